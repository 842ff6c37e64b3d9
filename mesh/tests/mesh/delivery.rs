//! What arrives where.

use ermine_mesh::MAX_PACKET;

use crate::node::{Node, converse, linked_pair, was_logged};
use crate::relay::Relay;

#[test]
fn a_line_of_three_relays_from_the_moment_its_links_are_up() {
    let [mut a, mut b, mut c] = [Node::new(), Node::new(), Node::new()];
    b.list([a.awaited(), c.awaited()]);
    a.list([b.dialled()]);
    c.list([b.dialled_at(format!("localhost:{}", b.address().port()))]);
    a.until_linked(1);
    b.until_linked(2);
    c.until_linked(1);

    a.send(&c, b"not for a neighbour");
    a.send(&b, b"for b alone");
    b.expect(b"for b alone");
    for n in 0..20_000_u32 {
        a.broadcast(&n.to_be_bytes());
    }
    for n in 0..20_000_u32 {
        assert_eq!(b.expect(&n.to_be_bytes()), a.number());
        assert_eq!(c.expect(&n.to_be_bytes()), b.number());
    }
    c.broadcast(b"back");
    a.expect(b"back");
}

#[test]
fn a_triangle_delivers_once_and_survives_a_cut_link() {
    let [mut a, mut b, mut c] = [Node::new(), Node::new(), Node::new()];
    let relay = Relay::to(c.address());
    a.list([b.dialled(), c.dialled_at(relay.address)]);
    b.list([a.dialled(), c.dialled()]);
    c.list([a.awaited(), b.dialled()]);
    [&mut a, &mut b, &mut c].into_iter().for_each(|node| node.until_linked(2));
    a.broadcast(b"by both paths");
    b.expect(b"by both paths");
    c.expect(b"by both paths");

    relay.cut();
    a.broadcast(b"around the cut");
    assert_eq!(c.expect(b"around the cut"), b.number());
    c.broadcast(b"and back");
    assert_eq!(a.expect(b"and back"), b.number());
}

#[test]
fn the_same_packet_can_be_broadcast_again() {
    let [mut a, mut b] = linked_pair();
    for _ in 0..3 {
        a.broadcast(b"again");
        b.expect(b"again");
    }
}

#[test]
fn sent_packets_keep_their_order() {
    let [mut a, mut b] = linked_pair();
    (0..20_000_u32).for_each(|n| a.send(&b, &n.to_be_bytes()));
    (0..20_000_u32).for_each(|n| _ = b.expect(&n.to_be_bytes()));
}

#[test]
fn the_longest_and_shortest_packets_arrive_and_a_longer_one_is_dropped() {
    let [mut a, mut b] = linked_pair();
    let packets = Vec::from_iter((0..20).map(|n| vec![n; MAX_PACKET * usize::from(n != 7)]));
    a.broadcast(&vec![0; MAX_PACKET + 1]);
    packets.iter().for_each(|packet| a.broadcast(packet));
    packets.iter().for_each(|packet| _ = b.expect(packet));
    a.send(&b, &vec![0; MAX_PACKET + 1]);
    packets.iter().for_each(|packet| a.send(&b, packet));
    packets.iter().for_each(|packet| _ = b.expect(packet));
    assert_eq!((a.downs, b.downs), (0, 0));
}

#[test]
fn gossipsub_logs_nothing() {
    let [mut a, mut b] = linked_pair();
    converse(&mut a, &mut b);
    assert!(was_logged(&format!("linked to {}", a.key.id())));
    assert!(!was_logged("gossipsub"));
}
