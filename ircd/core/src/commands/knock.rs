use ermine_network::{Action, Signal};
use ermine_proto::numerics::{
    ERR_CANNOTSENDTOCHAN, ERR_CHANOPEN, ERR_KNOCKONCHAN, ERR_TOOMANYKNOCK, RPL_KNOCKDLVR,
};

use super::{Args, Command};
use crate::context::{Context, Outcome};
use crate::lengths;
use crate::policy::{self, Credentials};

pub const KNOCK: Command = Command::new(
    "KNOCK",
    knock,
    "KNOCK <channel> [<text>]\nAsks the operators of a channel that you cannot join to invite you.",
)
.min_params(1)
.free_text(1);

/// Milliseconds between one connection's knocks.
const INTERVAL: u64 = 30_000;

fn knock(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let (network, user, channel) = (cx.network(), cx.user()?, cx.channel(args.get(0))?);
    if channel.member(user.id).is_some() {
        return Err(ERR_KNOCKONCHAN.arg(&channel.name));
    }
    if policy::is_gagged(network, channel, user) {
        return Err(ERR_CANNOTSENDTOCHAN.arg(&channel.name));
    }
    if policy::may_join(network, channel, user, Credentials::default()).is_ok() {
        return Err(ERR_CHANOPEN.arg(&channel.name));
    }
    if !cx.connection().exempt && cx.now() < cx.connection().next_knock {
        return Err(ERR_TOOMANYKNOCK.arg(&channel.name));
    }
    cx.reply(RPL_KNOCKDLVR.arg(&channel.name));
    let text = args.clipped(1, lengths::REASON);
    cx.emit(Action::Signal(Signal::Knock { by: user.as_actor(), channel: channel.id, text }));
    cx.connection_mut().next_knock = cx.now() + INTERVAL;
    Ok(())
}
