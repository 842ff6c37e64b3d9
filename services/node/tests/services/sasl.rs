use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use ermine_calls::{Caller, Effect, Hidden, Refusal, Request};
use ring::{digest, hmac, pbkdf2};

use crate::ircd::{Ircd, PASSWORD, guest, limited, logged_in, operator, plain};

/// Opens an exchange, and gives the salt with its rounds, and the client's last message.
pub async fn scram(ircd: &mut Ircd, name: &str, password: &str) -> (String, Request) {
    let bare = format!("n={name},r=abc");
    let first = Request::Scram { message: Hidden(format!("n,,{bare}")), state: None };
    let effects = ircd.ask(&guest("x"), first).await.effects;
    let [Effect::Challenge(challenge, state)] = &effects[..] else { panic!("{effects:?}") };
    let [nonce, salt, rounds] = challenge.split(',').collect::<Vec<_>>()[..] else { panic!() };
    let (mut salted, bytes) = ([0; 32], STANDARD.decode(&salt[2..]).unwrap());
    let count = rounds[2..].parse().unwrap();
    pbkdf2::derive(pbkdf2::PBKDF2_HMAC_SHA256, count, &bytes, password.as_bytes(), &mut salted);
    let mac = |key: &[u8], text: &str| {
        hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), text.as_bytes())
    };
    let (key, last) = (mac(&salted, "Client Key"), format!("c=biws,{nonce}"));
    let stored = digest::digest(&digest::SHA256, key.as_ref());
    let signature = mac(stored.as_ref(), &format!("{bare},{challenge},{last}"));
    let proof: Vec<u8> = key.as_ref().iter().zip(signature.as_ref()).map(|(a, b)| a ^ b).collect();
    let message = Hidden(format!("{last},p={}", STANDARD.encode(proof)));
    (format!("{salt},{rounds}"), Request::Scram { message, state: Some(state.clone()) })
}

pub async fn admits_by_scram(ircd: &mut Ircd, name: &str, password: &str) -> bool {
    let (_, last) = scram(ircd, name, password).await;
    logged_in(&ircd.ask(&guest("x"), last).await).is_some()
}

#[tokio::test]
async fn scram_works_once_and_hides_who_exists() {
    let mut ircd = Ircd::new().await;
    ircd.services.create_account("ann", None, "pass\u{AD}word\u{2168}").await.unwrap();
    let (known, last) = scram(&mut ircd, "ann", "passwordIX").await;
    let effects = ircd.ask(&guest("x"), last.clone()).await.effects;
    assert!(matches!(effects[..], [Effect::Proof(_), Effect::LogIn(..)]));
    assert_eq!(ircd.ask(&guest("x"), last).await.effects, []);
    assert!(!admits_by_scram(&mut ircd, "ann", PASSWORD).await);
    let (unknown, _) = scram(&mut ircd, "bob", PASSWORD).await;
    assert_eq!(unknown.len(), known.len());
    assert_eq!(scram(&mut ircd.restart().await, "BOB", PASSWORD).await.0, unknown);
}

#[tokio::test]
async fn every_way_in_refuses_another_identity_and_a_suspended_account() {
    let mut ircd = Ircd::new().await;
    let ann = Caller { fingerprint: Some("ab".repeat(32)), ..ircd.user("ann").await };
    let bob = Caller { fingerprint: ann.fingerprint.clone(), ..ircd.user("bob").await };
    ircd.talk(&ann, &["NS CERT ADD 12 !> 64 hex", "NS CERT ADD => Added", "NS CERT => abab"]).await;
    ircd.talk(&bob, &["NS CERT ADD !> already", "NS CERT DEL !> no such"]).await;
    let as_ = |who: &str| {
        let (password, acting_as) = (Hidden(PASSWORD.into()), Some(who.to_owned()));
        let by_certificate = Request::Certificate(acting_as.clone());
        [Request::Password { name: "ann".into(), password, acting_as }, by_certificate]
    };
    for (who, expected) in [("ANN", ann.account), ("bob", None)] {
        for request in as_(who) {
            assert_eq!(logged_in(&ircd.ask(&ann, request).await), expected);
        }
    }
    ircd.talk(&operator(), &["NS SUSPEND ann => suspended"]).await;
    assert!(ircd.account("ann").suspended && !admits_by_scram(&mut ircd, "ann", PASSWORD).await);
    for request in as_("ann") {
        assert_eq!(ircd.ask(&ann, request).await.effects, []);
    }
    let steps = [
        "NS IDENTIFY !> suspended",
        "NS IDENTIFY open-sesame !> suspended",
        "NS REGAIN ann open-sesame !> suspended",
        "NS DROP ann open-sesame CONFIRM !> suspended",
        "NS SET ENFORCE OFF !> suspended",
    ];
    ircd.talk(&ann, &steps).await;
}

#[tokio::test]
async fn guesses_are_throttled_and_the_owner_still_gets_in() {
    let mut ircd = Ircd::new().await;
    let ann = ircd.user("ann").await;
    for address in ["2001:db8::1", "2001:db8:0:1::1", "192.0.2.3"] {
        let mut guesses = 0;
        while ircd.ask(&limited(address), plain("ann", "guess")).await.refusal
            == Some(Refusal::Other)
        {
            guesses += 1;
            assert!(guesses < if address.contains(':') { 13 } else { 4 });
        }
    }
    let neighbour = ircd.ask(&limited("2001:db8::2"), plain("ann", PASSWORD)).await;
    assert_eq!(neighbour.refusal, Some(Refusal::Unavailable));
    let exempt = Caller { is_exempt: true, ..limited("192.0.2.3") };
    for owner in [limited("192.0.2.9"), exempt] {
        assert_eq!(logged_in(&ircd.ask(&owner, plain("ann", PASSWORD)).await), ann.account);
    }
}
