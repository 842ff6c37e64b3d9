use ermine_network::{Action, ChannelId};

use super::{Args, Command};
use crate::context::{Context, Outcome};
use crate::{lengths, policy};

pub const PART: Command =
    Command::new("PART", part, "PART <channel>{,<channel>} [<reason>]\nLeaves channels.")
        .min_params(1)
        .max_targets(100);

fn part(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    cx.each_target(args, 0, |cx, _, name| {
        let (user, channel) = (cx.user()?, cx.channel(name)?);
        cx.own_membership(channel)?;
        // A reason is no way round the rules on speaking.
        let reason = (args.clipped(1, lengths::REASON))
            .map(|text| policy::as_heard(channel, &text).into_owned())
            .filter(|text| policy::may_speak(cx.network(), channel, user, text).is_ok());
        leave(cx, channel.id, reason)
    })
}

pub fn leave(cx: &mut Context<'_>, channel: ChannelId, reason: Option<String>) -> Outcome {
    let user = cx.user()?.id;
    if let Some(member) = cx.network().channel(channel).and_then(|channel| channel.member(user)) {
        cx.emit(Action::Leave { channel, user, member: member.id, reason, kicker: None });
    }
    Ok(())
}
