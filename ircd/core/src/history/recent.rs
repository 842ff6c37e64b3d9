//! What this node remembers of each conversation.

use std::collections::BTreeMap;

use ermine_calls::history::{Item, Party};
use ermine_network::{ChannelId, Table, UserId};
use minicbor::{Decode, Encode};

use super::conversation::Conversation;
use super::mailbox::{Address, Mailbox};

/// The bytes that a channel or a mailbox is taken to cost besides its items.
const OVERHEAD: usize = 256;
const BYTES_PER_STRIDE: usize = 512 << 10;

#[derive(Clone, Copy)]
pub enum Key {
    Channel(ChannelId),
    /// The first party's copy of its talk with the second, less what it was never sent.
    Private(Party, Party),
}

#[derive(Default, Encode, Decode)]
pub struct Recent {
    #[n(0)]
    channels: Table<ChannelId, Conversation>,
    #[n(1)]
    mailboxes: Table<Party, Mailbox>,
    /// Of all of both.
    #[n(2)]
    size: usize,
    #[cbor(skip)]
    scratch: Vec<u8>,
}

/// A total once one of its parts has changed. Those from a damaged checkpoint can be anything.
fn resized(total: usize, former: usize, present: usize) -> usize {
    total.saturating_sub(former).saturating_add(present)
}

impl Recent {
    pub fn channel(&self, id: ChannelId) -> Option<&Conversation> {
        self.channels.get(&id)
    }

    pub fn channels(&self) -> impl Iterator<Item = (ChannelId, &Conversation)> {
        self.channels.iter().map(|(id, conversation)| (*id, conversation))
    }

    /// Those who have private talk.
    pub fn owners(&self) -> impl Iterator<Item = Party> {
        self.mailboxes.keys().copied()
    }

    /// By the other party. It takes time in proportion to all of the owner's private talk.
    pub fn private(&self, owner: Party, max_size: usize) -> BTreeMap<Party, Conversation> {
        self.mailboxes.get(&owner).map(|it| it.conversations(max_size)).unwrap_or_default()
    }

    pub fn insert(&mut self, id: ChannelId, item: Item, max_size: usize) {
        let conversation = self.channels.get_or_insert_with(id, Conversation::default);
        let former = conversation.size();
        conversation.insert(item);
        conversation.drop_while(|size, _| size > max_size);
        self.size = resized(self.size, former, conversation.size());
        if conversation.is_empty() {
            self.channels.remove(&id);
        }
    }

    /// `partner` is the other side's user and nick.
    pub fn insert_private(
        &mut self,
        (owner, other): (Party, Party),
        partner: Option<(UserId, &str)>,
        item: &Item,
        max_size: usize,
    ) {
        let mailbox = self.mailboxes.get_or_insert_with(owner, Mailbox::default);
        let former = mailbox.size();
        mailbox.push(&Address { other, partner }, item, &mut self.scratch);
        self.size = resized(self.size, former, mailbox.size());
        if mailbox.is_due_for_tidying(max_size) {
            self.tidy(owner, max_size, None);
        }
    }

    /// What is redacted leaves the memory, and is not only hidden. False if it was not there.
    pub fn redact_private(&mut self, (owner, other): (Party, Party), mark: &Item) -> bool {
        let Some(mailbox) = self.mailboxes.get_mut(&owner) else { return false };
        let former = mailbox.size();
        let was_held = mailbox.redact(other, mark);
        self.size = resized(self.size, former, mailbox.size());
        was_held
    }

    pub fn private_size(&self, owner: Party) -> usize {
        self.mailboxes.get(&owner).map_or(0, Mailbox::size)
    }

    fn tidy(&mut self, owner: Party, max_size: usize, erased: Option<Party>) {
        let Some(mailbox) = self.mailboxes.get_mut(&owner) else { return };
        let former = mailbox.size();
        mailbox.tidy(max_size, erased);
        self.size = resized(self.size, former, mailbox.size());
        if mailbox.is_empty() {
            self.mailboxes.remove(&owner);
        }
    }

    pub fn erase(&mut self, id: ChannelId) {
        let size = self.channels.remove(&id).map_or(0, |gone| gone.size());
        self.size = self.size.saturating_sub(size);
    }

    /// Both copies of each of its conversations. Its own may have gone first, so all are searched.
    pub fn erase_private(&mut self, party: Party, max_size: usize) {
        let size = self.mailboxes.remove(&party).map_or(0, |gone| gone.size());
        self.size = self.size.saturating_sub(size);
        let others = self.mailboxes.iter().filter(|(_, mailbox)| mailbox.mentions(party));
        for other in Vec::from_iter(others.map(|(other, _)| *other)) {
            self.tidy(other, max_size, Some(party));
        }
    }

    /// Forgets the oldest eighth at a time, so that most messages pay nothing for the bound.
    pub fn fit(&mut self, max_size: usize) {
        let overhead = |it: &Self| OVERHEAD * (it.channels.len() + it.mailboxes.len());
        while self.size.saturating_add(overhead(self)) > max_size {
            let mut clocks = self.sample_clocks();
            if clocks.is_empty() {
                return *self = Self::default();
            }
            let (eighth, former) = (clocks.len() / 8, self.size);
            let last = *clocks.select_nth_unstable(eighth).1;
            self.forget_until(last);
            // Only a damaged checkpoint can hold items that are out of order.
            if self.size == former {
                return *self = Self::default();
            }
        }
    }

    /// Of a few thousand items at most, evenly spread over all.
    fn sample_clocks(&self) -> Vec<u64> {
        let stride = 1 + self.size / BYTES_PER_STRIDE;
        let (mut clocks, mut passed) = (Vec::new(), 0);
        let mut places = |len: usize| {
            let first = (stride - passed % stride) % stride;
            passed += len;
            (first..len).step_by(stride)
        };
        for conversation in self.channels.values() {
            clocks.extend(places(conversation.len()).filter_map(|at| conversation.clock_at(at)));
        }
        for mailbox in self.mailboxes.values() {
            clocks.extend(places(mailbox.len()).filter_map(|at| mailbox.clock_at(at)));
        }
        clocks
    }

    fn forget_until(&mut self, last: u64) {
        self.size = 0;
        self.channels.retain(|_, conversation| {
            conversation.drop_while(|_, item| item.clock <= last);
            conversation.shrink();
            self.size = self.size.saturating_add(conversation.size());
            !conversation.is_empty()
        });
        self.mailboxes.retain(|_, mailbox| {
            mailbox.drop_while(|_, clock| clock <= last);
            self.size = self.size.saturating_add(mailbox.size());
            !mailbox.is_empty()
        });
    }
}
