//! Limits of length and count, each at its edge.

use ermine_calls::{Caller, ToServices};

use crate::ircd::{Ircd, call, command, guest, limited, nick, plain};
use crate::smtp::Smtp;

#[tokio::test]
async fn texts_are_refused_past_their_length() {
    let mut ircd = Ircd::new().await;
    let (ann, _) = (Caller { is_operator: true, ..ircd.user("ann").await }, ircd.user("bob").await);
    ircd.talk(&ann, &["CS@ REGISTER #a => registered"]).await;
    let domain = format!("@{0}.{0}.{0}.org", "d".repeat(62));
    for (line, longest) in [
        ("NS TOKEN ADD {}", 64),
        ("NS LIST {}", 128),
        ("NS SUSPEND bob {}", 200),
        (&format!("NS SET EMAIL {{}}{domain}"), 254 - domain.len()),
        ("CS ROLE #a ADD {}", 20),
        ("CS AKICK #a ADD {}!*@*", 128 - "!*@*".len()),
        ("CS AKICK #a ADD a!*@* {}", 200),
        ("CS SET #a ENTRYMSG {}", 300),
    ] {
        for length in [longest + 1, longest] {
            let answer = ircd.ask(&ann, command(&line.replace("{}", &"x".repeat(length)))).await;
            assert_eq!(answer.refusal.is_some(), length > longest, "{line}: {answer:?}");
        }
    }
    let steps = [format!("NS {:<1024} => ann", "INFO"), format!("NS {:<1025} !> too long", "INFO")];
    ircd.talk(&ann, &[&steps[0], &steps[1]]).await;
}

#[tokio::test]
async fn an_account_groups_only_so_many_nicks() {
    let mut ircd = Ircd::new().await;
    let ann = ircd.user("ann").await;
    for number in 2..=11 {
        let step = if number <= 10 { "NS GROUP => belongs" } else { "NS GROUP !> 10 nicks" };
        ircd.talk(&Caller { nick: Some(nick(&format!("ann{number}"))), ..ann.clone() }, &[step])
            .await;
    }
}

#[tokio::test]
async fn an_address_asks_for_only_so_many_mails() {
    let smtp = Smtp::start();
    let mut ircd = Ircd::new().await;
    let account = ircd.user("ann").await.account;
    ircd.services.stop().await;
    let mut ircd = Ircd::on(ircd.store, smtp.config.clone()).await;
    for number in 0..6 {
        let outcome = if number < 5 { "=> mailed" } else { "!> Too many" };
        let step = format!("NS SET EMAIL a{number}@x.org {outcome}");
        ircd.talk(&Caller { account, ..limited("192.0.2.4") }, &[&step]).await;
    }
}

#[tokio::test]
async fn a_call_past_a_full_queue_is_refused_at_once() {
    let mut ircd = Ircd::new().await;
    ircd.user("ann").await;
    let guess = || ToServices::Call(call(&guest("x"), plain("ann", "guess")));
    ircd.send_at_once((0..1100).map(|_| guess())).await;
    let mut checked = 0;
    while !ircd.answer().await.1.notices[0].contains("busy") {
        checked += 1;
        assert!(checked < 76, "the refusals waited their turn");
    }
}
