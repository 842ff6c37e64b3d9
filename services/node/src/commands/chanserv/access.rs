//! Who has which role.

use ermine_network::records::{Permissions, Registration};

use super::{Standing, roles};
use crate::commands::Right::{Account, Anyone};
use crate::commands::{Args, Command, row};
use crate::context::{Context, Outcome, ensure};
use crate::rules::FOUNDER;

pub const ROWS: &[Command] = &[
    row(
        "ACCESS <#channel> ADD <account> <role>",
        Account,
        add,
        "Gives an account a role, such as op or voice. It replaces any other. You need the access \
         permission, and all the permissions of both roles.",
    ),
    row(
        "ACCESS <#channel> DEL <account>",
        Account,
        delete,
        "Takes an account's role away. You need the access permission and all those of the role, \
         unless it is your own.",
    ),
    row(
        "ACCESS <#channel> LIST [pattern]",
        Anyone,
        list,
        "Lists who has which role. You need a role yourself.",
    ),
];

fn add(cx: &mut Context, args: Args) -> Outcome {
    let standing = Standing::needing(cx, &args, Permissions::ACCESS)?;
    let (channel, account) = (standing.channel, cx.account(args.get(1))?);
    ensure(account.id != channel.founder, "The founder has every permission already.")?;
    let (role, permissions) = roles::find(channel, args.get(2))?;
    ensure(role != Registration::EVERYONE, "Everyone has that role already.")?;
    standing.require(permissions.with(channel.permissions(Some(account.id))))?;
    let max = cx.config.services.max_access_entries;
    let has_room = channel.access.len() < max || channel.access.contains_key(&account.id);
    ensure(has_room, format!("An access list may have {max} entries at most."))?;
    cx.say(format!("{} now has the role {role} in {}.", account.name, channel.name));
    standing.edit(cx, |channel| _ = channel.access.insert(account.id, role))
}

fn delete(cx: &mut Context, args: Args) -> Outcome {
    let standing = Standing::of(cx, &args)?;
    let (channel, account) = (standing.channel, cx.account(args.get(1))?);
    ensure(account.id != channel.founder, "The founder changes only by TRANSFER.")?;
    if account.id != cx.own_account()?.id {
        standing.require(Permissions::ACCESS)?;
        standing.require(channel.permissions(Some(account.id)))?;
    }
    let has_none = format!("{} has no role in {}", account.name, channel.name);
    ensure(channel.access.contains_key(&account.id), format!("{has_none}."))?;
    cx.say(format!("{has_none} any more."));
    standing.edit(cx, |channel| _ = channel.access.remove(&account.id))
}

fn list(cx: &mut Context, args: Args) -> Outcome {
    let (channel, fits) = (Standing::listed(cx, &args, "ACCESS")?.channel, args.pattern(cx, 1)?);
    let entries = channel.access.iter().map(|(id, role)| (*id, role.as_str()));
    let directory = cx.directory;
    let entries = entries.chain([(channel.founder, FOUNDER)]).filter_map(|(id, role)| {
        let name = directory.name_of(id);
        (fits(name) || fits(role)).then(|| format!("{name} {role}"))
    });
    cx.list("Access entries", entries);
    Ok(())
}
