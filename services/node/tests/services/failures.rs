use ermine_calls::{FromServices, Refusal, ToServices};
use ermine_services::{Config, check_store};
use ermine_storage::{Error, Write};

use crate::faulty::Faulty;
use crate::ircd::{Ircd, PASSWORD, call, guest, limited, logged_in, memory, plain, register};

#[tokio::test]
async fn a_repeat_gets_the_same_answer_even_after_a_restart() {
    let mut ircd = Ircd::new().await;
    let call = call(&guest("x"), register("ann", None, PASSWORD));
    ircd.send(ToServices::Call(call.clone())).await;
    let first = ircd.put(&call).await;
    assert!(logged_in(&first).is_some());
    assert_eq!(ircd.restart().await.put(&call).await, first);
}

#[tokio::test]
async fn a_failed_commit_loses_nothing_and_runs_nothing_twice() {
    let store = Faulty::around(memory().await);
    let mut ircd = Ircd::on(store.clone(), Config::default()).await;
    *store.fault.lock().unwrap() = Some(Error::Full);
    let full = ircd.ask(&guest("x"), register("ann", None, PASSWORD)).await;
    assert!(full.refusal == Some(Refusal::Unavailable) && ircd.accounts.is_empty());
    *store.fault.lock().unwrap() = Some(Error::Unreachable("cut off".into()));
    let call = call(&guest("x"), register("ann", None, PASSWORD));
    ircd.send(ToServices::Call(call.clone())).await;
    assert!(matches!(ircd.next().await, FromServices::Withdraw(why) if why.contains("cut off")));
    ircd.activate().await;
    assert_eq!(logged_in(&ircd.put(&call).await), Some(ircd.account("ann").id));
}

#[tokio::test]
async fn they_offer_again_after_each_break() {
    let mut ircd = Ircd::new().await;
    ircd.reconnect().await;
    let first = ircd.activate().await;
    ircd.store.resign().await.unwrap();
    assert!(matches!(ircd.next().await, FromServices::Withdraw(_)));
    let second = ircd.activate().await;
    assert!(second.fence > first.fence && second.store == first.store && second.is_empty);
    ircd.send(ToServices::StandBy("others serve".into())).await;
    ircd.talk(&guest("x"), &["NS HELP !> unavailable"]).await;
    ircd.services.create_account("ann", None, PASSWORD).await.unwrap();
    assert!(!ircd.activate().await.is_empty);
    let mut config = Config::default();
    config.services.name = "nodot".into();
    let error = ircd.services.configure(config.clone()).unwrap_err();
    assert!(error.to_string().starts_with("services.name: "));
    config.services.name = "s.example".into();
    ircd.services.configure(config).unwrap();
    assert_eq!(ircd.activate().await.name, "s.example");
}

#[tokio::test]
async fn one_address_cannot_fill_the_queue() {
    let mut ircd = Ircd::new().await;
    for _ in 0..40 {
        ircd.send(ToServices::Call(call(&limited("192.0.2.5"), plain("ann", "guess")))).await;
    }
    let mut said = String::new();
    for _ in 0..40 {
        said += &ircd.answer().await.1.notices[0];
    }
    assert!(said.contains("busy") && said.matches("wrong").count() <= 11, "{said}");
}

#[tokio::test]
async fn a_record_of_a_newer_version_is_refused() {
    let store = memory().await;
    store.lead().await.unwrap();
    let newer = Write { table: "accounts", key: vec![1], value: Some(vec![23, 0x80]) };
    store.commit(vec![newer]).await.unwrap();
    assert!(check_store(&*store).await.unwrap_err().to_string().contains("upgrade Ermine"));
    let mut ircd = Ircd::inactive(store, Config::default()).await;
    assert!(matches!(ircd.next().await, FromServices::Withdraw(why) if why.contains("version 23")));
    assert!(ircd.services.create_account("ann", None, PASSWORD).await.is_err());
}
