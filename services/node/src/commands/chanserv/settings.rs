//! A channel's locks and its entry message.

use ermine_network::records::Permissions;

use super::Standing;
use crate::commands::Right::Account;
use crate::commands::{Args, Command, on_or_off, row};
use crate::context::{Context, Outcome};
use crate::mode_lock::{self, ModeLock};
use crate::rules::MAX_ENTRY_MESSAGE_LEN;

pub const ROWS: &[Command] = &[
    row(
        "SET <#channel> MLOCK <modes|OFF> [parameters...]",
        Account,
        lock_modes,
        "Holds modes on or off, as in +ntl-s 50. It replaces the whole lock, and takes the modes \
         CMRScimnpst, j, k and l, and -f. You need the set permission.",
    ),
    row(
        "SET <#channel> TOPICLOCK <ON|OFF>",
        Account,
        lock_topic,
        "Leaves the topic to those with the topic permission. You need the set permission.",
    ),
    row(
        "SET <#channel> ENTRYMSG [text...]",
        Account,
        greet,
        "Sets a notice for everyone who joins. Without text, or with OFF, there is none. You need \
         the set permission.",
    ),
];

fn lock_modes(cx: &mut Context, args: Args) -> Outcome {
    let standing = Standing::needing(cx, &args, Permissions::SET)?;
    let is_off = args.rest(1).eq_ignore_ascii_case("OFF");
    let lock = if is_off { ModeLock::new() } else { mode_lock::parse(args.rest(1))? };
    let shown = if lock.is_empty() { "off".into() } else { mode_lock::show(&lock) };
    cx.say(format!("The mode lock of {} is {shown}.", standing.channel.name));
    standing.edit(cx, |channel| channel.mode_lock = lock)
}

fn lock_topic(cx: &mut Context, args: Args) -> Outcome {
    let (standing, on) = (Standing::needing(cx, &args, Permissions::SET)?, args.switch(1)?);
    cx.say(format!("The topic lock of {} is {}.", standing.channel.name, on_or_off(on)));
    standing.edit(cx, |channel| channel.topic_lock = on)
}

fn greet(cx: &mut Context, args: Args) -> Outcome {
    let standing = Standing::needing(cx, &args, Permissions::SET)?;
    let message = Some(args.line(1, MAX_ENTRY_MESSAGE_LEN)?)
        .filter(|text| !text.is_empty() && !text.eq_ignore_ascii_case("OFF"));
    let state = if message.is_some() { "set" } else { "removed" };
    cx.say(format!("The entry message of {} is {state}.", standing.channel.name));
    standing.edit(cx, |channel| channel.entry_message = message)
}
