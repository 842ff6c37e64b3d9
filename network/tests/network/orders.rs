//! One set of events, odd ones included, gives one state in every valid order.

use std::collections::BTreeSet;

use ermine_network::{
    Action, AttachmentId, Bookmark, ChannelId, Event, EventId, Holder, MemberId, MetadataWrite,
    Network, NodeId, Owner, ReadMarkers, Rule, RuleKey, RuleKind, SessionChange, SessionId, UserId,
    UserUpdate,
};
use ermine_proto::CaseMapping;
use ermine_proto::names::{ChannelName, Host};
use fastrand::Rng;

use crate::actions::{
    any_channel_name, any_mode_change, any_nick, connect, create, leave, plausible, publish, quit,
    rename, server, topic,
};
use crate::replica::{Replica, view};

/// Something that no ircd would do: it names whatever the node has ever heard of, or nothing.
fn odd(rng: &mut Rng, past: &[Event], network: &Network) -> Action {
    let mut pick = |fits: fn(&Action) -> bool| {
        let ids: Vec<_> = past.iter().filter(|e| fits(&e.action)).map(|e| e.id).collect();
        rng.choice(ids.iter().rev().take(4)).copied().unwrap_or_default()
    };
    let user = UserId(pick(|action| matches!(action, Action::Connect { .. })));
    let channel = ChannelId(pick(|a| matches!(a, Action::Create { .. } | Action::Restore(..))));
    let member = MemberId(pick(|a| matches!(a, Action::Join { .. } | Action::Create { .. })));
    let attachment =
        AttachmentId(pick(|a| matches!(a, Action::Connect { .. } | Action::Attach { .. })));
    let session = SessionId(pick(|a| matches!(a, Action::Session(..))));
    match rng.u8(..49) {
        43.. => {
            let holder = Holder {
                user,
                attachment,
                login: Default::default(),
                caps: rng.u64(..2),
                is_secure: false,
                moved_at: 0,
            };
            let change = match rng.u8(..7) {
                0..3 => SessionChange::Open(holder),
                3 => SessionChange::Hold(session, holder),
                4 => SessionChange::Posted(session, rng.u64(..4)),
                5 => SessionChange::Read(session, Bookmark { number: rng.u64(..4), seen: vec![] }),
                _ => SessionChange::End(session),
            };
            Action::Session(Box::new(change))
        }
        37..40 => {
            let (reason, setter, expires) =
                (any_nick(rng).into(), String::new(), Some(rng.u64(..4)));
            let rule = Rule { reason, note: None, sanction: None, setter, time: 0, expires };
            let key = RuleKey { kind: RuleKind::Kline, pattern: any_nick(rng).into() };
            Action::SetRule(key, (rng.u8(..3) > 0).then(|| Box::new(rule)))
        }
        40 => network.rule_expiry(2).unwrap_or(quit(user)),
        41 => Action::Update(user, UserUpdate::ImposedHost(Host::new(any_nick(rng)))),
        42 => Action::Update(user, UserUpdate::Office(any_nick(rng).into())),
        23 | 24 => Action::SetAbsent(user, attachment, rng.bool()),
        25..29 => {
            let owner = if rng.bool() { Owner::User(user) } else { Owner::Channel(channel) };
            let mut entry = |_| (any_nick(rng).into(), rng.bool().then(|| any_nick(rng).into()));
            let values = (0..2).map(&mut entry).collect();
            Action::SetMetadata(
                owner,
                server(),
                MetadataWrite { values, is_whole: rng.u8(..4) == 0 },
            )
        }
        29..33 => network.channel(channel).map_or(quit(user), |channel| {
            let name = ChannelName::new(any_channel_name(rng)).unwrap();
            Action::Rename(Box::new(network.renaming(channel, name, server(), String::new())))
        }),
        18 | 19 => Action::Attach {
            cloak: None,
            user,
            address: [192, 0, 2, 9].into(),
            is_secure: rng.bool(),
            is_absent: rng.bool(),
        },
        20 | 21 => Action::Detach { user, attachment, reason: "Gone".into() },
        22 => Action::Update(user, UserUpdate::AlwaysOn(rng.bool())),
        33 | 34 => {
            let markers = ReadMarkers::one(any_nick(rng), rng.u64(..4));
            network.any_user(user).map_or(quit(user), |user| user.reading(markers))
        }
        35 => Action::Update(user, UserUpdate::Account(None)),
        36 => Action::Reseat { channel, user, since: rng.u64(..4) },
        13.. => crate::registry::any_from_services(rng, channel),
        0 => connect("0guest"),
        1 => rename(user, if rng.bool() { "0guest" } else { any_nick(rng) }),
        2 => quit(user),
        3 => create(any_channel_name(rng), user),
        4..8 => Action::Join { channel, user },
        8 => leave(channel, user, member),
        9 => topic(channel, if rng.bool() { "" } else { any_nick(rng) }),
        10 => publish(any_nick(rng)),
        11 => {
            let changes = (0..3).map(|_| (['i', 'w'][rng.usize(..2)], rng.bool()));
            Action::Update(user, UserUpdate::Modes(changes.collect()))
        }
        _ => {
            let changes = (0..4).map(|_| any_mode_change(rng, user, member)).collect();
            Action::SetModes { channel, by: server(), changes }
        }
    }
}

