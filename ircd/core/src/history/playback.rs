//! Sending history to a client no faster than it reads.

use std::collections::VecDeque;

use ermine_calls::history::Item;
use ermine_network::ChannelId;
use minicbor::{Decode, Encode};

use super::View;
use crate::announce;
use crate::caps::Caps;
use crate::context::Context;
use crate::outbox::{Batch, Tags};

#[derive(Debug, Default, Encode, Decode)]
pub struct Playback {
    #[n(0)]
    pub(super) parts: VecDeque<Part>,
    /// That of the first part, once it is open.
    #[n(1)]
    batch: Option<Batch>,
}

#[derive(Debug, Encode, Decode)]
pub(super) struct Part {
    #[n(0)]
    name: String,
    #[n(1)]
    channel: Option<ChannelId>,
    #[n(2)]
    items: VecDeque<Item>,
}

impl Part {
    pub fn of(view: &View, items: VecDeque<Item>) -> Self {
        Self { name: view.name.clone(), channel: view.channel, items }
    }
}

impl Playback {
    pub(super) fn of(view: &View, items: VecDeque<Item>) -> Self {
        Self { parts: [Part::of(view, items)].into(), batch: None }
    }

    /// Returns whether there is more.
    pub fn send_page(&mut self, cx: &Context<'_>) -> bool {
        let (to, mut sent) = (cx.receiver(), 0);
        while let Some(part) = self.parts.front_mut() {
            if self.batch.is_none() {
                self.batch = cx.open_batch(&["chathistory", &part.name]);
            }
            let batch = self.batch.as_ref().map(|batch| batch.id);
            // An item's weight stands in for the server's tags, which the size of a response leaves out.
            while let Some(item) =
                part.items.pop_front_if(|_| !cx.is_page_full() && sent <= cx.page_size())
            {
                announce::play(cx.network(), cx.local(), to, batch, part.channel, &item);
                sent += item.weight();
            }
            if !part.items.is_empty() {
                return true;
            }
            cx.close_batch(self.batch.take());
            self.parts.pop_front();
        }
        false
    }
}

impl Context<'_> {
    /// None for a client that takes no batches.
    pub(super) fn open_batch(&self, params: &[&str]) -> Option<Batch> {
        let (local, to) = (self.local(), self.receiver());
        let open = || local.out.open_batch(&[to], &Tags::at(local.now.wall), local.name(), params);
        to.caps.has(Caps::BATCH).then(open)
    }

    pub(super) fn close_batch(&self, batch: Option<Batch>) {
        if let Some(batch) = batch {
            self.local().out.close_batch(
                &[self.receiver()],
                &Tags::at(self.local().now.wall),
                batch,
            );
        }
    }
}
