//! All that the caller's thread and the mesh's thread share.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::mpsc::SyncSender;
use std::sync::{Mutex, MutexGuard, PoisonError};

use tokio::sync::Notify;

use crate::packets::Queue;
use crate::{Incoming, Peer};

const MAX_UNREAD_BYTES: usize = 64 << 20;
/// What an unread batch is charged beyond its length, so that tiny ones are bounded too.
const BATCH_OVERHEAD: usize = 256;
/// `Up` and `Down` may not be dropped, so they are bounded by making no more links.
const MAX_UNREAD_CHANGES: usize = 4096;

#[derive(Default)]
pub(crate) struct Outgoing {
    pub broadcasts: Queue,
    pub direct: BTreeMap<u32, Queue>,
}

impl Outgoing {
    pub fn is_empty(&self) -> bool {
        self.broadcasts.is_empty() && self.direct.is_empty()
    }

    pub fn append(&mut self, later: Outgoing) {
        self.broadcasts.append(later.broadcasts);
        for (node, queue) in later.direct {
            self.direct.entry(node).or_default().append(queue);
        }
    }
}

/// The caller's wishes, merged so that they take bounded room however long they wait.
#[derive(Default)]
pub(crate) struct Orders {
    pub outgoing: Outgoing,
    pub peers: Option<BTreeMap<u32, Peer>>,
    pub dropped_links: BTreeSet<u32>,
    /// To be told once no neighbour owes an acknowledgement.
    pub when_drained: Option<SyncSender<()>>,
    pub stop: bool,
}

#[derive(Default)]
struct Unread {
    news: VecDeque<Incoming>,
    bytes: usize,
    changes: usize,
    thread_panicked: bool,
}

#[derive(Default)]
pub(crate) struct Mailbox {
    orders: Mutex<Orders>,
    ordered: Notify,
    unread: Mutex<Unread>,
}

impl Mailbox {
    pub fn order(&self, change: impl FnOnce(&mut Orders)) {
        change(&mut lock(&self.orders));
        self.ordered.notify_one();
    }

    pub async fn next_orders(&self) -> Orders {
        self.ordered.notified().await;
        std::mem::take(&mut lock(&self.orders))
    }

    /// Returns whether the caller needs waking.
    pub fn deliver(&self, news: Incoming) -> bool {
        let mut unread = lock(&self.unread);
        match &news {
            Incoming::Packets(..) if unread.bytes >= MAX_UNREAD_BYTES => return false,
            Incoming::Packets(_, packets) => unread.bytes += packets.size() + BATCH_OVERHEAD,
            Incoming::Up(_) | Incoming::Down(_) => unread.changes += 1,
        }
        unread.news.push_back(news);
        unread.news.len() == 1
    }

    pub fn collect(&self) -> Option<Incoming> {
        let mut unread = lock(&self.unread);
        assert!(!unread.thread_panicked, "the mesh's thread has panicked");
        let news = unread.news.pop_front()?;
        match &news {
            Incoming::Packets(_, packets) => unread.bytes -= packets.size() + BATCH_OVERHEAD,
            Incoming::Up(_) | Incoming::Down(_) => unread.changes -= 1,
        }
        Some(news)
    }

    pub fn has_room_for_a_link(&self) -> bool {
        lock(&self.unread).changes < MAX_UNREAD_CHANGES
    }

    pub fn report_panic(&self) {
        lock(&self.unread).thread_panicked = true;
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::{Incoming, MAX_UNREAD_BYTES, Mailbox, Queue};
    use crate::{MAX_PACKET, Packets};

    #[test]
    fn a_full_mailbox_drops_packets_and_keeps_link_changes() {
        let mut queue = Queue::default();
        queue.push(&vec![0; MAX_PACKET]);
        let packets = Packets::decode(queue.take_batch(0).unwrap()).unwrap();
        let mailbox = Mailbox::default();
        let wakes = (0..200).filter(|_| mailbox.deliver(Incoming::Packets(1, packets.clone())));
        assert_eq!(wakes.count(), 1);
        mailbox.deliver(Incoming::Down(1));
        let news = Vec::from_iter(std::iter::from_fn(|| mailbox.collect()));
        assert_eq!(news.len(), MAX_UNREAD_BYTES / MAX_PACKET + 1);
        assert_eq!(news.last(), Some(&Incoming::Down(1)));
        assert!(mailbox.deliver(Incoming::Packets(1, packets)));
    }
}
