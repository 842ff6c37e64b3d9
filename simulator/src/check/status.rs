//! A split gives nobody status.
//!
//! Every prefix comes from making a channel, or from the MODE of someone who had the rank for it. And
//! a channel that was made while its namesake's members were hidden never takes the name from that,
//! unless it is registered. Those who have logged in also get status from roles and from their
//! account's other users, and are left out.

use std::collections::BTreeSet;

use ermine_network::{ChannelId, MemberId, Network, UserId};
use ermine_proto::Message;

use super::{Checked, PREFIXES, Rule, mode_changes};

#[derive(Default)]
pub struct Status {
    granted: BTreeSet<(MemberId, char)>,
    pub(crate) with_accounts: BTreeSet<UserId>,
    /// The free names that the command in hand asks to join.
    wanted: Vec<String>,
    channels: Vec<ChannelId>,
    /// Each channel with an older namesake that its maker's node knew of.
    upstarts: Vec<(ChannelId, ChannelId)>,
    /// Their claims are no longer as old as they are.
    renamed: BTreeSet<ChannelId>,
}

impl Status {
    /// `network` is that of the user's node, just before it runs the command.
    pub fn before_command(&mut self, network: &Network, user: UserId, message: &Message<'_>) {
        self.wanted.clear();
        match (message.command, message.params.as_slice()) {
            ("JOIN", [names, ..]) => {
                let free = names.split(',').filter(|name| network.channel_named(name).is_none());
                self.wanted.extend(free.map(str::to_owned));
            }
            ("RENAME", [name, ..]) => {
                self.renamed.extend(network.channel_named(name).map(|it| it.id))
            }
            ("MODE", [name, changes @ ..]) => {
                let Some(channel) = network.channel_named(name) else { return };
                let holds = |letter| channel.member(user).is_some_and(|it| it.has_prefix(letter));
                for (letter, on, nick) in mode_changes(changes) {
                    let member = network.user_named(nick).and_then(|it| channel.member(it.id));
                    if on && (holds('o') || (holds('h') && letter == 'v')) {
                        self.granted.extend(member.map(|member| (member.id, letter)));
                    }
                }
            }
            _ => {}
        }
    }

    pub fn after_command(&mut self, network: &Network, user: UserId) {
        for made in self.wanted.drain(..).filter_map(|name| network.channel_named(&name)) {
            self.granted.extend(made.member(user).map(|member| (member.id, 'o')));
            let known = self.channels.iter().filter_map(|id| network.channel(*id));
            let elders =
                known.filter(|it| it.id != made.id && it.name.eq_ignore_ascii_case(&made.name));
            self.upstarts.extend(elders.map(|elder| (made.id, elder.id)));
            self.channels.push(made.id);
        }
    }

    pub fn check_prefixes(&self, network: &Network) -> Checked {
        for channel in network.channels_after(None) {
            let has_account = |id: UserId| {
                self.with_accounts.contains(&id)
                    || network.user(id).is_some_and(|it| it.login().is_some())
            };
            for (user, member) in channel.members().filter(|(user, _)| !has_account(*user)) {
                let mut held = PREFIXES.iter().map(|it| it.0).filter(|it| member.has_prefix(*it));
                let unearned = held.find(|letter| !self.granted.contains(&(member.id, *letter)));
                Rule::Status.holds(unearned.is_none(), || {
                    format!("nobody gave {user:?} {unearned:?} in {}", channel.name)
                })?;
            }
        }
        Ok(())
    }

    pub fn check_names(&self, network: &Network) -> Checked {
        let mut pairs = self.upstarts.iter().filter(|(_, elder)| !self.renamed.contains(elder));
        pairs.try_for_each(|(upstart, elder)| {
            let elder = network.channel(*elder).filter(|elder| elder.member_count() > 0);
            let holder = elder.and_then(|elder| network.channel_named(&elder.name));
            let holder = holder.filter(|holder| network.registration_of(holder.id).is_none());
            Rule::Status.holds(holder.is_none_or(|holder| holder.id != *upstart), || {
                format!("{upstart:?} took the name of a channel that its maker's node knew")
            })
        })
    }
}
