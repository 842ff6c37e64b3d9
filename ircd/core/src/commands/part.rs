use ermine_network::{Action, Actor, ChannelId, UserId};

use super::{Args, Command};
use crate::context::{Context, Outcome};
use crate::{Core, lengths, policy};

pub const PART: Command =
    Command::new("PART", part, "PART <channel>{,<channel>} [<reason>]\nLeaves channels.")
        .min_params(1)
        .max_targets(100);

fn part(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let reason = args.clipped(1, lengths::REASON).filter(|it| cx.screen(PART.name, it).is_ok());
    cx.each_target(args, 0, |cx, _, name| {
        let (user, channel) = (cx.user()?, cx.channel(name)?);
        cx.own_membership(channel)?;
        // A reason is no way round the rules on speaking.
        let reason = (reason.as_deref())
            .map(|text| policy::as_heard(channel, text).into_owned())
            .filter(|text| policy::may_speak(cx.network(), channel, user, text).is_ok());
        leave(cx, channel.id, reason)
    })
}

pub fn leave(cx: &mut Context<'_>, channel: ChannelId, reason: Option<String>) -> Outcome {
    let user = cx.user()?.id;
    cx.core.unseat(user, channel, reason, None);
    Ok(())
}

impl Core {
    /// Takes a user out of a channel, however many nodes seated it there.
    pub(crate) fn unseat(
        &mut self,
        user: UserId,
        channel: ChannelId,
        reason: Option<String>,
        kicker: Option<Actor>,
    ) {
        let member = self.network.channel(channel).and_then(|channel| channel.member(user));
        for member in Vec::from_iter(member.into_iter().flat_map(|member| member.stays())) {
            let (reason, kicker) = (reason.clone(), kicker.clone());
            self.emit(Action::Leave { channel, user, member, reason, kicker });
        }
    }
}
