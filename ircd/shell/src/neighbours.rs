//! The mesh, as the event loop sees it. Until one is configured there is no thread and no socket.

use std::net::TcpListener;
use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::time::Duration;

use ermine_core::MeshOrder;
use ermine_ipc::ircd_control::MeshSetup;
use ermine_mesh::{Config, Incoming, Key, Mesh, Peer};
use rustix::event::{EventfdFlags, eventfd};

use crate::Error;
use crate::batch::{Draft, Entry};
use crate::wires::{Source, Wires};

/// About as much as one read of a listener brings, so that neither starves the other.
const BYTES_PER_BATCH: usize = 128 << 10;
/// What each piece of news counts as, beyond its packets.
const NEWS_OVERHEAD: usize = 64;
/// How long an ending node waits for its neighbours to take its last packets.
const FAREWELL_TIME: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Neighbours(Option<Running>);

struct Running {
    mesh: Mesh,
    /// Becomes readable when news arrives and none was waiting. Closing it ends the watch.
    bell: Arc<OwnedFd>,
    /// The bell has rung, and will not ring again until all news is taken.
    has_news: bool,
    packets: Vec<u8>,
}

impl Neighbours {
    /// Changes nothing if it fails. Says whether it has ended every link without news of that.
    pub fn configure(
        &mut self,
        setup: Option<MeshSetup>,
        socket: Option<OwnedFd>,
        wires: &Wires,
    ) -> Result<bool, Error> {
        let Some(MeshSetup { key, peers }) = setup else { return Ok(self.0.take().is_some()) };
        let peers = peers.into_iter().map(|(id, address)| Ok(Peer { id: id.parse()?, address }));
        let peers = peers.collect::<Result<_, Error>>()?;
        let listener = socket.map(TcpListener::from);
        let address = listener.as_ref().map(TcpListener::local_addr).transpose()?;
        if let Some(running) = self.0.as_mut().filter(|running| running.mesh.address() == address) {
            running.mesh.set_peers(peers)?;
            return Ok(false);
        }
        let bell = Arc::new(eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?);
        wires.watch(Source::Mesh, &bell)?;
        let rope = bell.clone();
        // A write fails only if the bell is ringing already.
        let ring = move || _ = rustix::io::write(&rope, &1u64.to_ne_bytes());
        let mesh = Mesh::start(Config { key: Key::from_bytes(&key)?, listener, peers }, ring)?;
        Ok(self.0.replace(Running { mesh, bell, has_news: false, packets: Vec::new() }).is_some())
    }

    pub fn answer_bell(&mut self) {
        if let Some(running) = &mut self.0 {
            let _ = rustix::io::read(&running.bell, &mut [0; 8]);
            running.has_news = true;
        }
    }

    pub fn has_news(&self) -> bool {
        self.0.as_ref().is_some_and(|running| running.has_news)
    }

    /// Adds a bounded amount of news to `draft`.
    pub fn gather(&mut self, draft: &mut Draft) {
        let Some(Running { mesh, has_news, packets, .. }) = &mut self.0 else { return };
        let mut taken = 0;
        while *has_news && taken < BYTES_PER_BATCH {
            packets.clear();
            match mesh.try_next() {
                None => *has_news = false,
                Some(Incoming::Up(node)) => draft.push(&Entry::Link(node, true)),
                Some(Incoming::Down(node)) => draft.push(&Entry::Link(node, false)),
                Some(Incoming::Packets(node, batch)) => {
                    batch.iter().for_each(|packet| packets.extend_from_slice(packet));
                    draft.push(&Entry::Packets(node, packets));
                }
            }
            taken += NEWS_OVERHEAD + packets.len();
        }
    }

    /// Packets wait for [`Neighbours::flush`].
    pub fn obey(&mut self, order: MeshOrder<'_>) {
        let Some(Running { mesh, .. }) = &mut self.0 else { return };
        match order {
            MeshOrder::Broadcast(packet) => mesh.broadcast(packet),
            MeshOrder::Send(node, packet) => mesh.send(node.0, packet),
            MeshOrder::DropLink(node) => mesh.drop_link(node.0),
            MeshOrder::StartAfresh => {}
        }
    }

    pub fn flush(&mut self) {
        self.0.iter_mut().for_each(|running| running.mesh.flush());
    }

    /// For packets that this node will not be there to send again.
    pub fn bid_farewell(&mut self) {
        if self.0.as_mut().is_some_and(|running| !running.mesh.flush_and_wait(FAREWELL_TIME)) {
            tracing::warn!("a peer has not confirmed this node's last events");
        }
    }
}
