//! Events, packets and states as the first release wrote them. Every later release must load them,
//! so add files to `tests/samples/` and never change one. `ERMINE_WRITE_SAMPLES=1` writes those
//! that are missing.

use std::fs;
use std::path::PathBuf;

use ermine_network::records::{AccountId, RegistrationId};
use ermine_network::{
    Action, Actor, AttachmentId, ChannelId, Event, EventId, MemberId, Message, MessageKind,
    MetadataWrite, Network, NodeId, Owner, ReadMarkers, Redaction, RegistryChange, Signal, Stamp,
    Target, UserId, UserUpdate,
};
use ermine_proto::CaseMapping;
use ermine_proto::names::{ChannelName, Host};
use minicbor::bytes::ByteVec;
use minicbor::{Decode, Encode};
use sha2::{Digest, Sha256};

use crate::actions::{
    announce, away, ban, connect, create, key, op, publish, rename, say, server, topic,
};
use crate::cluster::{Cluster, Tape, config, id};
use crate::registry::{account, in_term, info, register, restore};
use crate::replica::view;

fn sample<T: Encode<()> + for<'a> Decode<'a, ()>>(name: &str, make: impl FnOnce() -> T) -> T {
    let path = PathBuf::from_iter([env!("CARGO_MANIFEST_DIR"), "tests/samples", name]);
    if std::env::var_os("ERMINE_WRITE_SAMPLES").is_some() && !path.exists() {
        fs::write(&path, minicbor::to_vec(make()).unwrap()).unwrap();
    }
    minicbor::decode(&fs::read(path).unwrap()).unwrap()
}

fn nth(sequence: u64) -> EventId {
    EventId { node: NodeId(1), epoch: 2, sequence }
}

fn renaming(channel: ChannelId) -> Action {
    let (mut network, action) = (Network::new(CaseMapping::Ascii), restore("#a"));
    let made = Event { id: channel.0, clock: 1, time: 1, dependencies: Vec::new(), action };
    network.apply(&made, &mut ());
    let (channel, name) = (network.channel(channel).unwrap(), ChannelName::new("#new").unwrap());
    Action::Rename(Box::new(network.renaming(channel, name, server(), "Why".into())))
}

/// One of each kind. The last two end `bob`.
pub fn events() -> Vec<Event> {
    let (ann, user, channel, member) =
        (UserId(nth(2)), UserId(nth(3)), ChannelId(nth(4)), MemberId(nth(5)));
    let by = || Actor { user: Some(ann), mask: "ann!~u@192.0.2.1".into() };
    let text = || String::from("café");
    let message = |kind, target| {
        let (tags, splits, relayed_as) = ("+a=b".into(), Vec::new(), None);
        Signal::Message(Message { by: by(), kind, target, tags, text: text(), splits, relayed_as })
    };
    let changes = vec![key(Some("k")), ban("a", true), ban("b", false), op(user, member, true)];
    let opening = [
        announce(NodeId(1)),
        connect("ann"),
        connect("bob"),
        create("#a", ann),
        Action::Join { channel, user },
        publish("{}"),
        topic(channel, "Topic"),
        Action::SetModes { channel, by: server(), changes },
        rename(ann, "anna"),
        away(ann, "Out"),
        restore("#b"),
        Action::Attach {
            cloak: None,
            user: ann,
            address: [192, 0, 2, 9].into(),
            is_secure: true,
            is_absent: false,
        },
        Action::Detach { user: ann, attachment: AttachmentId(nth(2)), reason: text() },
        Action::Update(ann, UserUpdate::AlwaysOn(true)),
        Action::SetAbsent(ann, AttachmentId(nth(12)), true),
        Action::SetMetadata(
            Owner::User(ann),
            by(),
            MetadataWrite::whole([(text(), text())].into()),
        ),
        renaming(channel),
        in_term(1, info(9)),
        in_term(1, RegistryChange::Account(account(1, "ann"))),
        in_term(1, register(1, channel)),
        in_term(1, RegistryChange::Complete),
        in_term(1, RegistryChange::DropAccount(AccountId(2))),
        in_term(1, RegistryChange::DropChannel(RegistrationId(2))),
        Action::Reseat { channel: ChannelId(nth(11)), user: ann, since: 7 },
    ];
    let updates = [
        UserUpdate::RealName(text()),
        UserUpdate::Modes(vec![('w', true), ('i', false)]),
        UserUpdate::Silenced(vec!["x!*@*".into()]),
        UserUpdate::Accepted(vec![user]),
        UserUpdate::Account(Some((&account(1, "ann")).into())),
        UserUpdate::Read(ReadMarkers::one("#a", 7), Stamp { clock: 29 << 40, node: NodeId(1) }),
        UserUpdate::Host(Host::new("ann.example")),
    ];
    let signals = [
        message(MessageKind::Privmsg, Target::User(user)),
        message(MessageKind::Notice, Target::Channel(channel, Some('o'))),
        message(MessageKind::Tagmsg, Target::Channel(channel, None)),
        Signal::Invite { by: by(), user, channel },
        Signal::Knock { by: by(), channel, text: Some(text()) },
        Signal::Call { by: by(), user },
        Signal::Wallops { by: by(), text: text() },
        Signal::Absent { user: ann, seen: vec![nth(24)], silent_since: Some(7) },
        Signal::Redact(Redaction {
            by: by(),
            target: Target::User(user),
            account: Some(AccountId(1)),
            name: "bob".into(),
            id: nth(24),
            clock: 24 << 40,
            time: 24 << 24,
            reason: Some(text()),
        }),
        Signal::OperNotice(text()),
        Signal::Query { asker: ann, node: NodeId(2), command: "TIME".into(), subject: None },
        Signal::Answer { asker: ann, query: nth(24), lines: vec![text()] },
    ];
    let closing = [
        Action::Leave { channel, user, member, reason: Some(text()), kicker: Some(by()) },
        Action::Quit { user, reason: text(), killer: Some(by()) },
    ];
    let updates = updates.map(|update| Action::Update(ann, update));
    let actions = [&opening[..], &updates, &signals.map(Action::Signal), &closing].concat();
    let event = |(n, action)| {
        let dependencies = vec![EventId { node: NodeId(u32::MAX), ..nth(n) }];
        Event { id: nth(n), clock: n << 40, time: n << 24, dependencies, action }
    };
    (1..).zip(actions).map(event).collect()
}

