//! Odd events and snapshots, given straight to `apply`. An input is a snapshot or null, and then
//! events.

use std::collections::BTreeSet;

use ermine_network::{Event, Network, NodeId};
use ermine_proto::CaseMapping;
use minicbor::Decoder;

use super::{Target, mesh};
use crate::mutate::cbor;
use crate::world::{SCENE, World};

pub const EVENTS: Target = Target {
    name: "events",
    about: "Events and snapshots that decode but make no sense",
    samples,
    words: mesh::WORDS,
    mutate: |mutator, input| mutator.cbor(input),
    check,
    memory: 4 << 20,
    quick: 100,
};

const NULL: u8 = 0xf6;

fn samples() -> Vec<Vec<u8>> {
    let each_kind: Vec<Event> =
        minicbor::decode(include_bytes!("../../../network/tests/samples/events-1.bin")).unwrap();
    let mut world = World::pair();
    world.play(SCENE.as_bytes());
    let mut spoken: Vec<Event> = Vec::new();
    for (_, packet) in &world.shell.packets {
        let strings = cbor::items(packet).into_iter().filter(|item| item.major == cbor::BYTES);
        spoken.extend(strings.filter_map(|it| minicbor::decode::<Event>(&packet[it.content]).ok()));
    }
    let written = |start: Vec<u8>, events: &[Event]| {
        let events = events.iter().flat_map(|event| minicbor::to_vec(event).unwrap());
        Vec::from_iter(start.into_iter().chain(events))
    };
    let mut samples = Vec::new();
    for events in [each_kind, spoken] {
        let (earlier, later) = events.split_at(events.len() * 2 / 3);
        let mut network = Network::new(CaseMapping::Ascii);
        earlier.iter().for_each(|event| network.apply(event, &mut ()));
        samples.extend([written(vec![NULL], &events), written(network.snapshot(), later)]);
    }
    samples
}

/// What is derived from the facts, and kept up event by event.
fn indexes(network: &Network) -> Vec<String> {
    let mut lines = vec![format!("{} {}", network.user_count(), network.channel_count())];
    for user in network.users_after(None) {
        let holder = network.user_named(user.nick()).map(|it| it.id);
        lines.push(format!("{:?} {} {holder:?} {:?}", user.id, user.nick(), user.channels()));
    }
    for channel in network.channels_after(None) {
        let members = Vec::from_iter(channel.members().map(|member| member.0));
        let holder = network.channel_named(&channel.name).map(|it| it.id);
        lines.push(format!("{:?} {holder:?} {} {members:?}", channel.id, channel.member_count()));
    }
    lines
}

fn check(input: &[u8]) -> bool {
    let mut decoder = Decoder::new(input);
    let starts_empty = input.first() == Some(&NULL);
    let network = match decoder.skip() {
        Ok(()) if starts_empty => Some(Network::new(CaseMapping::Rfc1459)),
        Ok(()) => Network::from_snapshot(input).ok(),
        Err(_) => None,
    };
    let Some(mut network) = network else { return false };
    // The log releases each id once.
    let mut seen = BTreeSet::new();
    while let Ok(event) = decoder.decode::<Event>() {
        if seen.insert(event.id) {
            network.apply(&event, &mut ());
        }
    }
    for is_hidden in [true, false] {
        (1..3).for_each(|node| network.set_hidden(NodeId(node), is_hidden, &mut ()));
    }
    let copy = Network::from_snapshot(&network.snapshot()).expect("its own snapshot loads");
    if starts_empty {
        assert_eq!(copy.digest(), network.digest());
        assert_eq!(indexes(&network), indexes(&copy), "a newcomer would see something else");
    }
    decoder.position() == input.len()
}
