//! Batches of packets from another node, after which the node's clients use what it has learnt.
//! The first packet is a byte that picks the node.

use ermine_mesh::Packets;

use super::Target;
use super::conversations::{PAIR, any_command};
use crate::Mutator;
use crate::mutate::frames::COUNTED;
use crate::world::{SCENE, checkpoint, probe};

pub const MESH: Target = Target {
    name: "mesh",
    about: "Mesh batches, packets and the events in them, given to a core",
    samples,
    words: WORDS,
    mutate: |mutator, batch| {
        for _ in 0..2 {
            mutator.pieces(COUNTED, batch, |mutator, packet| mutator.cbor(packet));
        }
    },
    check,
    memory: 32 << 20,
    quick: 40,
};

/// For the texts within the network's state.
pub const WORDS: &[u8] = b"ann|ANN|bob|di|0guest|#a|#A|#e|o|ov|b|k|l|f|j|0:0|t:1:*|t::|m:|*|a b|:|\
    irc.test|far.test|+a=b|;|=|0s|VERSION|WHOIS|10.0.0.0/8|(";

/// What a node sends while its own clients follow the script.
fn sent(node: usize, script: &str) -> Vec<u8> {
    let mut world = PAIR.load();
    world.play(script.as_bytes());
    let packets = world.shell.packets.into_iter().filter(|it| it.0 == node).map(|it| it.1);
    (COUNTED.join)(&Vec::from_iter([vec![1 - node as u8]].into_iter().chain(packets)))
}

fn samples() -> Vec<Vec<u8>> {
    let mut samples = Vec::new();
    for (node, operator) in [(0, 0), (1, 3)] {
        let is_own = |line: &&str| usize::from(line.as_bytes()[0] % 2) == node;
        let scene = Vec::from_iter(SCENE.lines().filter(is_own)).join("\n");
        samples.push(sent(node, &format!("{scene}\nsettings 2{node}\nwait 1000")));
        samples.push(sent(node, &format!("split\n{scene}\nheal\nwait 2000")));
        for seed in 0..6 {
            let mut mutator = Mutator::new(seed, &[], &[]);
            let lines = [(); 30].map(|()| format!("{operator} {}\n", any_command(&mut mutator)));
            samples.push(sent(node, &lines.concat()));
        }
    }
    samples
}

fn check(input: &[u8]) -> bool {
    let Some(batch) = Packets::decode(input.to_vec().into()) else { return false };
    assert_eq!((COUNTED.join)(&super::owned(batch.iter())), input);
    let mut packets = batch.iter();
    let node = usize::from(packets.next().and_then(<[u8]>::first).unwrap_or(&0) % 2);
    let mut world = PAIR.load();
    world.shell.is_linked = false;
    packets.for_each(|packet| world.take_packet(node, packet));
    let saved = checkpoint(&world.cores[node]);
    world.cores[node] = ermine_core::Core::restore(&saved).expect("its own checkpoint loads");
    world.play(probe([0, 3][node]).as_bytes());
    world.shell.links_dropped == 0
}
