//! Telling a connection of the channels that its user is in, no faster than it reads.

use std::collections::VecDeque;

use ermine_network::{Channel, ChannelId};
use minicbor::{Decode, Encode};

use crate::connection::ConnectionId;
use crate::context::Context;
use crate::replication::FollowUp;
use crate::waits::{Awaited, Listing};
use crate::{Core, announce};

/// The channels whose topics and names a connection has yet to be sent.
#[derive(Debug, Default, Encode, Decode)]
pub struct Introductions(#[n(0)] VecDeque<ChannelId>);

/// At most, in bytes. A burst may be no command's response, and then nothing measures it.
fn size_of_introduction(channel: &Channel) -> usize {
    1024 + 128 * channel.member_count()
}

impl Introductions {
    /// Returns whether there is more.
    pub fn send_page(&mut self, cx: &Context<'_>) -> bool {
        let Ok(user) = cx.user() else { return false };
        while let Some(id) = self.0.pop_front_if(|_| !cx.is_page_full()) {
            if let Some(channel) =
                cx.network().channel(id).filter(|it| it.member(user.id).is_some())
            {
                announce::introduce(cx.network(), cx.local(), cx.receiver(), user, channel);
            }
        }
        !self.0.is_empty()
    }
}

impl Context<'_> {
    /// Every JOIN goes at once, since the channels' traffic does.
    pub(super) fn send_burst(&mut self) {
        let Ok(user) = self.user() else { return };
        let (network, local, to) = (self.network(), self.local(), self.receiver());
        let (mut size, mut later) = (0, Introductions::default());
        for channel in network.channels_of(user) {
            announce::rejoin(local, to, user, channel);
            if size > self.page_size() {
                later.0.push_back(channel.id);
            } else {
                announce::introduce(network, local, to, user, channel);
                size += size_of_introduction(channel);
            }
        }
        if !later.0.is_empty() {
            self.core.local.introductions.insert(to.id, later);
            self.core.local.follow_ups.push_back(FollowUp::CatchUp(to.id));
        }
    }
}

impl Core {
    /// The rest of the burst and then the replay, each once the connection waits for nothing else.
    pub(crate) fn go_on_catching_up(&mut self, id: ConnectionId) {
        if self.awaited_by(id).is_none()
            && let Some(later) = self.local.introductions.remove(&id)
            && let Some(mut cx) = Context::new(self, id)
        {
            cx.wait_for(Awaited::Drain(Some(Listing::Introductions(later))));
        }
        self.begin_replay(id);
    }
}
