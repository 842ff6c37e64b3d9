//! Damaged, oversized and unknown packets.

use ermine_network::{Action, BadPacket, Message, Network, NodeId, Signal, Step, UserId};
use fastrand::Rng;
use minicbor::Decoder;
use minicbor::data::Type;

use crate::actions::{announce, away, connect, say};
use crate::cluster::{Cluster, SPLIT_AFTER, config, id};
use crate::for_each_seed;
use crate::node::Node;
use crate::samples::{conversation, events, state};

fn pair() -> Cluster {
    Cluster::formed(2, &[(0, 1)], &config())
}

/// The packet in which node 0 sends an event, which does not reach node 1.
fn intercept(cluster: &mut Cluster, action: Action) -> Vec<u8> {
    cluster.blocked.insert((0, 1));
    cluster.tape = Some(Vec::new());
    cluster.author(0, action);
    cluster.blocked.clear();
    cluster.tape.take().unwrap().pop().unwrap().1
}

fn replace(bytes: &mut [u8], old: &[u8], new: &[u8]) {
    let at = bytes.windows(old.len()).position(|window| window == old).unwrap();
    bytes[at..at + old.len()].copy_from_slice(new);
}

#[test]
fn packets_before_a_bad_one_count() {
    let mut cluster = pair();
    let [one, two] = ["one", "two"].map(|text| intercept(&mut cluster, say(text)));
    for length in 1..two.len() {
        let outcome = cluster[1].receive(id(0), &[&one, &two[..length]].concat());
        assert!(matches!(outcome, Err(BadPacket::Undecodable(_))));
        cluster.settle(1);
    }
    assert_eq!(cluster[1].diary.messages, ["one"]);
}

#[test]
fn oversized_and_endlessly_nested_packets_are_refused() {
    let mut cluster = pair();
    let long = minicbor::to_vec("x".repeat(512 << 10)).unwrap();
    for packet in [long, vec![0x81; 600_000], vec![0x9f; 600_000]] {
        assert!(matches!(cluster[1].receive(id(0), &packet), Err(BadPacket::Oversized)));
    }
    cluster.converge();
}

#[test]
fn an_event_too_large_to_send_is_reported_and_blocks_nothing() {
    let mut cluster = pair();
    cluster.author(0, say(&"x".repeat(512 << 10)));
    cluster.author(0, say(&"y".repeat(510 << 10)));
    cluster.converge();
    assert!(cluster[0].diary.warnings[0].contains("too large to send"));
    assert!(matches!(&cluster[1].diary.messages[..], [text] if text.starts_with('y')));
}

#[test]
fn fields_and_kinds_of_packet_from_a_later_release_are_skipped() {
    let mut cluster = pair();
    let mut longer = intercept(&mut cluster, say("hi"));
    let mut unknown = longer.clone();
    // The body: kind 0, holding a record of a transient event.
    replace(&mut unknown, &[0x82, 0, 0x81, 0x82, 0xf5], &[0x82, 23, 0x81, 0x82, 0xf5]);
    longer[0] += 1;
    longer.extend(minicbor::to_vec(("a new", "field")).unwrap());
    cluster[1].receive(id(0), &[unknown, longer].concat()).unwrap();
    cluster.settle(1);
    assert_eq!(cluster[1].diary.messages, ["hi"]);
}

#[test]
fn an_event_from_a_later_release_raises_a_warning_and_blocks_nothing() {
    let mut cluster = pair();
    let action = away(UserId(Default::default()), "later");
    let known = minicbor::to_vec(&action).unwrap();
    let mut packet = intercept(&mut cluster, action);
    replace(&mut packet, &known, &[&[known[0], 23], &known[2..]].concat());
    cluster[1].receive(id(0), &packet).unwrap();
    cluster.settle(1);
    cluster.author(0, connect("ann"));
    cluster.converge();
    assert!(cluster[1].diary.warnings[0].contains("upgrade this node"));
}

/// Gives some numbers other values, so that most damage gets past the decoder.
fn renumber(rng: &mut Rng, bytes: &[u8]) -> Vec<u8> {
    let (mut decoder, mut out) = (Decoder::new(bytes), Vec::new());
    while let Ok(kind) = decoder.datatype() {
        let start = decoder.position();
        let changed = match kind {
            Type::Array => decoder.array().map(|_| None),
            Type::Map => decoder.map().map(|_| None),
            Type::U8 | Type::U16 | Type::U32 | Type::U64 if rng.u8(..12) == 0 => {
                let edges = [0, 1, 2, rng.u64(..9), u32::MAX.into(), u64::MAX - 1, u64::MAX];
                decoder.u64().map(|_| minicbor::to_vec(rng.choice(edges)).ok())
            }
            // An event within its record.
            Type::Bytes if bytes.get(start + 2) == Some(&0x85) => decoder.bytes().map(|inner| {
                minicbor::to_vec(minicbor::bytes::ByteVec::from(renumber(rng, inner))).ok()
            }),
            _ => decoder.skip().map(|()| None),
        };
        let Ok(changed) = changed else { break };
        out.extend(changed.as_deref().unwrap_or(&bytes[start..decoder.position()]));
    }
    out
}

