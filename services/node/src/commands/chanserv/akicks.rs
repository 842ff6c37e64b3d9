//! Who is kept out of a channel.

use ermine_network::records::{Akick, AkickTarget, Permissions};

use super::Standing;
use crate::commands::Right::Account;
use crate::commands::{Args, Command, row};
use crate::context::{Context, Outcome, ensure};
use crate::directory::Directory;
use crate::rules::{self, MAX_REASON_LEN};

pub const ROWS: &[Command] = &[
    row(
        "AKICK <#channel> ADD <account|mask> [reason...]",
        Account,
        add,
        "Keeps an account or a nick!user@host out. You need the akick permission. It spares \
         those who have that too, or any permission that you lack.",
    ),
    row("AKICK <#channel> DEL <account|mask>", Account, delete, "Removes an akick."),
    row("AKICK <#channel> LIST [pattern]", Account, list, "Lists the akicks."),
];

/// A bare nick is its account if it has one.
fn target(cx: &Context, text: &str) -> Outcome<AkickTarget> {
    if let Ok(account) = cx.account(text) {
        return Ok(AkickTarget::Account(account.id));
    }
    let mask = rules::akick_mask(text).ok_or("Give an account, or a mask like nick!user@host.")?;
    Ok(AkickTarget::Mask(mask))
}

fn shown<'a>(directory: &'a Directory, target: &'a AkickTarget) -> &'a str {
    match target {
        AkickTarget::Mask(mask) => mask,
        AkickTarget::Account(id) => directory.name_of(*id),
    }
}

fn position(directory: &Directory, akicks: &[Akick], target: &AkickTarget) -> Option<usize> {
    let text = shown(directory, target);
    akicks.iter().position(|akick| directory.mapping.same(shown(directory, &akick.target), text))
}

fn add(cx: &mut Context, args: Args) -> Outcome {
    let standing = Standing::needing(cx, &args, Permissions::AKICK)?;
    let (channel, target) = (standing.channel, target(cx, args.get(1))?);
    let reason = args.line(2, MAX_REASON_LEN)?;
    if let AkickTarget::Account(id) = target {
        let theirs = channel.permissions(Some(id));
        ensure(!theirs.has(Permissions::AKICK), "That account is exempt from akicks.")?;
        standing.require(theirs)?;
    }
    let (old, max) =
        (position(cx.directory, &channel.akicks, &target), cx.config.services.max_akicks);
    let has_room = old.is_some() || channel.akicks.len() < max;
    ensure(has_room, format!("A channel may have {max} akicks at most."))?;
    cx.say(format!("{} is now kept out of {}.", shown(cx.directory, &target), channel.name));
    let akick = Akick { target, reason, authority: Some(standing.held) };
    standing.edit(cx, |channel| match old {
        Some(old) => channel.akicks[old] = akick,
        None => channel.akicks.push(akick),
    })
}

fn delete(cx: &mut Context, args: Args) -> Outcome {
    let standing = Standing::needing(cx, &args, Permissions::AKICK)?;
    let (channel, target) = (standing.channel, target(cx, args.get(1))?);
    let old = position(cx.directory, &channel.akicks, &target).ok_or("There is no such akick.")?;
    cx.say(format!("{} is no longer kept out of {}.", shown(cx.directory, &target), channel.name));
    standing.edit(cx, |channel| _ = channel.akicks.remove(old))
}

fn list(cx: &mut Context, args: Args) -> Outcome {
    let channel = Standing::needing(cx, &args, Permissions::AKICK)?.channel;
    let (directory, fits) = (cx.directory, args.pattern(cx, 1)?);
    let akicks = channel.akicks.iter().map(|it| (shown(directory, &it.target), &it.reason));
    let akicks = akicks.filter(|(target, _)| fits(target));
    cx.list("Akicks", akicks.map(|(target, reason)| format!("{target} {reason}")));
    Ok(())
}
