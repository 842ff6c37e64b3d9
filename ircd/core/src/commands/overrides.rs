//! What an operator does in another's place.

use ermine_calls::Service;
use ermine_network::{Action, ModeChange, Network, UserUpdate};
use ermine_proto::Reply;
use ermine_proto::names::{ChannelName, Host, Nick};
use ermine_proto::numerics::{
    ERR_BADCHANMASK, ERR_ERRONEUSNICKNAME, ERR_NICKNAMEINUSE, ERR_NOPRIVILEGES, ERR_SECUREONLYCHAN,
    ERR_TOOMANYCHANNELS, ERR_USERONCHANNEL,
};

use super::mode::change_user_modes;
use super::mode_channel::change_channel_modes;
use super::{Args, Command};
use crate::announce;
use crate::context::{Context, Outcome, no_such_channel};
use crate::modes::channel::{KEY, OPERATOR, TLS_ONLY};
use crate::modes::user::{self, SECURE};
use crate::operators::Privilege;

pub const SAMODE: Command = Command::new(
    "SAMODE",
    samode,
    "SAMODE <channel or nick> <modes> {<parameter>} [<reason>]
Changes a channel's modes without being its operator, or a user's as that user could.",
)
.privilege(Privilege::SAMODE)
.min_params(2);

pub const SAJOIN: Command = Command::new(
    "SAJOIN",
    sajoin,
    "SAJOIN [<nick>] <channel> [<reason>]
Puts someone, or yourself, in a channel, past its bans and all its modes but S.",
)
.privilege(Privilege::SAJOIN)
.min_params(1);

pub const SANICK: Command =
    Command::new("SANICK", sanick, "SANICK <nick> <new nick> [<reason>]\nChanges someone's nick.")
        .privilege(Privilege::SANICK)
        .min_params(2);

pub const CHGHOST: Command = Command::new(
    "CHGHOST",
    chghost,
    "CHGHOST <nick> <host> [<reason>]
Changes the host that someone shows, until they quit. * gives them their own again.",
)
.privilege(Privilege::CHGHOST)
.min_params(2);

fn samode(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let name = args.get(0);
    let (used, changes) = if name.starts_with(ChannelName::PREFIX) {
        let channel = cx.network().channel_named(name).ok_or_else(|| no_such_channel(name))?.id;
        let (used, changes) = change_channel_modes(cx, channel, args, true)?;
        (used, Vec::from_iter(changes.iter().map(|change| described(cx.network(), change))))
    } else {
        let user = cx.user_named(name)?;
        if user.has_mode(user::OPERATOR) && user.id != cx.user()?.id {
            return Err(ERR_NOPRIVILEGES.text("Another operator's modes are its own"));
        }
        change_user_modes(cx, user.id, args.get(1))?;
        (2, vec![args.get(1).to_owned()])
    };
    if !changes.is_empty() {
        let what = format!("{name} {}", changes.join(" "));
        cx.audit("samode", &what, args.rest(used).as_deref());
        cx.reply(Reply::notice(format_args!("Changed {what}")));
    }
    Ok(())
}

/// Without a key's value.
fn described(network: &Network, change: &ModeChange) -> String {
    let Some((letter, on, parameter)) = announce::spell(network, change) else { return "?".into() };
    let parameter = parameter.filter(|_| letter != KEY).map(|it| format!(" {it}"));
    format!("{}{letter}{}", if on { '+' } else { '-' }, parameter.unwrap_or_default())
}

fn sajoin(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let at = usize::from(!args.get(0).starts_with(ChannelName::PREFIX));
    let user = if at == 0 { cx.user()? } else { cx.user_named(args.get(0))? };
    let name = ChannelName::new(args.get(at)).ok_or_else(|| ERR_BADCHANMASK.arg(args.get(at)))?;
    let (id, what) = (user.id, format!("{} to {name}", user.nick()));
    let action = match cx.network().channel_named(&name) {
        Some(channel) if channel.member(id).is_some() => {
            return Err(ERR_USERONCHANNEL.arg(user.nick()).arg(name));
        }
        _ if user.channels().len() >= cx.limits().channels_per_user => {
            return Err(ERR_TOOMANYCHANNELS.arg(name).text("They are in too many channels"));
        }
        Some(channel) if channel.has_mode(TLS_ONLY) && !user.has_mode(SECURE) => {
            return Err(ERR_SECUREONLYCHAN.arg(name));
        }
        Some(channel) => Action::Join { channel: channel.id, user: id },
        None => super::join::creation(cx, id, name, Some(OPERATOR)),
    };
    cx.audit("sajoin", &what, args.rest(at + 1).as_deref());
    cx.emit(action);
    cx.reply(Reply::notice(format_args!("Joined {what}")));
    Ok(())
}

fn sanick(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let user = cx.user_named(args.get(0))?;
    let nick = Nick::chosen(args.get(1)).filter(|nick| Service::named(nick).is_none());
    let nick = nick.ok_or_else(|| ERR_ERRONEUSNICKNAME.arg(args.get(1)))?;
    if cx.user_named(&nick).is_ok_and(|holder| holder.id != user.id) {
        return Err(ERR_NICKNAMEINUSE.arg(nick));
    }
    let (id, what) = (user.id, format!("{} to {nick}", user.nick()));
    cx.audit("sanick", &what, args.rest(2).as_deref());
    cx.emit(Action::Update(id, UserUpdate::Nick(nick)));
    cx.reply(Reply::notice(format_args!("Renamed {what}")));
    Ok(())
}

fn chghost(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let user = cx.user_named(args.get(0))?;
    let host = Some(args.get(1)).filter(|host| *host != "*").map(|host| {
        let why = "Give up to 64 letters, digits and any of . - : / _";
        Host::new(host).ok_or_else(|| Reply::fail(CHGHOST.name, "INVALID_HOST").text(why))
    });
    let (id, host, what) =
        (user.id, host.transpose()?, format!("{} to {}", user.nick(), args.get(1)));
    cx.audit("chghost", &what, args.rest(2).as_deref());
    cx.emit(Action::Update(id, UserUpdate::ImposedHost(host)));
    cx.reply(Reply::notice(format_args!("Changed the host of {what}")));
    Ok(())
}
