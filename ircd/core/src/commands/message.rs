//! PRIVMSG and the commands that work like it.

use ermine_calls::Service;
use ermine_network::{Action, Message, MessageKind, Signal};
use ermine_proto::numerics::{ERR_NORECIPIENT, ERR_NOTEXTTOSEND};
use ermine_proto::{Line, clip, formatting, tags};

use super::recipients::{channel_target, user_target};
use super::squery::{service_named, speak};
use super::{Args, Command};
use crate::announce::{command_of, message_head};
use crate::caps::Caps;
use crate::context::{Context, Outcome};
use crate::modes::channel::Rank;
use crate::modes::user::BOT;
use crate::outbox::Tags;
use crate::policy;

const MAX_TARGETS: usize = 4;

pub const PRIVMSG: Command = Command::new(
    "PRIVMSG",
    |cx, args| message(cx, args, MessageKind::Privmsg),
    "PRIVMSG <target>{,<target>} <text>
Sends a message to people or channels. @#channel, %#channel and +#channel reach only the
members of at least that rank.",
)
.max_targets(MAX_TARGETS);

pub const NOTICE: Command = Command::new(
    "NOTICE",
    |cx, args| message(cx, args, MessageKind::Notice),
    "NOTICE <target>{,<target>} <text>\nLike PRIVMSG, but never draws an automatic reply.",
)
.max_targets(MAX_TARGETS);

pub const TAGMSG: Command = Command::new(
    "TAGMSG",
    |cx, args| message(cx, args, MessageKind::Tagmsg),
    "TAGMSG <target>{,<target>}\nLike PRIVMSG, with tags and no text.",
)
.max_targets(MAX_TARGETS);

pub const CPRIVMSG: Command = Command::new(
    "CPRIVMSG",
    |cx, args| through_channel(cx, args, MessageKind::Privmsg),
    "CPRIVMSG <nick> <channel> <text>\nMessages a member of a channel in which you have a prefix.",
)
.min_params(3);

pub const CNOTICE: Command = Command::new(
    "CNOTICE",
    |cx, args| through_channel(cx, args, MessageKind::Notice),
    "CNOTICE <nick> <channel> <text>\nLike CPRIVMSG, for a notice.",
)
.min_params(3);

/// A NOTICE draws no error, so that two programs cannot answer each other for ever.
pub(super) fn hushed(kind: MessageKind, outcome: Outcome) -> Outcome {
    outcome.or_else(|error| if kind == MessageKind::Notice { Ok(()) } else { Err(error) })
}

fn message(cx: &mut Context<'_>, args: Args<'_>, kind: MessageKind) -> Outcome {
    if args.get(0).trim_matches(',').is_empty() {
        let text = format_args!("No recipient given ({})", args.command.name);
        return hushed(kind, Err(ERR_NORECIPIENT.text(text)));
    }
    let text = if kind == MessageKind::Tagmsg { "" } else { args.get(1) };
    let outcome = cx.each_target(args, 0, |cx, place, name| {
        let mapping = cx.network().case_mapping();
        if args.get(0).split(',').take(place).any(|earlier| mapping.same(earlier, name)) {
            return Ok(());
        }
        hushed(kind, deliver(cx, args, kind, name, text))
    });
    hushed(kind, outcome)
}

fn through_channel(cx: &mut Context<'_>, args: Args<'_>, kind: MessageKind) -> Outcome {
    let channel = cx.channel(args.get(1))?;
    policy::needs(Rank::Voice, channel, cx.own_membership(channel)?)?;
    let (own, other) = (cx.user()?.id, cx.member(channel, args.get(0))?.0.id);
    // It exists to be free of the limit on new contacts.
    cx.core.local.note_contact(own, other);
    hushed(kind, deliver(cx, args, kind, args.get(0), args.get(2)))
}

fn deliver(
    cx: &mut Context<'_>,
    args: Args<'_>,
    kind: MessageKind,
    name: &str,
    text: &str,
) -> Outcome {
    let lacks_text = |text: &str| text.is_empty() && kind != MessageKind::Tagmsg;
    if lacks_text(text) {
        return Err(ERR_NOTEXTTOSEND);
    }
    if let Some(service) = service_named(cx.network(), name) {
        return address_service(cx, args, kind, service, text);
    }
    let (target, text) = match channel_target(cx, name, text)? {
        Some(found) => found,
        None => (user_target(cx, name, kind)?, text.into()),
    };
    if lacks_text(&text) {
        return Err(ERR_NOTEXTTOSEND);
    }
    let by = cx.user()?.as_actor();
    // Cut here, so that every receiver, the echo and every node have the same text.
    let room = message_head(cx.network(), &by.mask, kind, target).map_or(0, |head| head.room());
    let (tags, text) = (client_tags(cx, args), clip(&text, room).to_owned());
    say(cx, Message { by, kind, target, tags, text, splits: Vec::new(), relayed_as: None })
}

pub(super) fn client_tags(cx: &Context<'_>, args: Args<'_>) -> String {
    let has_tags = !args.tags.is_empty() && cx.connection().caps.has(Caps::MESSAGE_TAGS);
    if has_tags { tags::client_only(args.tags) } else { String::new() }
}

pub(super) fn say(cx: &mut Context<'_>, message: Message) -> Outcome {
    if cx.has_filters() {
        // A reaction is text that people read, too.
        let values = tags::parse(&message.tags).filter(|tag| tag.0.ends_with("react"));
        let texts = values.map(|tag| tags::unescape(tag.1)).chain([message.text.clone()]);
        cx.screen(command_of(message.kind), Vec::from_iter(texts).join("\n").trim_end())?;
    }
    if message.kind == MessageKind::Privmsg {
        cx.connection_mut().last_spoke = cx.now();
    }
    cx.emit(Action::Signal(Signal::Message(message)));
    Ok(())
}

/// It makes no event, so the echo is sent from here.
fn address_service(
    cx: &mut Context<'_>,
    args: Args<'_>,
    kind: MessageKind,
    service: Service,
    text: &str,
) -> Outcome {
    let is_tagmsg = kind == MessageKind::Tagmsg;
    if cx.connection().caps.has(Caps::ECHO_MESSAGE.switched(Caps::MESSAGE_TAGS, is_tagmsg)) {
        let (user, local, client) = (cx.user()?, cx.local(), &client_tags(cx, args));
        let (account, from_bot) = (user.account(), user.has_mode(BOT));
        let tags = Tags { account, from_bot, client, ..Tags::at(local.now.wall) };
        let head = Line::new(user.mask(), args.command.name).arg(service.nick());
        local.out.send([cx.receiver()], &tags, &if is_tagmsg { head } else { head.text(text) });
    }
    let is_for_a_person = kind == MessageKind::Privmsg && formatting::ctcp_command(text).is_none();
    if is_for_a_person { speak(cx, service, text) } else { Ok(()) }
}
