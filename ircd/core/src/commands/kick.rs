use ermine_proto::numerics::ERR_NEEDMOREPARAMS;

use super::{Args, Command};
use crate::context::{Context, Outcome};
use crate::{lengths, policy};

pub const KICK: Command = Command::new(
    "KICK",
    kick,
    "KICK <channel> <nick>{,<nick>} [<reason>]
Removes people from a channel. A half-operator can remove those below that rank.",
)
.min_params(2)
.max_targets(8)
.free_text(2);

fn kick(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    // RFC 2812 also allows a channel for each nick.
    let channels: Vec<_> = args.get(0).split(',').collect();
    let is_paired = channels.len() == args.get(1).split(',').count();
    if channels.len() > 1 && !is_paired {
        return Err(ERR_NEEDMOREPARAMS.arg(KICK.name));
    }
    cx.each_target(args, 1, |cx, place, nick| {
        let channel = cx.channel(channels.get(place).unwrap_or(&args.get(0)))?;
        let own = cx.own_membership(channel)?;
        policy::may_kick(channel, own, own)?;
        let (user, member) = cx.member(channel, nick)?;
        policy::may_kick(channel, own, member)?;
        let reason = args.clipped(2, lengths::REASON).or_else(|| Some(cx.nick().to_owned()));
        let (user, channel, kicker) = (user.id, channel.id, cx.user()?.as_actor());
        cx.core.unseat(user, channel, reason, Some(kicker));
        Ok(())
    })
}
