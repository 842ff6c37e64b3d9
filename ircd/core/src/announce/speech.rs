//! A message as the lines that each receiver can read.

use ermine_network::{Message, MessageKind, Network, Target};
use ermine_proto::{Line, mask};

use crate::caps::Caps;
use crate::connection::Receiver;
use crate::modes::channel;
use crate::outbox::{Outbox, Tags};

pub fn command_of(kind: MessageKind) -> &'static str {
    match kind {
        MessageKind::Privmsg => "PRIVMSG",
        MessageKind::Notice => "NOTICE",
        MessageKind::Tagmsg => "TAGMSG",
    }
}

/// A message's line up to its text. None if the target has gone.
pub fn message_head(
    network: &Network,
    source: &str,
    kind: MessageKind,
    to: Target,
) -> Option<Line> {
    let line = Line::new(source, command_of(kind));
    Some(match to {
        Target::User(user) => line.arg(network.user(user)?.nick()),
        Target::Channel(id, None) => line.arg(&network.channel(id)?.name),
        Target::Channel(id, Some(letter)) => {
            let (_, symbol) = channel::prefixes().find(|prefix| prefix.0 == letter)?;
            line.arg(format_args!("{symbol}{}", network.channel(id)?.name))
        }
    })
}

/// `head` is the message's line up to its text, and `tags` are those of the message as a whole.
pub fn speak(
    out: &Outbox,
    to: impl IntoIterator<Item = Receiver>,
    tags: &Tags<'_>,
    head: &Line,
    message: &Message,
) {
    if message.kind == MessageKind::Tagmsg {
        return out.send(to, tags, head);
    } else if !message.is_multiline() {
        return out.send(to, tags, &head.with_text(&message.text));
    }
    let (able, others): (Vec<_>, Vec<_>) =
        to.into_iter().partition(|to| to.caps.has(Caps::MULTILINE.with(Caps::BATCH)));
    let lines = message.lines();
    let mut message_id = tags.message_id;
    for (text, _) in lines.iter().filter(|(text, _)| !text.is_empty()) {
        let tags = Tags { message_id: message_id.take(), ..*tags };
        out.send(others.iter().copied(), &tags, &head.clone().text(text));
    }
    let (Ok(parsed), false) = (ermine_proto::Message::parse(head.as_str()), able.is_empty()) else {
        return;
    };
    let params = [&["draft/multiline"], &parsed.params[..]].concat();
    let batch = out.open_batch(&able, tags, parsed.source.unwrap_or_default(), &params);
    for (text, continues) in lines {
        let (batch, unsolicited) = (Some(batch.id), tags.unsolicited);
        let tags = Tags { batch, continues, unsolicited, ..Tags::at(tags.time) };
        out.send(able.iter().copied(), &tags, &head.clone().text(text));
    }
    out.close_batch(&able, tags, batch);
}

/// Adds the message's own tags to those of its sender and its event.
pub fn tags_of<'a>(message: &'a Message, sender: &'a str, tags: Tags<'a>) -> Tags<'a> {
    let relayer = message.relayed_as.as_ref().map(|_| mask::split(sender).0);
    let account = tags.account.filter(|_| relayer.is_none());
    Tags { relayer, account, client: &message.tags, ..tags }
}

/// The source of a message that `sender` says, for itself or for someone on another network.
pub fn apparent_source<'a>(sender: &'a str, relayed_as: Option<&str>) -> std::borrow::Cow<'a, str> {
    match relayed_as {
        Some(name) => [name, &sender[sender.find('!').unwrap_or(sender.len())..]].concat().into(),
        None => sender.into(),
    }
}
