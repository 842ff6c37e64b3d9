//! REDACT.

use ermine_calls::history::Item;
use ermine_network::{Action, Redaction, Signal, Target};
use ermine_proto::Reply;

use super::{Args, Command};
use crate::context::{Context, Outcome};
use crate::history::{Body, Entry, Goal, Inquiry, View};
use crate::modes::channel::Rank;
use crate::{lengths, policy};

pub const REDACT: Command = Command::new(
    "REDACT",
    redact,
    "REDACT <target> <msgid> [<reason>]
Deletes a message from history, and asks clients to hide it. It must be your own, or in a
channel of which you are an operator or a half-operator.",
)
.min_params(2)
.free_text(2);

fn redact(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let goal = Goal::Redact(args.get(1).into(), args.clipped(2, lengths::REASON));
    Inquiry::begin(cx, args.get(0), goal)
}

/// `item` is what the view has under that id.
pub fn withdraw(
    cx: &mut Context<'_>,
    view: &View,
    id: &str,
    item: Option<&Item>,
    mut reason: Option<String>,
) -> Outcome {
    let fail = |code| Reply::fail("REDACT", code).args([&view.name, id]);
    let (Some(item), Some(Entry { body: Body::Message { message, author, .. }, .. })) =
        (item, item.and_then(Entry::of))
    else {
        return Err(fail("UNKNOWN_MSGID").text("This message does not exist or is too old"));
    };
    let (network, user) = (cx.network(), cx.user()?);
    let channel = view.channel.and_then(|id| network.channel(id));
    let member = channel.and_then(|channel| channel.member(user.id));
    let is_own = message.by.user == Some(user.id) || (author.is_some() && author == cx.account());
    if !is_own && member.is_none_or(|member| Rank::of(member) < Rank::Halfop) {
        return Err(fail("REDACT_FORBIDDEN").text("You may not delete this message"));
    }
    let target = match (message.target, channel) {
        (Target::Channel(_, status), Some(channel)) => Target::Channel(channel.id, status),
        (Target::User(then), _) if view.is_with(then) => Target::User(then),
        (then, _) => view.partner.0.map_or(then, Target::User),
    };
    // A reason is no way to be heard where one may not speak.
    reason.take_if(|reason| match (target, channel) {
        (Target::User(id), _) => {
            network.user(id).is_some_and(|other| policy::barrier(network, user, other).is_some())
        }
        (_, channel) => {
            channel.is_none_or(|it| policy::may_speak(network, it, user, reason).is_err())
        }
    });
    let (by, account, name) = (user.as_actor(), view.partner.1, view.name.clone());
    let &Item { id, clock, time, .. } = item;
    let redaction = Redaction { by, target, account, name, id, clock, time, reason };
    cx.emit(Action::Signal(Signal::Redact(redaction)));
    Ok(())
}
