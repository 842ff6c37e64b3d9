//! What is said: messages, invitations and the like.

use ermine_network::{
    Actor, Channel, Member, Message, MessageKind, Network, Redaction, Signal, Target, User,
};
use ermine_proto::numerics::{RPL_KNOCK, RPL_UMODEGMSG};
use ermine_proto::{Line, mask};

use super::speech::tags_of;
use super::{Announcer, apparent_source, message_head, source, speak};
use crate::caps::Caps;
use crate::connection::{Invitation, Receiver};
use crate::modes::channel::Rank;
use crate::modes::user::WALLOPS;
use crate::outbox::Tags;
use crate::policy::{self, Barrier};
use crate::replication::FollowUp;

/// A connection's oldest invitation gives way to a newer one past this many.
const MAX_INVITATIONS: usize = 32;

impl Announcer<'_> {
    pub(super) fn signal(&mut self, network: &Network, signal: &Signal) {
        match signal {
            Signal::Message(message) => {
                self.message(network, message);
                if let (Target::User(user), Some(by)) = (message.target, message.by.user) {
                    self.local.note_contact(user, by);
                }
            }
            Signal::Redact(redaction) => self.redact(network, redaction),
            Signal::Absent { .. } | Signal::Audit(_) => {}
            Signal::Invite { by, user, channel } => {
                if let (Some(user), Some(channel)) =
                    (network.user(*user), network.channel(*channel))
                {
                    self.invite(network, by, user, channel);
                }
            }
            Signal::Knock { by, channel, text } => {
                if let Some(channel) = network.channel(*channel) {
                    self.knock(network, by, channel, text.as_deref());
                }
            }
            Signal::Call { by, user } => {
                let source = source(network, by);
                let (nick, username, host) = mask::split(&source);
                let reply = RPL_UMODEGMSG.arg(nick).arg(format_args!("{username}@{host}"));
                network.user(*user).into_iter().for_each(|user| self.tell(user, &reply));
            }
            Signal::Wallops { by, text } => {
                let listens = |id| network.user(id).is_some_and(|user| user.has_mode(WALLOPS));
                let users = self.local.indexes.by_user.iter();
                let to = users.filter(|(id, _)| listens(**id) || by.user == Some(**id));
                self.send(
                    to.flat_map(|(_, to)| to).copied(),
                    &Line::new(source(network, by), "WALLOPS").text(text),
                );
            }
            Signal::OperNotice(text) => self.local.server_notice(network, text),
            Signal::Query { asker, node, command, subject } => {
                if let Some(id) = self.event.filter(|_| *node == self.local.node) {
                    let (asker, command, subject) = (*asker, command.clone(), subject.clone());
                    self.local.follow_ups.push_back(FollowUp::Query {
                        id,
                        asker,
                        command,
                        subject,
                    });
                }
            }
            Signal::Answer { asker, query, lines } => {
                if self.local.serves(*asker) {
                    let (asker, query, lines) = (*asker, *query, lines.clone());
                    self.local.follow_ups.push_back(FollowUp::Answer { query, asker, lines });
                }
            }
        }
    }

    /// This node's members of a channel who pass a test.
    pub(super) fn members_who<'c>(
        &'c self,
        network: &'c Network,
        channel: &'c Channel,
        passes: impl Fn(&Member) -> bool + 'c,
    ) -> impl Iterator<Item = (&'c User, Receiver)> {
        self.local.indexes.rosters.of(channel.id).filter_map(move |to| {
            let user = network.user(self.local.connections.get(to.id)?.user()?)?;
            passes(channel.member(user.id)?).then_some((user, to))
        })
    }

    fn message(&self, network: &Network, message: &Message) {
        let Message { by, kind, target, relayed_as, .. } = message;
        let sender = by.user.and_then(|user| network.user(user));
        let source = source(network, by);
        let shown = apparent_source(&source, relayed_as.as_deref());
        let Some(head) = message_head(network, &shown, *kind, *target) else { return };
        let needed = Caps::NONE.switched(Caps::MESSAGE_TAGS, *kind == MessageKind::Tagmsg);
        let tags = Tags { message_id: self.event, unsolicited: true, ..self.tags() };
        let tags = tags_of(message, &source, tags);
        let senders = by.user.map_or(&[][..], |user| self.local.receivers(user));
        let (out, own_id) = (&self.local.out, self.local.acting);
        let own = senders.iter().copied().find(|to| Some(to.id) == own_id);
        let deciding = needed.with(Caps::DEAF);
        // The sender's other connections are shown its side, even where it would not hear others.
        let is_shown = |to: &Receiver| Some(to.id) != own_id && to.caps.has(needed);
        let hears = |to: &Receiver| match senders.iter().any(|sender| sender.id == to.id) {
            true => is_shown(to),
            false => to.caps.only(deciding) == needed,
        };
        match *target {
            Target::Channel(channel, None) => {
                let members = self.local.indexes.rosters.of(channel);
                speak(out, members.filter(hears), &tags, &head, message);
            }
            Target::Channel(channel, Some(letter)) => {
                if let (Some(channel), Some(rank)) =
                    (network.channel(channel), Rank::given_by(letter))
                {
                    let seat = by.user.and_then(|user| channel.member(user)).map(|it| it.id);
                    let is_meant = |it: &Member| Rank::of(it) >= rank || Some(it.id) == seat;
                    let members = self.members_who(network, channel, is_meant).map(|(_, to)| to);
                    speak(out, members.filter(hears), &tags, &head, message);
                }
            }
            Target::User(user) => {
                let receivers = self.local.receivers(user);
                let is_heard =
                    !receivers.is_empty() && !is_silenced(network, sender, network.user(user));
                let siblings = senders.iter().filter(|to| is_shown(to) && by.user != Some(user));
                let to = receivers.iter().filter(|to| is_heard && to.caps.has(needed));
                speak(out, to.chain(siblings).copied(), &tags, &head, message);
            }
        }
        // A relayed message is another's, so its bridge gets it like any member.
        let for_echo = needed.switched(Caps::ECHO_MESSAGE, relayed_as.is_none());
        if let Some(own) = own.filter(|own| own.caps.has(for_echo)) {
            speak(out, [own], &Tags { unsolicited: false, ..tags }, &head, message);
        }
    }

    fn redact(&self, network: &Network, redaction: &Redaction) {
        let Redaction { by, target, name, id, reason, .. } = redaction;
        let own = by.user.map_or(&[][..], |user| self.local.receivers(user));
        let mut to = match *target {
            Target::Channel(channel, status) => {
                let Some(channel) = network.channel(channel) else { return };
                let rank = status.and_then(Rank::given_by).unwrap_or(Rank::Member);
                let members = self.members_who(network, channel, |m| Rank::of(m) >= rank);
                Vec::from_iter(members.map(|(_, to)| to))
            }
            Target::User(user) => {
                let (sender, receiver) =
                    (by.user.and_then(|it| network.user(it)), network.user(user));
                let is_heard = !is_silenced(network, sender, receiver);
                if is_heard { self.local.receivers(user).to_vec() } else { Vec::new() }
            }
        };
        to.retain(|to| !own.contains(to));
        let line = Line::new(source(network, by), "REDACT").arg(name).arg(id);
        let to = to.iter().chain(own).copied().filter(|to| to.caps.has(Caps::MESSAGE_REDACTION));
        self.send(to, &reason.as_deref().into_iter().fold(line, Line::text));
    }

    fn invite(&mut self, network: &Network, by: &Actor, user: &User, channel: &Channel) {
        let line = Line::new(source(network, by), "INVITE").arg(user.nick()).arg(&channel.name);
        let peers = self.members_who(network, channel, |m| policy::may_invite(channel, m).is_ok());
        let peers = peers.filter(|(peer, to)| {
            to.caps.has(Caps::INVITE_NOTIFY) && peer.id != user.id && Some(peer.id) != by.user
        });
        self.send(peers.map(|(_, to)| to), &line);

        let inviter = by.user.and_then(|id| network.user(id));
        if is_silenced(network, inviter, Some(user)) {
            return;
        }
        let inviter = inviter.and_then(|inviter| channel.member(inviter.id));
        let overrides = inviter.is_some_and(|member| Rank::of(member) >= Rank::Halfop);
        for own in self.local.receivers(user.id).to_vec() {
            self.send([own], &line);
            let Some(connection) = self.local.connections.get_mut(own.id) else { continue };
            let invitations = &mut connection.invitations;
            let earlier =
                invitations.extract_if(.., |earlier| earlier.channel == channel.id).last();
            let overrides = overrides || earlier.is_some_and(|earlier| earlier.overrides);
            invitations.drain(..invitations.len().saturating_sub(MAX_INVITATIONS - 1));
            invitations.push(Invitation { channel: channel.id, overrides });
        }
    }

    fn knock(&self, network: &Network, by: &Actor, channel: &Channel, text: Option<&str>) {
        let mut reply = RPL_KNOCK.arg(&channel.name).arg(source(network, by));
        if let Some(text) = text {
            reply = reply.text(format_args!("has asked for an invite ({text})"));
        }
        let keepers = self.members_who(network, channel, |member| Rank::of(member) >= Rank::Halfop);
        keepers.for_each(|(user, _)| self.tell(user, &reply));
    }
}

/// Decided on delivery, so that the sender gets its echo and cannot tell.
pub fn is_silenced(network: &Network, sender: Option<&User>, receiver: Option<&User>) -> bool {
    let barrier = sender.zip(receiver).and_then(|(from, to)| policy::barrier(network, from, to));
    barrier == Some(Barrier::Silence)
}
