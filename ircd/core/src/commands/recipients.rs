//! From the name that a message or an invitation is sent to, to whoever may be reached by it.

use std::borrow::Cow;

use ermine_network::{Action, MessageKind, Signal, Target, UserId};
use ermine_proto::Reply;
use ermine_proto::names::ChannelName;
use ermine_proto::numerics::{
    ERR_CANNOTSENDTOCHAN, ERR_CHANOPRIVSNEEDED, ERR_NEEDREGGEDNICK, ERR_NOSUCHNICK, ERR_TARGUMODEG,
    RPL_AWAY, RPL_TARGNOTIFY,
};

use crate::context::{Context, Outcome, no_such_channel};
use crate::history;
use crate::modes::channel;
use crate::policy::{self, Barrier};

/// Milliseconds before a user in mode `g` is told again of the same caller.
const CALL_INTERVAL: u64 = 60_000;
/// How many such users are told of one caller in that time.
const MAX_CALLS: usize = 8;

/// None if the name is not a channel's. Also gives the text as that channel takes it.
pub fn channel_target<'t>(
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

pub fn user_target(cx: &mut Context<'_>, nick: &str, kind: MessageKind) -> Result<Target, Reply> {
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
