//! Imports, and the sample backup. Every later release must open that, so add files to
//! `tests/samples/` and never change one. `ERMINE_WRITE_SAMPLES=1` writes it if it is missing.

use std::path::Path;

use ermine_calls::{Caller, Hidden};
use ermine_network::records::Permissions;
use ermine_network::{ListEntry, Topic};
use ermine_proto::CaseMapping;
use ermine_proto::names::{ChannelName, Host};
use ermine_services::{
    Config, Error, Import, NewAccount, NewAkick, NewChannel, NewTarget, Password, Services,
};

use crate::ircd::{Ircd, PASSWORD, guest, memory, nick, operator};
use crate::sasl::admits_by_scram;

/// Of this password, made by libxcrypt, libargon2 and Python's hashlib.
const HASHES: &str = include_str!("../samples/foreign-hashes.txt");
const FOREIGN: &str = "hunter2 é";

fn foreign(name: &str, hash: &str) -> NewAccount {
    NewAccount::new(nick(name), Password::foreign(hash).expect(hash))
}

#[tokio::test]
async fn foreign_hashes_work_and_are_replaced_at_the_first_login() {
    let mut ircd = Ircd::new().await;
    for (n, hash) in HASHES.lines().enumerate() {
        let name = format!("n{n}");
        let accounts = vec![foreign(&name, hash)];
        ircd.services.import(Import { accounts, channels: vec![] }).await.unwrap();
        if hash.starts_with("$z$65") || hash.starts_with("$z$25") {
            assert!(admits_by_scram(&mut ircd, &name, FOREIGN).await);
        }
        assert!(!ircd.admits(&name, "guess").await && ircd.admits(&name, FOREIGN).await, "{hash}");
        assert!(Password::foreign(&hash[..hash.len() / 4]).is_none(), "{hash}");
    }
    assert!(admits_by_scram(&mut ircd, "n0", FOREIGN).await && ircd.admits("n0", FOREIGN).await);
    let costs = [("$04$", "$31$"), ("1000$", "999999999$"), ("m=64", "m=99999999")];
    for (cheap, dear) in costs {
        for hash in HASHES.lines().filter(|hash| hash.contains(cheap)) {
            assert!(Password::foreign(&hash.replace(cheap, dear)).is_none(), "{hash}");
        }
    }
}

#[tokio::test]
async fn an_import_needs_no_ircd_and_is_all_or_nothing() {
    let store = memory().await;
    let services = Services::start(store.clone(), Config::default(), CaseMapping::Ascii).unwrap();
    services.create_account("ann", Some("a@x.org"), PASSWORD).await.unwrap();
    let account = |name: &str| NewAccount::new(nick(name), Password::unusable());
    let many = (0..20_000).map(|n| account(&format!("user-with-a-long-name-{n}")));
    let good = Import { accounts: many.collect(), channels: vec![] };
    let bad = Import {
        accounts: ["new", "ANN", "NEW", "ChanServ"].map(account).into(),
        channels: vec![NewChannel::new(ChannelName::new("#a").unwrap(), nick("nobody"))],
    };
    let Err(Error::Refused(problems)) = services.import(bad).await else { panic!() };
    assert_eq!(problems.len(), 4, "{problems:?}");
    services.check_import(good.clone()).await.unwrap();
    services.import(good).await.unwrap();
    services.stop().await;
    let mut ircd = Ircd::on(store, Config::default()).await;
    assert_eq!(ircd.accounts.len(), 20_001);
    ircd.talk(&operator(), &["NS LIST => 200 of 20001 shown"]).await;
}

async fn write_sample(path: &Path) {
    let mut ircd = Ircd::new().await;
    let ann = ircd.user("ann").await;
    let bob = NewAccount {
        nicks: vec![nick("bobby")],
        email: Some(Hidden("bob@example.org".into())),
        certificates: vec!["ab".repeat(32)],
        host: Host::new("user/bob"),
        ..foreign("bob", HASHES.lines().nth(4).unwrap())
    };
    let cy = NewAccount::new(nick("cy"), Password::unusable());
    let cy = NewAccount { suspended: Some("spam".into()), ..cy };
    let targets = [NewTarget::Mask("bad.example".into()), NewTarget::Account(nick("cy"))];
    let mut channel = NewChannel {
        roles: [("clerk".into(), Permissions::TOPIC)].into(),
        access: vec![(nick("bobby"), "clerk".into())],
        akicks: targets.map(|target| NewAkick { target, reason: "no".into() }).into(),
        mode_lock: [('l', Some("50".into())), ('s', None)].into(),
        topic_lock: true,
        entry_message: Some("Welcome".into()),
        ..NewChannel::new(ChannelName::new("#a").unwrap(), nick("ann"))
    };
    channel.saved.topic = Some(Topic { text: "Café".into(), setter: "ann".into(), time: 1 });
    let ban = ListEntry { mask: "x!*@*".into(), setter: "ann".into(), time: 2 };
    channel.saved.lists.push(('b', ban));
    ircd.services
        .import(Import { accounts: vec![bob, cy], channels: vec![channel] })
        .await
        .unwrap();
    ircd.talk(&ann, &["HS REQUEST user/ann => asked"]).await;
    ermine_storage::backup(&*ircd.store, path).await.unwrap();
}

#[tokio::test]
async fn the_first_sample_backup_opens() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples/store-1.backup");
    if std::env::var_os("ERMINE_WRITE_SAMPLES").is_some() && !path.exists() {
        write_sample(&path).await;
    }
    let store = memory().await;
    ermine_storage::restore(&*store, &path, false).await.unwrap();
    let mut ircd = Ircd::on(store, Config::default()).await;
    assert!(ircd.admits("ann", PASSWORD).await && ircd.admits("bobby", FOREIGN).await);
    assert!(admits_by_scram(&mut ircd, "ann", PASSWORD).await);
    let bob = Caller { fingerprint: Some("ab".repeat(32)), ..guest("x") };
    ircd.talk(&bob, &["NS IDENTIFY => for bob"]).await;
    let ann = Caller { account: Some(ircd.account("ann").id), ..operator() };
    let steps = [
        "NS INFO bob => Email: bob@example.org|Virtual host: user/bob (on)",
        "NS INFO cy => Suspended. spam",
        "HS WAITING => ann user/ann",
        "CS INFO #a => Mode lock: +l-s 50|Topic lock: on|Entry message: Welcome",
        "CS ACCESS #a => bob clerk",
        "CS ROLE #a => clerk: topic",
        "CS AKICK #a => *!*@bad.example no|cy no",
    ];
    ircd.talk(&ann, &steps).await;
    let saved = &ircd.channels[&ircd.channel().id].1;
    assert_eq!((&*saved.topic.as_ref().unwrap().text, &*saved.lists[0].1.mask), ("Café", "x!*@*"));
}