pub fn state() -> Network {
    let (mut network, events) = (Network::new(CaseMapping::Rfc1459), events());
    events[..events.len() - 2].iter().for_each(|event| network.apply(event, &mut ()));
    network
}

/// Every kind of packet: node 0 joins, misses an event and fetches a blob.
pub fn conversation() -> (Cluster, Tape) {
    let mut cluster = Cluster::new(0, 2, &[(0, 1)], &config());
    cluster.configure(1, |config| config.bootstrap = true);
    cluster.run(5_000);
    cluster.author(1, connect("ann"));
    cluster[1].log.hold_blob(b"blob".into());
    cluster.tape = Some(Vec::new());
    cluster.set_links(&[(0, 1)], true);
    cluster.converge();
    cluster.blocked.insert((1, 0));
    cluster.author(1, say("repaired"));
    cluster.blocked.clear();
    cluster.author(1, say("direct"));
    cluster[0].log.want_blob(Sha256::digest(b"blob").into());
    cluster.settle(0);
    cluster.run(2_000);
    let tape = cluster.tape.take().unwrap();
    (cluster, tape)
}

#[test]
fn events_load() {
    assert_eq!(sample("events-1.bin", events), events());
}

#[test]
fn a_snapshot_loads() {
    let snapshot = sample("snapshot-1.bin", || ByteVec::from(state().snapshot()));
    let loaded = Network::from_snapshot(&snapshot).unwrap();
    assert_eq!((loaded.digest(), view(&loaded)), (state().digest(), view(&state())));
}

#[test]
fn packets_lead_a_newcomer_through_a_snapshot_a_repair_and_a_blob() {
    let mut cluster = Cluster::new(0, 2, &[(0, 1)], &config());
    let (node, mut ledger) = (&mut cluster[0], Default::default());
    node.log.want_blob(Sha256::digest(b"blob").into());
    for (sender, packet) in packets() {
        if sender == 1 {
            node.receive(id(1), &packet).unwrap();
            node.follow_log(&mut ledger);
        }
    }
    assert!(node.network.user_named("ann").is_some());
    assert_eq!(node.diary.messages, ["repaired", "direct"]);
    assert_eq!(node.diary.blobs, [b"blob"]);
}

#[test]
fn a_newcomers_requests_are_answered() {
    let (mut cluster, _) = conversation();
    let donor = &mut cluster[1];
    for (_, packet) in packets().iter().filter(|(sender, _)| *sender == 0) {
        donor.receive(id(0), packet).unwrap();
    }
    for wanted in ["192.0.2.1", "repaired", "blob"].map(str::as_bytes) {
        let answers = donor.outbox.0.iter().map(|(_, packet)| packet);
        assert!(answers.flat_map(|it| it.windows(wanted.len())).any(|it| it == wanted));
    }
}

fn packets() -> Vec<(usize, ByteVec)> {
    let as_bytes = |(sender, packet): (usize, Vec<u8>)| (sender, packet.into());
    sample("packets-1.bin", || conversation().1.into_iter().map(as_bytes).collect())
}

#[test]
fn checkpoints_load_and_carry_on() {
    let saved: Vec<ByteVec> = sample("checkpoints-1.bin", || {
        let (mut cluster, _) = conversation();
        cluster.blocked.extend([(0, 1), (1, 0)]);
        cluster.author(1, connect("bob"));
        cluster.blocked.remove(&(1, 0));
        cluster.author(1, say("waiting"));
        cluster.run(100);
        cluster.nodes.iter().map(|node| node.checkpoint().into()).collect()
    });
    let mut cluster = Cluster::new(0, 2, &[(0, 1)], &config());
    cluster.run(10_000);
    for (node, checkpoint) in cluster.nodes.iter_mut().zip(saved) {
        node.restore(&checkpoint);
    }
    cluster.set_links(&[(0, 1)], true);
    cluster.converge();
    assert_eq!(cluster[0].diary.messages, ["waiting"]);
    assert_eq!((cluster[0].network.user_count(), cluster.fresh_starts()), (2, vec![0, 0]));
}
