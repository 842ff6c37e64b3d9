use std::sync::atomic::Ordering;

use ermine_calls::{Caller, ChannelAct, Effect, ToServices};
use ermine_network::records::{Permissions, SavedChannel};
use ermine_services::Config;

use crate::faulty::Faulty;
use crate::ircd::{Ircd, command, guest, memory};

/// Ann is the founder of #a.
async fn founded() -> (Ircd, [Caller; 3]) {
    let mut ircd = Ircd::new().await;
    let users = [ircd.user("ann").await, ircd.user("bob").await, ircd.user("cy").await];
    let steps = ["CS REGISTER #a !> +o", "CS@ REGISTER #b !> +o", "CS@ REGISTER #A => to ann"];
    ircd.talk(&users[0], &steps).await;
    (ircd, users)
}

#[tokio::test]
async fn nobody_gives_or_takes_more_than_they_hold() {
    let (mut ircd, [ann, bob, cy]) = founded().await;
    let steps = [
        "CS ROLE #a ADD Clerk access roles voice akick => now has: voice akick access roles",
        "CS ACCESS #a ADD bob clerk => role clerk",
        "CS ACCESS #a ADD cy op => role op",
        "CS ACCESS #a ADD cy founder !> TRANSFER",
        "CS ROLE #a SET everyone +access !> Everyone cannot",
        "CS ROLE #a DEL clerk !> Someone has",
        "CS ROLE #a DEL voice !> built-in",
    ];
    ircd.talk(&ann, &steps).await;
    assert!(ircd.channel().permissions(cy.account).has(Permissions::OP));
    let steps = [
        "CS ACCESS #a ADD bob op !> lack",
        "CS ACCESS #a ADD cy voice !> lack",
        "CS ACCESS #a DEL cy !> lack",
        "CS ROLE #a SET clerk +op !> lack",
        "CS ROLE #a SET op -voice !> lack",
        "CS ROLE #a ADD boss set !> lack",
        "CS AKICK #a ADD ann !> exempt",
        "CS SET #a TOPICLOCK ON !> lack",
        "CS DROP #a CONFIRM !> Only the founder",
        "CS ROLE #a ADD guest voice => voice",
        "CS ROLE #a DEL guest => removed",
        "CS ACCESS #a => ann founder|bob clerk|cy op|Access entries: 3",
    ];
    ircd.talk(&bob, &steps).await;
    ircd.talk(&cy, &["CS ACCESS #a DEL cy => any more", "CS ROLE #a LIST !> no role"]).await;
}

#[tokio::test]
async fn settings_and_saved_state_survive_a_restart() {
    let (mut ircd, [ann, ..]) = founded().await;
    let steps = [
        "CS SET #a MLOCK +o bob !> A lock can hold",
        "CS SET #a MLOCK +f #b !> only be locked off",
        "CS SET #a MLOCK +l 0 !> above 0",
        "CS SET #a MLOCK +j 1:9999 !> up to an hour",
        "CS SET MLOCK #a +nkl-f key 050 => +kln-f * 50",
        "CS SET #a TOPICLOCK on => is on",
        "CS SET #a ENTRYMSG Be  kind => is set",
        "CS AKICK #a ADD bad.example go away => *!*@bad.example",
        "CS AKICK #a ADD bob => bob is now",
        "CS AKICK #a DEL BOB => no longer",
        "CS AKICK #a LIST => *!*@bad.example go away|Akicks: 1",
    ];
    ircd.talk(&ann, &steps).await;
    let (channel, revision) = (ircd.channel().clone(), ircd.revision);
    let saved = SavedChannel { settings: [('s', String::new())].into(), ..Default::default() };
    ircd.send(ToServices::Save(channel.id, saved.clone())).await;
    ircd.talk(&ann, &["CS INFO #a => Entry message: Be  kind"]).await;
    let ircd = ircd.restart().await;
    assert_eq!((&ircd.channels[&channel.id], ircd.revision), (&(channel, saved), revision));
}

