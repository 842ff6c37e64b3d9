//! The content of an item of history.

use ermine_calls::history::Item;
use ermine_network::Message;
use ermine_network::records::AccountId;
use minicbor::{Decode, Encode};

/// It is written from a borrowed message, and read into an owned one.
#[derive(Debug, Encode, Decode)]
pub struct Entry<M = Message> {
    /// The name of its source's account.
    #[n(0)]
    pub account: Option<String>,
    #[n(1)]
    pub from_bot: bool,
    #[n(2)]
    pub body: Body<M>,
}

#[derive(Debug, Encode, Decode)]
pub enum Body<M = Message> {
    #[n(0)]
    Message {
        #[n(0)]
        message: M,
        #[n(1)]
        author: Option<AccountId>,
        /// Of the user to whom it was sent.
        #[n(2)]
        nick: Option<String>,
    },
    #[n(1)]
    Event {
        #[n(0)]
        lines: Vec<String>,
        /// For those with extended-join, in place of the first line.
        #[n(1)]
        extended: Option<String>,
    },
}

impl<M: Encode<()>> Entry<M> {
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut buffer = Vec::with_capacity(512);
        ermine_ipc::frame::encode(self, &mut buffer);
        // A copy has just its size, where shrinking would leave splinters all over the heap.
        buffer.clone()
    }
}

impl Entry {
    /// None if it was redacted, or is of a kind that a later release added.
    pub fn of(item: &Item) -> Option<Self> {
        minicbor::decode(&item.content).ok()
    }
}
