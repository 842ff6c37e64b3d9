//! What services publish, across a change of term.

use std::collections::BTreeMap;

use ermine_network::records::{Account, AccountId, Registration, RegistrationId, SavedChannel};
use ermine_network::{Action, ChannelId, MemberId, RegistryChange, ServicesInfo, UserId};
use ermine_proto::names::{ChannelName, Nick};
use fastrand::Rng;

use crate::actions::{any_channel_name, any_nick, connect, create, leave};
use crate::replica::Replica;

pub fn in_term(term: u64, change: RegistryChange) -> Action {
    Action::Registry(term, Box::new(change))
}

pub fn account(id: u64, name: &str) -> Account {
    let (id, name) = (AccountId(id), Nick::new(name).unwrap());
    let nicks = vec![name.clone()];
    Account {
        id,
        name,
        nicks,
        enforce: true,
        suspended: false,
        host: None,
        generation: 0,
        presence: Default::default(),
        history: Default::default(),
    }
}

pub fn register(id: u64, channel: ChannelId) -> RegistryChange {
    let registration = Registration {
        id: RegistrationId(id),
        name: ChannelName::new("#c").unwrap(),
        founder: AccountId(1),
        roles: BTreeMap::new(),
        access: BTreeMap::new(),
        akicks: Vec::new(),
        mode_lock: BTreeMap::from([('n', Some(String::new()))]),
        topic_lock: true,
        entry_message: None,
        history: Default::default(),
    };
    RegistryChange::Channel(registration, channel)
}

pub fn info(revision: u64) -> RegistryChange {
    RegistryChange::Info(ServicesInfo {
        store: 7,
        fence: 1,
        revision,
        is_serving: true,
        name: "services.example".into(),
        nick_grace: 30_000,
        needs_email: false,
        register_before_connect: true,
        always_on_by_default: false,
    })
}

pub fn restore(name: &str) -> Action {
    let settings = BTreeMap::from([('k', "key".into())]);
    let saved = SavedChannel { created: 5, settings, ..SavedChannel::default() };
    Action::Restore(ChannelName::new(name).unwrap(), Box::new(saved))
}

pub fn any_from_services(rng: &mut Rng, channel: ChannelId) -> Action {
    let (term, id) = (rng.u64(1..4), rng.u64(1..3));
    let change = match rng.u8(..9) {
        0 => return restore(any_channel_name(rng)),
        1 => info(id),
        2 | 3 => RegistryChange::Account(account(id, any_nick(rng))),
        4 | 5 => register(id, channel),
        6 => RegistryChange::Complete,
        7 => RegistryChange::DropAccount(AccountId(id)),
        _ => RegistryChange::DropChannel(RegistrationId(id)),
    };
    in_term(term, change)
}

fn sweep(replica: &mut Replica) {
    let mark = replica.network.mark();
    replica.network.sweep(mark);
}

#[test]
fn a_complete_term_forgets_what_deposed_services_wrote_early_or_late() {
    let [mut old, mut new] = [1, 2].map(Replica::new);
    old.author(in_term(1, RegistryChange::Account(account(1, "early"))));
    new.learn(&old.events);
    old.author(in_term(1, RegistryChange::Account(account(2, "late"))));
    new.author(in_term(2, RegistryChange::Account(account(3, "kept"))));
    new.author(in_term(2, RegistryChange::Complete));
    old.learn(&new.events);
    new.learn(&old.events);
    for network in [&old.network, &new.network] {
        let owned = ["early", "late", "KEPT"].map(|nick| network.account_owning(nick).is_some());
        assert_eq!(owned, [false, false, true]);
    }
}

#[test]
fn a_registration_keeps_an_empty_channel_until_it_is_dropped() {
    let mut node = Replica::new(1);
    let ann = UserId(node.author(connect("ann")));
    let made = node.author(create("#c", ann));
    node.author(in_term(1, register(1, ChannelId(made))));
    node.author(in_term(1, RegistryChange::Complete));
    node.author(leave(ChannelId(made), ann, MemberId(made)));
    sweep(&mut node);
    assert!(node.network.channel_named("#c").is_some_and(|channel| channel.has_mode('n')));
    node.author(in_term(1, RegistryChange::DropChannel(RegistrationId(1))));
    assert!(node.network.channel_named("#c").is_none());
    sweep(&mut node);
    assert!(node.network.channel(ChannelId(made)).is_none());
}

#[test]
fn a_registered_claim_beats_an_older_one() {
    let mut node = Replica::new(1);
    let ann = UserId(node.author(connect("ann")));
    node.author(create("#c", ann));
    let restored = ChannelId(node.author(restore("#c")));
    node.author(in_term(1, register(1, restored)));
    let holder = node.network.channel_named("#c").unwrap();
    assert_eq!((holder.id, holder.setting('k'), holder.created), (restored, Some("key"), 5));
}

#[test]
fn a_registration_that_comes_before_its_channel_still_holds_the_name() {
    let (mut services, mut other) = (Replica::new(1), Replica::new(2));
    let channel = ChannelId(services.author(restore("#c")));
    services.author(in_term(1, info(1)));
    services.author(in_term(1, register(1, channel)));
    other.learn(&services.events[2..]);
    other.learn(&services.events);
    assert_eq!(other.network.channel_named("#c").map(|it| it.id), Some(channel));
}
