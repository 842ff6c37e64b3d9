//! What the caller's node does in a channel. It checks the permissions, and says how it went.

use ermine_calls::{ChannelAct, Effect};
use ermine_network::records::Permissions;
use ermine_proto::names::Nick;

use super::Standing;
use crate::commands::Right::Anyone;
use crate::commands::{Args, Command, row};
use crate::context::{Context, Outcome, ensure};

pub const ROWS: &[Command] = &[
    row(
        "OP <#channel> [nick]",
        Anyone,
        |cx, args| status(cx, args, 'o', true),
        "Gives +o, to you or to someone else. You need the op permission.",
    ),
    row(
        "DEOP <#channel> [nick]",
        Anyone,
        |cx, args| status(cx, args, 'o', false),
        "Takes +o away. You need the op permission.",
    ),
    row(
        "VOICE <#channel> [nick]",
        Anyone,
        |cx, args| status(cx, args, 'v', true),
        "Gives +v, to you or to someone else. You need op or halfop, or for yourself voice.",
    ),
    row(
        "DEVOICE <#channel> [nick]",
        Anyone,
        |cx, args| status(cx, args, 'v', false),
        "Takes +v away. You need op or halfop, or for yourself voice.",
    ),
    row(
        "INVITE <#channel>",
        Anyone,
        |cx, args| act(cx, &args, Permissions::INVITE, ChannelAct::Invite),
        "Invites you. You need the invite permission.",
    ),
    row(
        "UNBAN <#channel>",
        Anyone,
        |cx, args| act(cx, &args, Permissions::UNBAN, ChannelAct::Unban),
        "Lifts the bans and quiets that match you. You need the unban permission.",
    ),
];

fn act(cx: &mut Context, args: &Args, needed: Permissions, act: ChannelAct) -> Outcome {
    let standing = Standing::of(cx, args).or_else(|_| Standing::needing(cx, args, needed))?;
    cx.effect(Effect::Channel(standing.channel.id, act));
    Ok(())
}

fn status(cx: &mut Context, args: Args, letter: char, on: bool) -> Outcome {
    let nick = args.optional(1);
    ensure(nick.is_none_or(|nick| Nick::new(nick).is_some()), "That is not a nick.")?;
    let status = ChannelAct::Status { letter, on, nick: nick.map(String::from) };
    act(cx, &args, Permissions::OP, status)
}
