//! Events on their way into history, and items on their way out of it.

use ermine_calls::history::{Item, Kind};
use ermine_network::{Action, ChannelId, Message, Network, Target, User, UserUpdate};
use ermine_proto::Line;

use super::speech::tags_of;
use super::{Announcer, apparent_source, command_of, message_head, speak};
use crate::caps::Caps;
use crate::connection::Receiver;
use crate::history::{Body, Entry};
use crate::local::Local;
use crate::outbox::Tags;

pub(super) fn is_played_back(action: &Action) -> bool {
    matches!(
        action,
        Action::Create { .. }
            | Action::Join { .. }
            | Action::Leave { .. }
            | Action::Quit { .. }
            | Action::SetTopic { .. }
            | Action::SetModes { .. }
            | Action::Update(_, UserUpdate::Nick(_))
    )
}

impl Announcer<'_> {
    /// Only an event's first change is kept, as no two may share its id.
    pub(super) fn keep(
        &mut self,
        network: &Network,
        channels: &[ChannelId],
        lines: &[Line],
        extended: Option<&Line>,
    ) {
        let Some((id, clock)) = self.event.zip(self.unkept_clock.take()) else { return };
        let text = |line: &Line| line.as_str().to_owned();
        let body =
            Body::Event { lines: lines.iter().map(text).collect(), extended: extended.map(text) };
        let account = self.account.as_deref().map(Into::into);
        let content = Entry::<Message> { account, from_bot: self.from_bot, body }.to_bytes();
        let item = Item { id, clock, time: self.time, kind: Kind::Event, audience: None, content };
        for channel in channels {
            self.local.keep(network, *channel, item.clone());
        }
    }
}

/// `channel` is the one whose history it is, which may since have been renamed or restored.
pub fn play(
    network: &Network,
    local: &Local,
    to: Receiver,
    batch: Option<u64>,
    channel: Option<ChannelId>,
    item: &Item,
) {
    let Some(Entry { account, from_bot, body }) = Entry::of(item) else { return };
    let (account, message_id) = (account.as_deref(), Some(item.id));
    let tags = Tags { account, from_bot, message_id, batch, ..Tags::at(item.time) };
    match body {
        Body::Message { message, nick, .. } => {
            let Message { by, kind, target, relayed_as, .. } = &message;
            // A client that did not ask for history knows its user by the present nick alone.
            let own = local.connections.get(to.id).and_then(|it| network.user(it.user()?));
            let own = own.filter(|_| channel.is_none() && !to.caps.has(Caps::CHATHISTORY));
            let has_sent = |own: &&User| {
                by.user == Some(own.id) || account.is_some_and(|it| own.account() == Some(it))
            };
            let is_to_self = by.user.map(Target::User) == Some(*target);
            let addressee = own.filter(|own| is_to_self || !has_sent(own));
            let nick = addressee.map(|own| own.nick().as_str()).or(nick.as_deref());
            let mask = own.filter(has_sent).map(|own| own.as_actor().mask);
            let source = apparent_source(mask.as_ref().unwrap_or(&by.mask), relayed_as.as_deref());
            let head = match (*target, channel) {
                (Target::Channel(_, status), Some(id)) => {
                    message_head(network, &source, *kind, Target::Channel(id, status))
                }
                _ => nick.map(|nick| Line::new(&source, command_of(*kind)).arg(nick)),
            };
            let Some(head) = head else { return };
            speak(&local.out, [to], &tags_of(&message, &by.mask, tags), &head, &message);
        }
        Body::Event { lines, extended } => {
            let mut lines = lines.into_iter();
            let extended = extended.filter(|_| to.caps.has(Caps::EXTENDED_JOIN));
            let Some(first) = lines.next() else { return };
            let name = channel.and_then(|id| network.channel(id)).map(|it| it.name.as_str());
            local.out.send([to], &tags, &retargeted(&extended.unwrap_or(first), name));
            let tags = Tags { message_id: None, ..tags };
            lines.for_each(|line| local.out.send([to], &tags, &retargeted(&line, name)));
        }
    }
}

/// An event's line, with the name that its channel has now.
fn retargeted(line: &str, name: Option<&str>) -> Line {
    let mut words = Vec::from_iter(line.splitn(4, ' '));
    if let ([_, "JOIN" | "PART" | "KICK" | "MODE" | "TOPIC", target, ..], Some(name)) =
        (&mut words[..], name)
    {
        *target = name;
    }
    Line::relayed(&words.join(" "))
}
