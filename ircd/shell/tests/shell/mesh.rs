//! The shell with a real mesh, and the test as its one neighbour.

use std::net::TcpListener;
use std::os::fd::AsFd;
use std::sync::mpsc::{Receiver, sync_channel};
use std::time::Duration;

use ermine_ipc::ircd_control::{Answer, Command, MeshSetup, Phase};
use ermine_mesh::{Config, Incoming, Key, Mesh, Peer};

use crate::rig::Rig;

struct Pair {
    rig: Rig,
    setup: MeshSetup,
    socket: TcpListener,
    node: u32,
    neighbour: Mesh,
    woken: Receiver<()>,
}

impl Pair {
    /// The toy has echoed two lines by then.
    fn linked() -> Self {
        let [ours, theirs] = [Key::generate(), Key::generate()];
        let socket = TcpListener::bind("127.0.0.1:0").unwrap();
        let setup =
            MeshSetup { key: ours.to_bytes(), peers: vec![(theirs.id().to_string(), None)] };
        let address = Some(socket.local_addr().unwrap().to_string());
        let peers = vec![Peer { id: ours.id(), address }];
        let (wake, woken) = sync_channel(1);
        let config = Config { key: theirs, listener: None, peers };
        let neighbour = Mesh::start(config, move || _ = wake.try_send(())).unwrap();
        let node = ours.id().node_number();
        let mut pair = Self { rig: Rig::new(), setup, socket, node, neighbour, woken };
        pair.rig.say(&["hello"]);
        pair.rig.hear();
        pair.link();
        pair.rig.expect(&["2 up"]);
        pair
    }

    /// Asserts that no packet comes before the link is up.
    fn link(&mut self) {
        let mesh = Command::Mesh(Some(self.setup.clone()));
        assert_eq!(self.rig.ask(mesh, &[self.socket.as_fd()]), Some(Answer::Done));
        assert_eq!(self.news(), Incoming::Up(self.node));
    }

    fn relink(&mut self) {
        assert_eq!(self.news(), Incoming::Down(self.node));
        self.rig.restore();
        self.link();
    }

    fn news(&mut self) -> Incoming {
        loop {
            match self.neighbour.try_next() {
                Some(news) => return news,
                None => self.woken.recv_timeout(Duration::from_secs(30)).unwrap(),
            }
        }
    }

    #[track_caller]
    fn expect(&mut self, packet: &str) {
        let Incoming::Packets(_, packets) = self.news() else { panic!("no packets") };
        assert_eq!(Vec::from_iter(packets.iter()), [packet.as_bytes()]);
    }

    fn send(&mut self, packet: &str) {
        self.neighbour.send(self.node, packet.as_bytes());
        self.neighbour.flush();
    }
}

#[test]
fn a_restore_replays_packets_sends_none_and_reports_links_down() {
    for end in [Rig::crash, Rig::hand_over] {
        let mut pair = Pair::linked();
        pair.rig.say(&["tell once"]);
        pair.expect("once");
        pair.send("heard");
        pair.rig.expect(&["3 tell once", "4 heard"]);
        end(&mut pair.rig);
        pair.relink();
        pair.rig.expect(&["5 down", "6 up"]);
        pair.rig.say(&["tell next"]);
        pair.expect("next");
    }
}

#[test]
fn a_burst_larger_than_a_batch_arrives_whole() {
    let mut pair = Pair::linked();
    let packet = "x".repeat(10_000);
    (0..400).for_each(|_| pair.send(&packet));
    let mut left = 400 * packet.len();
    while left > 0 {
        left -= pair.rig.hear().matches('x').count();
    }
}

#[test]
fn a_link_goes_down_when_the_core_drops_it_and_when_the_mesh_ends() {
    let mut pair = Pair::linked();
    pair.send("nonsense");
    pair.rig.expect(&["3 down", "4 up"]);
    let bad = MeshSetup { peers: vec![("nobody".into(), None)], ..pair.setup.clone() };
    assert!(matches!(pair.rig.ask(Command::Mesh(Some(bad)), &[]), Some(Answer::Refused(_))));
    pair.rig.ask(Command::Mesh(None), &[]);
    pair.rig.expect(&["5 down"]);
}

#[test]
fn packets_that_panic_are_skipped_until_they_keep_coming() {
    let mut pair = Pair::linked();
    for count in [3, 5, 7, 9] {
        pair.send("panic");
        assert!(pair.rig.failure().contains("panic"));
        pair.relink();
        pair.rig.expect(&[&format!("{count} down"), &format!("{} up", count + 1)]);
    }
    pair.send("panic");
    pair.rig.failure();
    assert!(matches!(pair.rig.boot(None), Some(Answer::Refused(why)) if why.contains("packet")));
}

#[test]
fn the_last_packets_reach_the_neighbour_before_a_shutdown_is_done() {
    let mut pair = Pair::linked();
    pair.rig.ask(Command::Shutdown("farewell".into()), &[]);
    pair.rig.crash();
    pair.expect("farewell");
}

#[test]
fn a_call_to_start_afresh_outlasts_a_crash_and_an_upgrade() {
    let mut rig = Rig::new();
    assert_eq!(rig.phase.take(), Some(Phase::Synced));
    rig.say(&["afresh"]);
    rig.hear();
    rig.notes();
    assert_eq!(rig.phase.take(), Some(Phase::Spent));
    for end in [Rig::crash, Rig::hand_over] {
        end(&mut rig);
        rig.restore();
        assert_eq!(rig.phase.take(), Some(Phase::Spent));
    }
}
