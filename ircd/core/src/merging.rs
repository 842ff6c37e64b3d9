//! Moving the members of a channel that has lost its name to the older one that has it.
//!
//! After a split the older channel arrives before its bans and keys do. So members leave once the
//! events at hand are applied, and are let in only when no more are known to be on their way.

use ermine_network::{Action, ChannelId, Renaming, Stamp, UserId};
use ermine_proto::names::ChannelName;
use minicbor::{Decode, Encode};

use crate::modes::channel::KEY;
use crate::policy::{self, Credentials};
use crate::{Core, commands};

/// Milliseconds after which a member waits no longer for the rest of the events.
const PATIENCE: u64 = 3_000;
pub const REASON: &str = "Merging with an older channel of this name";

/// A user who has left the younger channel, and has yet to join the older.
#[derive(Debug, Encode, Decode)]
pub struct Migrant {
    #[n(0)]
    user: UserId,
    #[n(1)]
    name: ChannelName,
    /// That of the younger channel.
    #[n(2)]
    key: Option<String>,
    /// Steady time. The log's heartbeat brings the ticks.
    #[n(3)]
    deadline: u64,
}

impl Core {
    /// Call it before any command runs, since a command takes a name to mean its holder.
    pub(crate) fn leave_outranked_channels(&mut self) {
        for id in std::mem::take(&mut self.local.outranked) {
            // The older channel may have emptied again.
            let loser = self.network.channel(id).filter(|it| !self.network.holds_name(it));
            if let Some(name) = loser.map(|loser| loser.name.clone()) {
                self.move_members(id, &name);
            }
        }
    }

    /// For a user that has become this node's to look after since its channels were outranked.
    pub(crate) fn leave_lost_channels(&mut self, user: UserId) {
        let channels = self.network.user(user).map(|user| user.channels().to_vec());
        channels.into_iter().flatten().for_each(|channel| self.leave_if_lost(user, channel));
    }

    fn leave_if_lost(&mut self, user: UserId, id: ChannelId) {
        // The older channel may have emptied again.
        let loser = self.network.channel(id).filter(|it| !self.network.holds_name(it));
        let Some(loser) = loser else { return };
        self.move_member(user, id, loser.name.clone());
    }

    fn move_member(&mut self, user: UserId, id: ChannelId, name: ChannelName) {
        let key = self.network.channel(id).and_then(|loser| loser.setting(KEY)).map(str::to_owned);
        let deadline = self.local.now.steady + PATIENCE;
        self.unseat(user, id, Some(REASON.into()), None);
        self.local.migrants.push(Migrant { user, name, key, deadline });
    }

    /// By the same rules as for a user who can be told of a refusal.
    fn move_unconnected(&mut self, Migrant { user: id, name, key, .. }: Migrant) {
        let (network, Some(user)) = (&self.network, self.network.user(id)) else { return };
        let credentials = Credentials { key: key.as_deref(), ..Credentials::default() };
        match network.channel_named(&name) {
            None => {
                let modes = self.local.settings.channels.default_modes.replace('+', "");
                self.emit(Action::Create { name, modes, user: id, prefixes: String::new() });
            }
            Some(channel) if channel.member(id).is_some() => {}
            Some(channel) if policy::may_join(network, channel, user, credentials).is_ok() => {
                let channel = channel.id;
                self.emit(Action::Join { channel, user: id });
                self.review_membership(id, channel);
            }
            Some(_) => {}
        }
    }

    /// This node's members leave the channel, and will join whichever has the name.
    pub(crate) fn move_members(&mut self, id: ChannelId, name: &ChannelName) {
        self.charges_in(id).into_iter().for_each(|user| self.move_member(user, id, name.clone()));
    }

    /// Before a renaming that clashes, so that no client is ever in two channels of one name.
    pub(crate) fn make_way_for(&mut self, renaming: &Renaming, stamp: Stamp) {
        self.leave_outranked_channels();
        if let Some(loser) = self.network.loser_by(renaming, stamp) {
            self.move_members(loser, &renaming.name);
        }
    }

    /// Returns whether there was anything to do.
    pub(crate) fn merge_channels(&mut self) -> bool {
        let mut has_acted = !self.local.outranked.is_empty();
        self.leave_outranked_channels();
        let is_early = !self.local.migrants.is_empty() && self.log.is_catching_up();
        let is_due = |migrant: &mut Migrant| !is_early || migrant.deadline <= self.local.now.steady;
        for migrant in Vec::from_iter(self.local.migrants.extract_if(.., is_due)) {
            has_acted = true;
            if let Some(mut cx) = self.context_of(migrant.user) {
                let outcome =
                    commands::join_namesake(&mut cx, migrant.name, migrant.key.as_deref());
                cx.report(outcome);
            } else {
                self.move_unconnected(migrant);
            }
        }
        has_acted
    }
}
