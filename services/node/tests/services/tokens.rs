//! Login tokens: what they open, what ends them, and what is stored of them.

use std::ops::Bound;
use std::time::SystemTime;

use ermine_calls::{Answer, Caller, Effect, Refusal};
use ermine_storage::{Scan, Write};

use crate::ircd::{Ircd, PASSWORD, call, command, guest, limited, logged_in, operator, plain};

const DAY: u64 = 86_400_000;

/// The id and the token.
fn shown(answer: &Answer) -> (String, String) {
    let (id, token) = answer.notices[0].strip_prefix("Token ").unwrap().split_once(": ").unwrap();
    assert!(token.starts_with("ermine_token_"), "{token}");
    (id.into(), token.into())
}

async fn add(ircd: &mut Ircd, owner: &Caller) -> (String, String) {
    shown(&ircd.ask(owner, command("NS TOKEN ADD my phone")).await)
}

async fn stored(ircd: &Ircd, table: &'static str) -> Vec<(Vec<u8>, Vec<u8>)> {
    let (from, to) = (Bound::Unbounded, Bound::Unbounded);
    ircd.store.scan(Scan { table, from, to, backwards: false, limit: 100 }).await.unwrap()
}

/// Restarts services as if that long had passed for the stored tokens.
async fn after_days(ircd: Ircd, days: u64) -> Ircd {
    const EIGHT_BYTE_NUMBER: u8 = 0x1b;
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_millis() as u64;
    for (key, mut record) in stored(&ircd, "accounts").await {
        for at in 0..record.len() - 8 {
            let bytes: [u8; 8] = record[at + 1..at + 9].try_into().unwrap();
            let time = u64::from_be_bytes(bytes);
            // Only a token's end lies ahead. The account's id is a time too, and must stay.
            if record[at] == EIGHT_BYTE_NUMBER && (now + DAY..now + 100 * DAY).contains(&time) {
                record[at + 1..at + 9].copy_from_slice(&(time - days * DAY).to_be_bytes());
            }
        }
        let write = Write { table: "accounts", key, value: Some(record) };
        ircd.store.commit(vec![write]).await.unwrap();
    }
    ircd.restart().await
}

#[tokio::test]
async fn a_token_opens_its_own_account_until_it_is_revoked() {
    let mut ircd = Ircd::new().await;
    let (ann, bob) = (ircd.user("ann").await, ircd.user("bob").await);
    ircd.talk(&guest("x"), &["NS TOKEN ADD !> not logged in"]).await;
    ircd.talk(&ann, &[&format!("NS TOKEN ADD {} !> up to 64", "x".repeat(65))]).await;
    let ((id, token), (_, other)) = (add(&mut ircd, &ann).await, add(&mut ircd, &ann).await);
    assert!(ircd.admits("ANN", &token).await && !ircd.admits("bob", &token).await);
    assert!(!ircd.admits("ann", &token[..token.len() - 1]).await);
    let listed = ircd.ask(&ann, command("NS TOKEN LIST")).await.notices.concat();
    assert!(listed.contains(&id) && listed.contains("my phone") && !listed.contains(&token));
    ircd.talk(&bob, &[&format!("NS TOKEN DEL {id} !> no such"), "NS TOKEN => Tokens: 0."]).await;
    ircd.talk(&ann, &[&format!("NS TOKEN DEL {id} => revoked"), "NS TOKEN => Tokens: 1."]).await;
    assert!(!ircd.admits("ann", &token).await && ircd.admits("ann", &other).await);
}

#[tokio::test]
async fn a_token_is_no_password() {
    let mut ircd = Ircd::new().await;
    let ann = ircd.user("ann").await;
    let (_, token) = add(&mut ircd, &ann).await;
    for line in ["IDENTIFY ann $", "GHOST ann $", "REGAIN ann $", "DROP ann $ CONFIRM"] {
        ircd.talk(&guest("x"), &[&format!("NS {} !> is wrong", line.replace('$', &token))]).await;
    }
    ircd.talk(&ann, &[&format!("NS SET PASSWORD {token} !> login token")]).await;
}

