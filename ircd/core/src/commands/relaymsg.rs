use ermine_network::{Message, MessageKind};
use ermine_proto::names::Nick;
use ermine_proto::{Reply, clip};

use super::message::{client_tags, say};
use super::recipients::channel_target;
use super::{Args, Command};
use crate::announce::{apparent_source, message_head};
use crate::context::{Context, Outcome, no_such_channel};
use crate::modes::channel::Rank;
use crate::policy;

/// No nick holds it, so a relayed name cannot pass for a user's.
pub const RELAY_SEPARATOR: char = '/';

pub const RELAYMSG: Command = Command::new(
    "RELAYMSG",
    relaymsg,
    "RELAYMSG <channel> <name>/<network> <text>
Speaks for someone on another network, in a channel of which you are an operator.",
)
.min_params(3)
.free_text(1);

fn is_relayed_name(name: &str) -> bool {
    let is_allowed = |c: char| c.is_alphanumeric() || "/-_[]{}\\|^`".contains(c);
    name.len() <= 2 * Nick::MAX_LEN
        && name.chars().all(is_allowed)
        && name.trim_matches(RELAY_SEPARATOR).contains(RELAY_SEPARATOR)
}

fn relaymsg(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let fail = |code, why| Reply::fail(RELAYMSG.name, code).text(why);
    let (channel, name) = (cx.channel(args.get(0))?, args.get(1));
    policy::needs(Rank::Operator, channel, cx.own_membership(channel)?)
        .map_err(|_| fail("PRIVS_NEEDED", "Only the channel's operators can relay to it"))?;
    if !is_relayed_name(name) {
        return Err(fail("INVALID_NICK", "Give a name like ann/matrix, of up to 64 bytes"));
    }
    let (target, text) = channel_target(cx, &channel.name, args.get(2))?
        .ok_or_else(|| no_such_channel(args.get(0)))?;
    if text.is_empty() {
        return Err(fail("BLANK_MSG", "There is no text to send"));
    }
    let (by, kind) = (cx.user()?.as_actor(), MessageKind::Privmsg);
    let head = message_head(cx.network(), &apparent_source(&by.mask, Some(name)), kind, target);
    let text = clip(&text, head.map_or(0, |head| head.room())).to_owned();
    let (tags, relayed_as) = (client_tags(cx, args), Some(name.into()));
    say(cx, Message { by, kind, target, tags, text, splits: Vec::new(), relayed_as })
}
