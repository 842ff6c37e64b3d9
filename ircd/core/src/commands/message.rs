//! PRIVMSG and the commands that work like it.

use std::borrow::Cow;

use ermine_calls::Service;
use ermine_network::{Action, Message, MessageKind, Network, Signal, Target, UserId};
use ermine_proto::names::ChannelName;
use ermine_proto::numerics::{
    ERR_CANNOTSENDTOCHAN, ERR_CHANOPRIVSNEEDED, ERR_NEEDREGGEDNICK, ERR_NORECIPIENT,
    ERR_NOSUCHNICK, ERR_NOTEXTTOSEND, ERR_TARGUMODEG, RPL_AWAY, RPL_TARGNOTIFY,
};
use ermine_proto::{Line, Reply, clip, formatting, tags};

use super::squery::{service_named, speak};
use super::{Args, Command};
use crate::caps::Caps;
use crate::context::{Context, Outcome, no_such_channel};
use crate::history;
use crate::modes::channel::{self, Rank};
use crate::modes::user::BOT;
use crate::outbox::Tags;
use crate::policy::{self, Barrier};

const MAX_TARGETS: usize = 4;
/// Milliseconds before a user in mode `g` is told again of the same caller.
const CALL_INTERVAL: u64 = 60_000;
/// How many such users are told of one caller in that time.
const MAX_CALLS: usize = 8;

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

pub fn command_of(kind: MessageKind) -> &'static str {
    match kind {
        MessageKind::Privmsg => PRIVMSG.name,
        MessageKind::Notice => NOTICE.name,
        MessageKind::Tagmsg => TAGMSG.name,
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

/// None if the name is not a channel's. Also gives the text as that channel takes it.
pub(super) fn channel_target<'t>(
    cx: &Context<'_>,
    name: &str,
    text: &'t str,
) -> Result<Option<(Target, Cow<'t, str>)>, Reply> {
    let status = channel::prefixes().find(|prefix| name.starts_with(prefix.1));
    let name = status.and_then(|prefix| name.strip_prefix(prefix.1)).unwrap_or(name);
    if !name.starts_with(ChannelName::PREFIX) {
        return Ok(None);
    }
    let (network, user) = (cx.network(), cx.user()?);
    let channel = network.channel_named(name).ok_or_else(|| no_such_channel(name))?;
    // First, since a colour code could hide a CTCP.
    let text = policy::as_heard(channel, text);
    let mut verdict = policy::may_speak(network, channel, user, &text);
    if status.is_some() && channel.member(user.id).is_none() {
        verdict = verdict.and(Err(ERR_CHANOPRIVSNEEDED.arg(&channel.name)));
    }
    verdict
        .map_err(|why| if policy::may_see(user, channel) { why } else { no_such_channel(name) })?;
    let target = Target::Channel(channel.id, status.map(|prefix| prefix.0));
    Ok(Some((target, text)))
}

pub(super) fn user_target(
    cx: &mut Context<'_>,
    nick: &str,
    kind: MessageKind,
) -> Result<Target, Reply> {
    let id = cx.user_named(nick)?.id;
    cx.contact(id)?;
    let receiver = cx.network().user(id).ok_or_else(|| ERR_NOSUCHNICK.arg(nick))?;
    if !receiver.is_connected() && !history::is_kept_between(cx.network(), cx.user()?, receiver) {
        let why = "They are not connected, and one of you keeps no history";
        return Err(ERR_CANNOTSENDTOCHAN.arg(receiver.nick()).text(why));
    }
    let barrier = policy::barrier(cx.network(), cx.user()?, receiver);
    match kind {
        MessageKind::Privmsg => {
            if barrier.is_some() {
                pass_barrier(cx, id)?;
            }
            tell_if_away(cx, id);
        }
        // Only words for a person are worth telling the receiver of.
        _ if barrier == Some(Barrier::CallerId) => return Err(ERR_TARGUMODEG.arg(receiver.nick())),
        _ => pass_barrier(cx, id)?,
    }
    Ok(Target::User(id))
}

/// Refuses what the receiver's modes keep out. A silenced sender is let through, and not heard.
pub fn pass_barrier(cx: &mut Context<'_>, id: UserId) -> Outcome {
    let (sender, receiver) = (cx.user()?, cx.network().user(id).ok_or(ERR_NOSUCHNICK.arg("*"))?);
    let nick = receiver.nick();
    match policy::barrier(cx.network(), sender, receiver) {
        None | Some(Barrier::Silence) => Ok(()),
        Some(Barrier::AccountNeeded) => {
            Err(ERR_NEEDREGGEDNICK.arg(nick).text("You must be logged in to message this user"))
        }
        Some(Barrier::CallerId) => {
            let (now, mut calls) = (cx.now(), cx.connection().calls.clone());
            calls.retain(|(_, at)| now.saturating_sub(*at) < CALL_INTERVAL);
            if calls.len() >= MAX_CALLS || calls.iter().any(|(to, _)| *to == id) {
                return Err(ERR_TARGUMODEG.arg(nick));
            }
            cx.reply(ERR_TARGUMODEG.arg(nick));
            let told = RPL_TARGNOTIFY.arg(nick);
            cx.emit(Action::Signal(Signal::Call { by: sender.as_actor(), user: id }));
            calls.push((id, now));
            cx.connection_mut().calls = calls;
            Err(told)
        }
    }
}

pub fn tell_if_away(cx: &Context<'_>, id: UserId) {
    if let Some(user) = cx.network().user(id)
        && let Some(text) = user.away()
    {
        cx.reply(RPL_AWAY.arg(user.nick()).text(text));
    }
}
