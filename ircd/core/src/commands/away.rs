use ermine_network::UserUpdate;
use ermine_proto::numerics::{RPL_NOWAWAY, RPL_UNAWAY};

use super::{Args, Command};
use crate::context::{Context, Outcome};
use crate::lengths;

pub const AWAY: Command =
    Command::new("AWAY", away, "AWAY [<text>]\nMarks you as away or, without text, as back.");

fn away(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let text = args.clipped(0, lengths::AWAY);
    cx.reply(if text.is_some() { RPL_NOWAWAY } else { RPL_UNAWAY });
    cx.update(UserUpdate::Away(text))
}