/// Unlike [`Node::follow_log`], it expects nothing of the events.
fn carry_on(node: &mut Node) {
    node.log.tick(node.now, &mut node.network, &mut node.outbox);
    while let Some(step) = node.log.poll(node.now, &mut node.network, &mut node.outbox) {
        match step {
            Step::Apply(event) => node.network.apply(&event, &mut ()),
            Step::Adopt(network) => node.network = *network,
            Step::Hide(other) => node.network.set_hidden(other, true, &mut ()),
            Step::Show(other) => node.network.set_hidden(other, false, &mut ()),
            Step::StartAfresh(_) => node.start_cold(),
            _ => {}
        }
    }
    if node.log.is_synced() {
        let event = node.log.author(node.now, announce(node.id), &mut node.outbox);
        node.network.apply(&event, &mut ());
    }
}

#[test]
fn no_damage_to_a_packet_panics_or_stalls_the_log() {
    let (cluster, tape) = conversation();
    let checkpoints: Vec<_> = cluster.nodes.iter().map(Node::checkpoint).collect();
    for_each_seed(40, |seed| {
        let rng = &mut Rng::with_seed(seed);
        let at = rng.usize(..2);
        let mut node = pair().nodes.remove(at);
        match rng.u8(..3) {
            0 => node.restore(&checkpoints[at]),
            1 => node.start_cold(),
            _ => {}
        }
        for (_, packet) in tape.iter().filter(|(sender, _)| *sender != at) {
            let mut damaged = renumber(rng, packet);
            if rng.u8(..8) == 0 {
                let byte = rng.usize(..damaged.len());
                damaged[byte] = rng.u8(..);
            }
            for packet in [&damaged[..], &packet[..]].into_iter().take(rng.usize(1..3)) {
                _ = node.receive(id(1 - at), packet);
                node.now.steady += rng.u64(..SPLIT_AFTER / 10);
                carry_on(&mut node);
            }
            assert!(node.log.peers(node.now).len() < 512);
            assert!(node.log.next_deadline().is_none_or(|due| due >= node.now.steady));
        }
    });
}

#[test]
fn no_number_in_a_checkpoint_overflows_the_log() {
    let (cluster, _) = conversation();
    let (checkpoint, mut node) = (cluster[0].checkpoint(), pair().nodes.remove(0));
    let (mut decoder, mut loaded) = (Decoder::new(&checkpoint), 0);
    while let Ok(kind) = decoder.datatype() {
        let start = decoder.position();
        match kind {
            Type::Array => _ = decoder.array(),
            Type::Map => _ = decoder.map(),
            _ => decoder.skip().unwrap(),
        }
        if !matches!(kind, Type::U8 | Type::U16 | Type::U32 | Type::U64) {
            continue;
        }
        for edge in [0, u32::MAX.into(), u64::MAX] {
            let edge = minicbor::to_vec(edge).unwrap();
            let damaged = [&checkpoint[..start], &edge, &checkpoint[decoder.position()..]].concat();
            let Ok(state) = minicbor::decode(&damaged) else { continue };
            ((node.log, node.network), node.now, loaded) = (state, cluster[0].now, loaded + 1);
            for _ in 0..3 {
                carry_on(&mut node);
                node.now.steady += SPLIT_AFTER;
            }
        }
    }
    assert!(loaded > 100);
}

#[test]
fn nodes_past_what_a_network_holds_are_ignored() {
    let mut node = pair().nodes.remove(0);
    (100..700).for_each(|it| node.log.link(node.now, NodeId(it), true, &mut node.outbox));
    assert_eq!(node.log.peers(node.now).len(), 511);
}

#[test]
fn no_damage_to_a_snapshot_panics_the_state() {
    let snapshot = state().snapshot();
    for_each_seed(300, |seed| {
        let rng = &mut Rng::with_seed(seed);
        let mut damaged = snapshot.clone();
        for _ in 0..rng.u8(1..4) {
            damaged[rng.usize(..snapshot.len())] = rng.u8(..4);
        }
        let Ok(mut network) = Network::from_snapshot(&damaged) else { return };
        events().iter().for_each(|event| network.apply(event, &mut ()));
        (0..4).for_each(|node| network.set_hidden(id(node), true, &mut ()));
        assert_eq!(network.user_count(), network.users_after(None).count());
    });
}

#[test]
fn tags_that_would_break_a_line_do_not_arrive() {
    let arriving = |tags: &str| {
        let Action::Signal(Signal::Message(message)) = say("hi") else { unreachable!() };
        let sent = minicbor::to_vec(Message { tags: tags.into(), ..message }).unwrap();
        minicbor::decode::<Message>(&sent).unwrap().tags
    };
    assert_eq!(arriving(r"+a=b\s;+c"), r"+a=b\s;+c");
    for tags in ["+a b", "+a\r", "+a\nQUIT", "+a\0", &"+".repeat(4095)] {
        assert_eq!(arriving(tags), "");
    }
}