fn history(rng: &mut Rng) -> Vec<Event> {
    let mut replicas = [1, 2, 3].map(Replica::new);
    for _ in 0..90 {
        let theirs = replicas[rng.usize(..3)].events.clone();
        let replica = &mut replicas[rng.usize(..3)];
        match rng.u8(..60) {
            0 => replica.restart(),
            // Stamps that repeat or go back.
            1..3 => replica.clock = replica.clock.saturating_sub(rng.u64(..4)),
            3..18 => replica.learn(&theirs),
            18..38 => _ = replica.author(odd(rng, &replica.events, &replica.network)),
            _ => _ = plausible(rng, &replica.network, replica.node()).map(|a| replica.author(a)),
        }
    }
    let [mut all, second, third] = replicas;
    all.learn(&[second.events, third.events].concat());
    all.events
}

fn shuffled<'a>(rng: &mut Rng, events: &'a [Event]) -> Vec<&'a Event> {
    let queue_of = |node| events.iter().filter(move |e| e.id.node == NodeId(node)).peekable();
    let mut queues = [1, 2, 3].map(queue_of);
    let (mut order, mut done) = (Vec::new(), BTreeSet::<EventId>::new());
    while order.len() < events.len() {
        let queue = &mut queues[rng.usize(..3)];
        for _ in 0..rng.usize(1..8) {
            let is_ready = |e: &&Event| e.dependencies.iter().rev().all(|id| done.contains(id));
            let Some(event) = queue.next_if(is_ready) else { break };
            done.insert(event.id);
            order.push(event);
        }
    }
    order
}

#[test]
fn every_valid_order_gives_one_state_and_the_indexes_of_its_snapshot() {
    crate::for_each_seed(60, |seed| {
        let rng = &mut Rng::with_seed(seed);
        let events = history(rng);
        let mut outcomes = BTreeSet::new();
        for _ in 0..6 {
            let mut network = Network::new(CaseMapping::Ascii);
            for event in shuffled(rng, &events) {
                network.apply(event, &mut ());
                if rng.u8(..8) == 0 {
                    network.set_hidden(NodeId(rng.u32(1..4)), rng.bool(), &mut ());
                }
            }
            let restored = minicbor::decode(&minicbor::to_vec(&network).unwrap()).unwrap();
            assert_eq!(view(&network), view(&restored));
            let rebuilt = Network::from_snapshot(&network.snapshot()).unwrap();
            (1..4).for_each(|node| network.set_hidden(NodeId(node), false, &mut ()));
            outcomes.extend([network, rebuilt].map(|it| (it.digest(), view(&it))));
        }
        assert!(outcomes.len() == 1, "the orders disagree");
    });
}
