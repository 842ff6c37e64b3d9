//! A mesh with a record of what it has reported.

use std::collections::{BTreeSet, VecDeque};
use std::io::{self, Write};
use std::net::{SocketAddr, TcpListener};
use std::sync::mpsc::{Receiver, sync_channel};
use std::sync::{Mutex, Once};
use std::time::{Duration, Instant};

use ermine_mesh::{Config, Incoming, Key, Mesh, Peer};

pub const PATIENCE: Duration = Duration::from_secs(30);
pub const ANY_PORT: &str = "127.0.0.1:0";

pub struct Node {
    pub mesh: Mesh,
    pub key: Key,
    pub up: BTreeSet<u32>,
    pub downs: usize,
    pub packets: VecDeque<(u32, Vec<u8>)>,
    woken: Receiver<()>,
}

impl Node {
    pub fn new() -> Node {
        Node::start(Key::generate(), ANY_PORT.parse().ok(), Vec::new())
    }

    /// Two nodes in the order of their ids, which decides their parts in the handshake.
    pub fn ordered_pair() -> [Node; 2] {
        let mut pair = [Node::new(), Node::new()];
        pair.sort_by_key(|node| node.key.id());
        pair
    }

    pub fn start(key: Key, address: Option<SocketAddr>, peers: Vec<Peer>) -> Node {
        capture_log();
        let (wake, woken) = sync_channel(1);
        let listener = address.map(|address| TcpListener::bind(address).unwrap());
        let config = Config { key: key.clone(), listener, peers };
        let mesh = Mesh::start(config, move || _ = wake.try_send(())).unwrap();
        Node { mesh, key, up: BTreeSet::new(), downs: 0, packets: VecDeque::new(), woken }
    }

    pub fn number(&self) -> u32 {
        self.key.id().node_number()
    }

    pub fn address(&self) -> SocketAddr {
        self.mesh.address().unwrap()
    }

    pub fn dialled(&self) -> Peer {
        self.dialled_at(self.address())
    }

    pub fn dialled_at(&self, address: impl ToString) -> Peer {
        Peer { id: self.key.id(), address: Some(address.to_string()) }
    }

    pub fn awaited(&self) -> Peer {
        Peer { id: self.key.id(), address: None }
    }

    pub fn list<const N: usize>(&mut self, peers: [Peer; N]) {
        self.mesh.set_peers(peers.into()).unwrap();
    }

    pub fn broadcast(&mut self, packet: &[u8]) {
        self.mesh.broadcast(packet);
        self.mesh.flush();
    }

    pub fn send(&mut self, to: &Node, packet: &[u8]) {
        self.mesh.send(to.number(), packet);
        self.mesh.flush();
    }

    pub fn read_news(&mut self) {
        while let Some(news) = self.mesh.try_next() {
            match news {
                Incoming::Up(node) => assert!(self.up.insert(node), "Up twice"),
                Incoming::Down(node) => {
                    assert!(self.up.remove(&node), "Down without Up");
                    self.downs += 1;
                }
                Incoming::Packets(node, packets) => {
                    assert!(self.up.contains(&node), "packets on a link that is down");
                    self.packets.extend(packets.iter().map(|packet| (node, packet.to_vec())));
                }
            }
        }
    }

    /// Reads news only when woken, so a lost wake-up fails the test.
    #[track_caller]
    pub fn until(&mut self, condition: impl Fn(&Node) -> bool) {
        let deadline = Instant::now() + PATIENCE;
        while !condition(self) {
            let left = deadline.saturating_duration_since(Instant::now());
            self.woken.recv_timeout(left).expect("the condition never held");
            self.read_news();
        }
    }

    #[track_caller]
    pub fn until_linked(&mut self, links: usize) {
        self.until(|node| node.up.len() == links);
    }

    #[track_caller]
    pub fn until_relinked(&mut self, downs: usize) {
        self.until(|node| node.downs >= downs && node.up.len() == 1);
    }

    /// Checks the next packet, and returns the neighbour that it came from.
    #[track_caller]
    pub fn expect(&mut self, wanted: &[u8]) -> u32 {
        self.until(|node| !node.packets.is_empty());
        let (from, packet) = self.packets.pop_front().unwrap();
        assert!(packet == wanted, "got {:?}", &packet[..packet.len().min(32)]);
        from
    }
}

/// Two nodes that have dialled each other at once.
pub fn linked_pair() -> [Node; 2] {
    let [mut a, mut b] = Node::ordered_pair();
    a.list([b.dialled()]);
    b.list([a.dialled()]);
    a.until_linked(1);
    b.until_linked(1);
    [a, b]
}

#[track_caller]
pub fn converse(a: &mut Node, b: &mut Node) {
    a.send(b, b"question");
    assert_eq!(b.expect(b"question"), a.number());
    b.broadcast(b"announcement");
    assert_eq!(a.expect(b"announcement"), b.number());
    a.broadcast(b"announcement");
    b.expect(b"announcement");
    b.send(a, b"answer");
    a.expect(b"answer");
}

static LOG: Mutex<String> = Mutex::new(String::new());
static LOGGED: std::sync::Condvar = std::sync::Condvar::new();

struct LogWriter;

impl Write for LogWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        LOG.lock().unwrap().push_str(&String::from_utf8_lossy(bytes));
        LOGGED.notify_all();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn capture_log() {
    static CAPTURE: Once = Once::new();
    let log = tracing_subscriber::fmt().with_max_level(tracing::Level::DEBUG);
    CAPTURE.call_once(|| log.with_writer(|| LogWriter).init());
}

/// Waits for `text` in the log of all tests, and returns how often it is there.
#[track_caller]
pub fn until_logged(text: &str) -> usize {
    let waited =
        LOGGED.wait_timeout_while(LOG.lock().unwrap(), PATIENCE, |log| !log.contains(text));
    let count = waited.unwrap().0.matches(text).count();
    assert!(count > 0, "never logged: {text}");
    count
}

pub fn was_logged(text: &str) -> bool {
    LOG.lock().unwrap().contains(text)
}