#[tokio::test]
async fn a_burst_of_saves_is_one_commit_of_the_latest() {
    let store = Faulty::around(memory().await);
    let mut ircd = Ircd::on(store.clone(), Config::default()).await;
    let ann = ircd.user("ann").await;
    ircd.talk(&ann, &["CS@ REGISTER #a => to ann"]).await;
    let (id, before) = (ircd.channel().id, store.commits.load(Ordering::Relaxed));
    let save = |created| ToServices::Save(id, SavedChannel { created, ..Default::default() });
    ircd.send_at_once((1..=100).map(save)).await;
    ircd.talk(&ann, &["CS INFO #a => Founder: ann"]).await;
    assert_eq!(store.commits.load(Ordering::Relaxed), before + 1);

    // The second undoes the first, though it equals what is stored.
    ircd.send_at_once([save(7), save(100)]).await;
    ircd.talk(&ann, &["CS INFO #a => Founder: ann"]).await;
    assert_eq!(ircd.restart().await.channels[&id].1.created, 100);
}

#[tokio::test]
async fn acts_are_effects_and_a_secret_channel_looks_unregistered() {
    let (mut ircd, [ann, bob, _]) = founded().await;
    ircd.talk(&ann, &["CS SET #a MLOCK +s => +s"]).await;
    let devoice = ChannelAct::Status { letter: 'v', on: false, nick: Some("bob".into()) };
    for (line, act) in [("CS DEVOICE #a bob", devoice), ("CS UNBAN #a", ChannelAct::Unban)] {
        let effects = ircd.ask(&ann, command(line)).await.effects;
        assert_eq!(effects, [Effect::Channel(ircd.channel().id, act)]);
    }
    for line in ["INFO #", "OP #", "INVITE #", "ACCESS #", "ROLE #", "AKICK #", "DROP #"] {
        let secret = ircd.ask(&bob, command(&format!("CS {line}a"))).await;
        assert_eq!(secret, ircd.ask(&bob, command(&format!("CS {line}none"))).await);
    }
    ircd.talk(&guest("member"), &["CS@ INFO #a => Founder: ann"]).await;
}

#[tokio::test]
async fn dropping_an_account_leaves_no_trace() {
    let (mut ircd, [ann, bob, cy]) = founded().await;
    let steps = [
        "CS ACCESS #a ADD cy voice => voice",
        "CS AKICK #a ADD cy => kept out",
        "CS TRANSFER #a bob !> CONFIRM",
        "CS TRANSFER #a bob CONFIRM => bob is now",
        "CS DROP #a CONFIRM !> Only the founder",
        "NS DROP cy guessing CONFIRM !> wrong",
    ];
    ircd.talk(&ann, &steps).await;
    ircd.talk(&cy, &["NS DROP cy open-sesame CONFIRM => dropped"]).await;
    assert!(ircd.channel().access.is_empty() && ircd.channel().akicks.is_empty());
    let steps = ["NS DROP bob open-sesame !> channels #a", "NS DROP bob open-sesame CONFIRM => #a"];
    ircd.talk(&bob, &steps).await;
    assert!(ircd.channels.is_empty());
    assert!(ircd.user("cy").await.account > cy.account);
}

#[tokio::test]
async fn the_configured_limits_hold() {
    let (mut ircd, [ann, ..]) = founded().await;
    let mut config = Config::default();
    let Config { services, accounts, .. } = &mut config;
    (services.max_access_entries, services.max_akicks, services.max_roles) = (0, 0, 0);
    (accounts.max_channels, accounts.max_certificates) = (0, 0);
    ircd.services.configure(config).unwrap();
    let steps = [
        "CS ACCESS #a ADD bob op !> at most",
        "CS AKICK #a ADD bob !> at most",
        "CS ROLE #a ADD x !> at most",
        "CS TRANSFER #a bob CONFIRM !> at most",
        &format!("NS CERT ADD {} !> at most", "0".repeat(64)),
        "CS DROP #a CONFIRM => no longer",
        "CS@ REGISTER #a !> at most",
    ];
    ircd.talk(&ann, &steps).await;
}
