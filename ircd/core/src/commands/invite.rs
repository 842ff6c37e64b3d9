use ermine_network::{Action, Signal};
use ermine_proto::numerics::{
    ERR_NEEDMOREPARAMS, ERR_USERONCHANNEL, RPL_ENDOFINVITELIST, RPL_INVITELIST, RPL_INVITING,
};

use super::recipients::{pass_barrier, tell_if_away};
use super::{Args, Command};
use crate::context::{Context, Outcome};
use crate::policy;

pub const INVITE: Command = Command::new(
    "INVITE",
    invite,
    "INVITE [<nick> <channel>]
Invites someone, or shows where you are invited. An invitation from a half-operator or an
operator gets past the modes i, l, j and R, once.",
)
.extra_cost(1)
.free_text(1);

fn invite(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let (nick, name) = match *args.params {
        [] => return list(cx),
        [_] => return Err(ERR_NEEDMOREPARAMS.arg(INVITE.name)),
        [nick, name, ..] => (nick, name),
    };
    let guest = cx.user_named(nick)?;
    let channel = cx.channel(name)?;
    policy::may_invite(channel, cx.own_membership(channel)?)?;
    if channel.member(guest.id).is_some() {
        return Err(ERR_USERONCHANNEL.arg(guest.nick()).arg(&channel.name));
    }
    let inviting = RPL_INVITING.arg(guest.nick()).arg(&channel.name);
    let (by, user, channel) = (cx.user()?.as_actor(), guest.id, channel.id);
    cx.contact(user)?;
    pass_barrier(cx, user)?;
    cx.reply(inviting);
    tell_if_away(cx, user);
    cx.emit(Action::Signal(Signal::Invite { by, user, channel }));
    Ok(())
}

fn list(cx: &Context<'_>) -> Outcome {
    let network = cx.network();
    let channels = cx.connection().invitations.iter().filter_map(|i| network.channel(i.channel));
    for channel in channels.filter(|channel| network.holds_name(channel)) {
        cx.reply(RPL_INVITELIST.arg(&channel.name));
    }
    cx.reply(RPL_ENDOFINVITELIST);
    Ok(())
}
