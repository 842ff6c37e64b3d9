//! Links come, go and come back.

use std::io::Read;
use std::net::TcpStream;

use ermine_mesh::{Error, Key, MAX_PACKET};

use crate::node::{Node, PATIENCE, converse, linked_pair, until_logged, was_logged};
use crate::relay::Relay;

fn link_through_relay(dialler: &mut Node, other: &mut Node) -> Relay {
    let relay = Relay::to(other.address());
    other.list([dialler.awaited()]);
    dialler.list([other.dialled_at(relay.address)]);
    dialler.until_linked(1);
    other.until_linked(1);
    relay
}

#[test]
fn dialling_at_once_makes_one_steady_link() {
    for _ in 0..10 {
        let [mut a, mut b] = linked_pair();
        converse(&mut a, &mut b);
        assert_eq!((a.downs, b.downs), (0, 0));
    }
}

#[test]
fn a_cut_link_is_redialled() {
    let (mut a, mut b) = (Node::start(Key::generate(), None, Vec::new()), Node::new());
    let relay = link_through_relay(&mut a, &mut b);
    relay.cut();
    a.until_linked(0);
    b.until_linked(0);
    a.send(&b, b"lost");
    until_logged(&format!("cannot link to {}", b.key.id()));
    relay.restore();
    a.until_linked(1);
    b.until_linked(1);
    converse(&mut a, &mut b);
}

#[test]
fn a_silent_link_is_redialled_and_an_idle_one_is_kept() {
    let [mut idle_a, mut idle_b] = linked_pair();
    let [mut a, mut b] = Node::ordered_pair();
    let relay = link_through_relay(&mut a, &mut b);
    for round in 1..=2 {
        relay.black_hole();
        (0..30).for_each(|_| a.broadcast(&vec![0; MAX_PACKET]));
        a.until_relinked(round);
        b.until_relinked(round);
        converse(&mut a, &mut b);
    }
    converse(&mut idle_a, &mut idle_b);
    assert_eq!((idle_a.downs, idle_b.downs), (0, 0));
}

#[test]
fn a_dropped_link_comes_back() {
    let [mut a, mut b] = linked_pair();
    a.mesh.drop_link(b.number());
    a.until_relinked(1);
    b.until_relinked(1);
    converse(&mut a, &mut b);
}

#[test]
fn a_restarted_node_rebinds_its_port_and_replaces_its_dead_connection() {
    let [low, high] = Node::ordered_pair();
    let [other_low, other_high] = Node::ordered_pair();
    for (mut restarted, mut steady) in [(low, high), (other_high, other_low)] {
        let relay = link_through_relay(&mut restarted, &mut steady);
        let (key, address) = (restarted.key.clone(), restarted.address());
        // Leaves a connection on the port, as a killed server does.
        let _lingering = TcpStream::connect(address).unwrap();
        relay.black_hole();
        drop(restarted);

        let mut restarted = Node::start(key, Some(address), vec![steady.dialled_at(relay.address)]);
        restarted.until_linked(1);
        steady.until_relinked(1);
        converse(&mut restarted, &mut steady);
        until_logged(&format!("{}: a new connection replaces it", restarted.key.id()));
    }
}

#[test]
fn packets_that_were_waited_for_outlive_their_sender() {
    let [mut a, mut b] = linked_pair();
    let last = vec![7; MAX_PACKET];
    a.mesh.broadcast(&last);
    assert!(a.mesh.flush_and_wait(PATIENCE));
    drop(a);
    b.expect(&last);
}

#[test]
fn a_stranger_gets_nothing_and_is_logged_once() {
    let [mut a, mut b] = linked_pair();
    let mut stranger = Node::new();
    stranger.list([a.dialled()]);
    until_logged(&format!("{}: it closed the connection", a.address()));
    assert_eq!(until_logged(&format!("{} is not listed", stranger.key.id())), 1);
    stranger.broadcast(b"let me in");
    converse(&mut a, &mut b);
    assert_eq!(stranger.mesh.try_next(), None);
    assert!(!was_logged(&format!("linked to {}", stranger.key.id())));
}

#[test]
fn another_key_at_a_peers_address_is_refused() {
    let [mut a, absent, mut impostor] = [Node::new(), Node::new(), Node::new()];
    impostor.list([a.awaited()]);
    a.list([absent.dialled_at(impostor.address())]);
    until_logged(&format!("it has the id {}", impostor.key.id()));
    assert_eq!((a.mesh.try_next(), impostor.mesh.try_next()), (None, None));
}

#[test]
fn peers_are_added_and_removed() {
    let [mut a, mut b] = linked_pair();
    let mut c = Node::new();
    c.list([a.awaited()]);
    a.list([a.dialled(), b.dialled(), c.dialled()]);
    a.until_linked(2);
    assert_eq!(a.downs, 0);

    a.list([c.dialled()]);
    a.until_linked(1);
    b.until_linked(0);
    c.until_linked(1);
    converse(&mut a, &mut c);

    a.list([b.dialled()]);
    c.until_linked(0);
    b.until_linked(1);
    a.until_relinked(2);
    converse(&mut a, &mut b);
}

#[test]
fn a_bad_list_changes_nothing() {
    let [mut a, mut b] = linked_pair();
    let repeated = a.mesh.set_peers(vec![b.dialled(), b.awaited()]);
    assert!(matches!(repeated, Err(Error::RepeatedPeer(_))));
    for address in ["localhost", ":7067", "localhost:0", "localhost:70000", "tcp://a:1", "::1:7067"]
    {
        assert!(matches!(
            a.mesh.set_peers(vec![b.dialled_at(address)]),
            Err(Error::PeerAddress(_))
        ));
    }
    converse(&mut a, &mut b);
}

#[test]
fn idle_sockets_are_closed_and_lock_no_peer_out() {
    let [mut a, mut b] = Node::ordered_pair();
    let idle = Vec::from_iter((0..100).map(|_| TcpStream::connect(b.address()).unwrap()));
    let _relay = link_through_relay(&mut a, &mut b);
    for mut socket in idle {
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        assert_eq!(socket.read(&mut [0]).unwrap(), 0);
    }
    converse(&mut a, &mut b);
}
