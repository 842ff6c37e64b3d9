//! Named sets of permissions.

use ermine_network::records::{Permissions, Registration};

use super::{Standing, names};
use crate::commands::Right::{Account, Anyone};
use crate::commands::{Args, Command, row};
use crate::context::{Context, Outcome, ensure};
use crate::rules::{self, FOUNDER};

pub const ROWS: &[Command] = &[
    row(
        "ROLE <#channel> ADD <role> [permissions...]",
        Account,
        add,
        "Makes a role. You need the roles permission, and each one that you put in it.",
    ),
    row(
        "ROLE <#channel> SET <role> <permissions...>",
        Account,
        set,
        "Changes a role, as in +topic -op. You need the roles permission, and each one that the \
         role has or gets.",
    ),
    row("ROLE <#channel> DEL <role>", Account, delete, "Removes a role that nobody has."),
    row("ROLE <#channel> LIST", Anyone, list, "Lists the roles. You need a role yourself."),
    row("PERMISSIONS", Anyone, explain, "Lists what a role can hold."),
];

/// With these, any passer-by could take the channel over.
const NOT_FOR_EVERYONE: Permissions =
    Permissions::ACCESS.with(Permissions::ROLES).with(Permissions::SET);

pub fn find(channel: &Registration, name: &str) -> Outcome<(String, Permissions)> {
    let name = name.to_ascii_lowercase();
    ensure(name != FOUNDER, "The founder's role is fixed, and only TRANSFER passes it on.")?;
    let unknown = || format!("There is no such role. See ROLE {} LIST.", channel.name);
    let permissions = *channel.roles.get(&name).ok_or_else(unknown)?;
    Ok((name, permissions))
}

fn amended(mut permissions: Permissions, changes: &str) -> Outcome<Permissions> {
    for word in changes.split([' ', ',']).filter(|word| !word.is_empty()) {
        let name = word.strip_prefix(['+', '-']).unwrap_or(word);
        let row = Permissions::TABLE.iter().find(|row| row.0.eq_ignore_ascii_case(name));
        let unknown = || format!("The permissions are: {}.", names(Permissions::ALL));
        let one = row.ok_or_else(unknown)?.1;
        permissions =
            if word.starts_with('-') { permissions.without(one) } else { permissions.with(one) };
    }
    Ok(permissions)
}

fn store(cx: &mut Context, standing: &Standing, role: String, new: Permissions) -> Outcome {
    standing.require(new)?;
    let is_safe = role != Registration::EVERYONE || new.without(NOT_FOR_EVERYONE) == new;
    ensure(is_safe, format!("Everyone cannot be given any of: {}.", names(NOT_FOR_EVERYONE)))?;
    cx.say(format!("The role {role} in {} now has: {}.", standing.channel.name, names(new)));
    standing.edit(cx, |channel| _ = channel.roles.insert(role, new))
}

fn add(cx: &mut Context, args: Args) -> Outcome {
    let standing = Standing::needing(cx, &args, Permissions::ROLES)?;
    let (roles, role) = (&standing.channel.roles, args.get(1).to_ascii_lowercase());
    ensure(!roles.contains_key(&role) && role != FOUNDER, "That role exists already.")?;
    let why = "A role's name starts with a letter, and has up to 20 letters, digits, - and _.";
    ensure(rules::is_role_name(&role), why)?;
    let max = cx.config.services.max_roles;
    let has_room = roles.len() < max + rules::default_roles().len();
    ensure(has_room, format!("A channel may have {max} roles of its own at most."))?;
    store(cx, &standing, role, amended(Permissions::NONE, args.rest(2))?)
}

fn set(cx: &mut Context, args: Args) -> Outcome {
    let standing = Standing::needing(cx, &args, Permissions::ROLES)?;
    let (role, old) = find(standing.channel, args.get(1))?;
    standing.require(old)?;
    store(cx, &standing, role, amended(old, args.rest(2))?)
}

fn delete(cx: &mut Context, args: Args) -> Outcome {
    let standing = Standing::needing(cx, &args, Permissions::ROLES)?;
    let (channel, (role, old)) = (standing.channel, find(standing.channel, args.get(1))?);
    ensure(!rules::default_roles().contains_key(&role), "A built-in role cannot be removed.")?;
    standing.require(old)?;
    let in_use = format!("Someone has that role. See ACCESS {} LIST {role}.", channel.name);
    ensure(!channel.access.values().any(|given| *given == role), in_use)?;
    cx.say(format!("The role {role} is removed from {}.", channel.name));
    standing.edit(cx, |channel| _ = channel.roles.remove(&role))
}

fn list(cx: &mut Context, args: Args) -> Outcome {
    let roles = &Standing::listed(cx, &args, "ROLE")?.channel.roles;
    let roles = roles.iter().map(|(role, permissions)| (role.as_str(), *permissions));
    let roles = roles.chain([(FOUNDER, Permissions::ALL)]);
    cx.list("Roles", roles.map(|(role, permissions)| format!("{role}: {}", names(permissions))));
    Ok(())
}

fn explain(cx: &mut Context, _: Args) -> Outcome {
    for (name, _, meaning) in Permissions::TABLE {
        cx.say(format!("{name:<8}{meaning}"));
    }
    Ok(())
}
