use ermine_network::Action;
use ermine_proto::numerics::RPL_NOTOPIC;

use super::{Args, Command};
use crate::context::{Context, Outcome};
use crate::{announce, lengths, policy};

pub const TOPIC: Command = Command::new(
    "TOPIC",
    topic,
    "TOPIC <channel> [<text>]\nShows a channel's topic, or sets it. Empty text clears it.",
)
.min_params(1)
.free_text(1);

fn topic(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let (user, channel) = (cx.user()?, cx.channel(args.get(0))?);
    if args.params.len() == 1 {
        channel.topic().ok_or_else(|| RPL_NOTOPIC.arg(&channel.name))?;
        announce::topic(channel).into_iter().for_each(|reply| cx.reply(reply));
        return Ok(());
    }
    policy::may_set_topic(cx.network(), channel, user, cx.own_membership(channel)?)?;
    policy::may_speak(cx.network(), channel, user, "")?;
    let text = args.clipped(1, lengths::TOPIC).unwrap_or_default();
    cx.emit(Action::SetTopic { channel: channel.id, by: user.as_actor(), text });
    Ok(())
}