#[tokio::test]
async fn only_a_login_by_token_is_marked_as_one() {
    let mut ircd = Ircd::new().await;
    let ann = ircd.user("ann").await;
    let (_, token) = add(&mut ircd, &ann).await;
    for (secret, is_marked) in [(&*token, true), (PASSWORD, false)] {
        let effects = ircd.ask(&guest("x"), plain("ann", secret)).await.effects;
        assert_eq!(effects.contains(&Effect::ByToken), is_marked);
    }
}

#[tokio::test]
async fn tokens_share_the_fate_of_the_password_and_the_account() {
    let mut ircd = Ircd::new().await;
    let ann = ircd.user("ann").await;
    let (_, token) = add(&mut ircd, &ann).await;
    ircd.talk(&operator(), &["NS SUSPEND ann => suspended"]).await;
    assert!(!ircd.admits("ann", &token).await);
    ircd.talk(&operator(), &["NS UNSUSPEND ann => no longer"]).await;
    assert!(ircd.admits("ann", &token).await);
    ircd.talk(&ann, &["NS SET PASSWORD another-one => tokens are revoked"]).await;
    assert!(!ircd.admits("ann", &token).await);

    let (_, token) = add(&mut ircd, &ann).await;
    ircd.talk(&operator(), &[&format!("NS SASET PASSWORD ann {PASSWORD} => reset")]).await;
    assert!(!ircd.admits("ann", &token).await);

    let (_, token) = add(&mut ircd, &Caller { generation: 1, ..ann }).await;
    ircd.talk(&operator(), &["NS FDROP ann CONFIRM => dropped"]).await;
    ircd.user("ann").await;
    assert!(!ircd.admits("ann", &token).await);
}

#[tokio::test]
async fn a_token_is_never_stored_even_for_a_repeated_call() {
    let mut ircd = Ircd::new().await;
    let call = call(&ircd.user("ann").await, command("NS TOKEN ADD"));
    let first = ircd.put(&call).await;
    assert_eq!(ircd.put(&call).await, first);
    let (id, token) = shown(&first);
    for table in ["accounts", "receipts"] {
        let values = stored(&ircd, table).await.into_iter().flat_map(|(_, value)| value);
        let text = String::from_utf8_lossy(&values.collect::<Vec<_>>()).into_owned();
        assert!(text.contains(&id) && !text.contains(token.rsplit('_').next().unwrap()));
    }
    let mut ircd = ircd.restart().await;
    assert!(ircd.put(&call).await.notices.concat().contains("cannot be shown again"));
    assert!(ircd.admits("ann", &token).await);
    ircd.talk(&call.caller, &["NS TOKEN LIST => Tokens: 1."]).await;
}

#[tokio::test]
async fn an_unused_token_expires() {
    let mut ircd = Ircd::new().await;
    let ann = ircd.user("ann").await;
    let ((_, used), (_, idle)) = (add(&mut ircd, &ann).await, add(&mut ircd, &ann).await);
    let mut ircd = after_days(ircd, 60).await;
    assert!(ircd.admits("ann", &used).await);
    let mut ircd = after_days(ircd, 60).await;
    assert!(ircd.admits("ann", &used).await && !ircd.admits("ann", &idle).await);
    ircd.talk(&ann, &["NS TOKEN LIST => Tokens: 1."]).await;
}

#[tokio::test]
async fn the_longest_unused_token_makes_room() {
    let mut ircd = Ircd::new().await;
    let (ann, mut tokens) = (ircd.user("ann").await, Vec::new());
    for _ in 0..20 {
        tokens.push(add(&mut ircd, &ann).await);
    }
    let mut ircd = after_days(ircd, 1).await;
    assert!(ircd.admits("ann", &tokens[0].1).await);
    let room = format!("NS TOKEN ADD => {} is revoked", tokens[1].0);
    ircd.talk(&ann, &[&room, "NS TOKEN LIST => Tokens: 20."]).await;
    assert!(ircd.admits("ann", &tokens[0].1).await && !ircd.admits("ann", &tokens[1].1).await);
}

#[tokio::test]
async fn guesses_at_the_password_do_not_lock_a_token_out() {
    let mut ircd = Ircd::new().await;
    let (ann, shared) = (ircd.user("ann").await, limited("192.0.2.7"));
    let (_, token) = add(&mut ircd, &ann).await;
    while ircd.ask(&shared, plain("ann", "guess")).await.refusal == Some(Refusal::Other) {}
    assert_eq!(logged_in(&ircd.ask(&shared, plain("ann", &token)).await), ann.account);
}
