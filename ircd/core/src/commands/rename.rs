use ermine_network::Action;
use ermine_proto::Reply;
use ermine_proto::names::ChannelName;

use super::{Args, Command};
use crate::context::{Context, Outcome};
use crate::modes::channel::Rank;
use crate::{lengths, policy};

pub const RENAME: Command = Command::new(
    "RENAME",
    rename,
    "RENAME <channel> <new name> [<reason>]
Gives a channel a name that is free. It is for its operators, and not for registered channels.",
)
.min_params(2)
.extra_cost(3)
.free_text(2);

/// Milliseconds between two of one channel, since each may send every member all the names.
const INTERVAL: u64 = 30_000;

fn rename(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let (network, channel) = (cx.network(), cx.channel(args.get(0))?);
    policy::needs(Rank::Operator, channel, cx.own_membership(channel)?)?;
    let fail =
        |code, why| Reply::fail(RENAME.name, code).args([args.get(0), args.get(1)]).text(why);
    let name = ChannelName::new(args.get(1))
        .ok_or_else(|| fail("CANNOT_RENAME", "That is not a valid channel name"))?;
    cx.may_use_name(&name).map_err(|_| fail("CANNOT_RENAME", "That name is reserved"))?;
    let is_recent =
        channel.renamed_at().is_some_and(|at| at.abs_diff(cx.local().now.wall) < INTERVAL);
    if network.registration_of(channel.id).is_some() {
        Err(fail("CANNOT_RENAME", "It is registered under its name; drop it with ChanServ first"))
    } else if network.channel_named(&name).is_some_and(|holder| holder.id != channel.id) {
        Err(fail("CHANNEL_NAME_IN_USE", "A channel has that name already"))
    } else if name == channel.name {
        Err(fail("CANNOT_RENAME", "That is its name already"))
    } else if is_recent && !cx.connection().exempt {
        Err(fail("CANNOT_RENAME", "It was renamed a moment ago; wait half a minute"))
    } else {
        let reason = args.clipped(2, lengths::REASON).unwrap_or_default();
        let renaming = network.renaming(channel, name, cx.user()?.as_actor(), reason);
        cx.emit(Action::Rename(Box::new(renaming)));
        Ok(())
    }
}
