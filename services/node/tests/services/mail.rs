use std::time::Instant;

use ermine_calls::{Caller, Effect, Hidden, Refusal, Request, ToServices};
use ermine_settings::Span;

use crate::ircd::{
    DEADLINE, Ircd, PASSWORD, call, command, guest, limited, logged_in, memory, operator, register,
};
use crate::sasl::admits_by_scram;
use crate::smtp::Smtp;

#[tokio::test]
async fn codes_verify_change_and_reset_once_each() {
    let smtp = Smtp::start();
    let mut ircd = Ircd::on(memory().await, smtp.config.clone()).await;
    let steps =
        ["NS REGISTER open-sesame !> needs an", "NS REGISTER open-sesame nobody@x.org !> refuses"];
    ircd.talk(&guest("ann"), &steps).await;
    let answer = ircd.ask(&guest("x"), register("ann", Some("a@x.org"), PASSWORD)).await;
    assert_eq!(answer.effects, [Effect::Unverified("ann".into())]);
    assert!(ircd.accounts.is_empty() && !ircd.admits("ann", PASSWORD).await);
    assert!(!admits_by_scram(&mut ircd, "ann", PASSWORD).await);
    let verify = Request::Verify { name: "ann".into(), code: Hidden(smtp.code("a@x.org")) };
    let account = logged_in(&ircd.ask(&guest("x"), verify.clone()).await);
    assert_eq!(account, Some(ircd.account("ann").id));
    assert_eq!(ircd.ask(&guest("x"), verify).await.refusal, Some(Refusal::InvalidCode));

    let ann = Caller { account, ..guest("ann") };
    ircd.talk(&ann, &["NS SET EMAIL b@x.org => mailed", "NS INFO => Email: a@x.org"]).await;
    let verify = format!("NS VERIFY ann {}", smtp.code("b@x.org"));
    ircd.talk(&guest("x"), &[&format!("{verify} !> wrong")]).await;
    ircd.talk(&ann, &[&format!("{verify} => changed"), "NS SENDPASS ann => mailed"]).await;
    let reset = format!("NS RESETPASS ann {} a new one", smtp.code("b@x.org"));
    ircd.talk(&guest("x"), &[&format!("{reset} => is reset"), &format!("{reset} !> used")]).await;
    assert!(ircd.account("ann").generation == 1 && ircd.admits("ann", "a new one").await);

    let steps = ["NS SENDPASS ann => mailed"; 3];
    ircd.talk(&limited("192.0.2.4"), &steps).await;
    ircd.talk(&limited("192.0.2.5"), &["NS SENDPASS ann !> Too many"]).await;

    ircd.talk(&operator(), &["NS SASET PASSWORD ann another-one => address is removed"]).await;
    ircd.talk(&guest("x"), &["NS SENDPASS ann !> has no address"]).await;
}

#[tokio::test]
async fn a_silent_server_holds_nobody_up_and_an_unverified_account_expires() {
    let mut smtp = Smtp::start();
    smtp.config.accounts.code_lifetime = Span::seconds(1);
    let mut ircd = Ircd::on(memory().await, smtp.config.clone()).await;
    let slow = call(&guest("x"), register("bob", Some("slow@x.org"), PASSWORD));
    ircd.send(ToServices::Call(slow)).await;
    ircd.talk(&guest("ann"), &["NS REGISTER open-sesame a@x.org => mailed"]).await;
    let mut ircd = ircd.restart().await;
    let start = Instant::now();
    while ircd.ask(&operator(), command("NS LIST")).await.notices != ["Accounts: 0."] {
        assert!(start.elapsed() < DEADLINE);
    }
    ircd.talk(&guest("ann"), &[&format!("NS VERIFY {} !> expired", smtp.code("a@x.org"))]).await;
}

#[tokio::test]
async fn nothing_is_sent_to_a_server_that_is_not_trusted() {
    let mut smtp = Smtp::start();
    smtp.config.mail.ca_file = None;
    let mut ircd = Ircd::on(memory().await, smtp.config.clone()).await;
    ircd.talk(&guest("ann"), &["NS REGISTER open-sesame a@x.org !> could not be sent"]).await;
    assert!(smtp.mails.try_recv().is_err());
}

#[tokio::test]
async fn an_address_is_not_blamed_for_a_refusal_of_the_sender_or_of_relaying() {
    for (from, to) in [("nobody@example.net", "a@x.org"), ("irc@example.net", "far@x.org")] {
        let mut smtp = Smtp::start();
        smtp.config.mail.from = Some(from.into());
        let mut ircd = Ircd::on(memory().await, smtp.config.clone()).await;
        let answer = ircd.ask(&guest("ann"), register("ann", Some(to), PASSWORD)).await;
        assert_eq!(answer.refusal, Some(Refusal::Unavailable), "{answer:?}");
    }
}
