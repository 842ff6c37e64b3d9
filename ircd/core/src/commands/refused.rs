//! Commands that are known, and refused.

use ermine_proto::numerics::{
    ERR_ALREADYREGISTERED, ERR_NOPRIVILEGES, ERR_NOPRIVS, ERR_SUMMONDISABLED, ERR_USERSDISABLED,
};

use super::{Access, Args, Command};
use crate::context::{Context, Outcome};
use crate::modes::user::OPERATOR;

pub const CONNECT: Command = Command::new(
    "CONNECT",
    out_of_band,
    "CONNECT\nRefused: add a [[mesh.peer]] to the configuration and run `ermine reload`.",
);
pub const SQUIT: Command = Command::new(
    "SQUIT",
    out_of_band,
    "SQUIT\nRefused: remove the [[mesh.peer]] from the configuration and run `ermine reload`.",
);
pub const DIE: Command =
    Command::new("DIE", out_of_band, "DIE\nRefused: run `ermine stop` on the server's machine.");
pub const RESTART: Command = Command::new(
    "RESTART",
    out_of_band,
    "RESTART\nRefused: run `ermine upgrade` or `ermine restart` on the server's machine.",
);
pub const REHASH: Command = Command::new(
    "REHASH",
    out_of_band,
    "REHASH\nRefused: run `ermine reload` on the server's machine.",
);

pub const SERVER: Command =
    Command::new("SERVER", for_servers, "SERVER\nRefused: servers link over the mesh.")
        .access(Access::Anyone);
pub const SERVICE: Command =
    Command::new("SERVICE", for_servers, "SERVICE\nRefused: services do not connect as clients.")
        .access(Access::Anyone);
pub const ENCAP: Command = Command::new(
    "ENCAP",
    |_, args| Err(ERR_NOPRIVILEGES.text(explanation(args))),
    "ENCAP\nRefused: only servers send it, and they link over the mesh.",
);

pub const SUMMON: Command =
    Command::new("SUMMON", |_, _| Err(ERR_SUMMONDISABLED), "SUMMON\nDisabled.");
pub const USERS: Command =
    Command::new("USERS", |_, _| Err(ERR_USERSDISABLED), "USERS\nDisabled. See LUSERS.");

fn explanation(args: Args<'_>) -> &'static str {
    args.command.help.lines().nth(1).unwrap_or_default()
}

/// Maintenance is done from the machine, so that a stolen IRC password cannot stop a network.
fn out_of_band(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let refusal = match cx.user()?.has_mode(OPERATOR) {
        true => ERR_NOPRIVS.arg(args.command.name.to_ascii_lowercase()),
        false => ERR_NOPRIVILEGES,
    };
    Err(refusal.text(explanation(args)))
}

fn for_servers(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    if cx.connection().user().is_some() {
        return Err(ERR_ALREADYREGISTERED);
    }
    cx.core.disconnect(cx.id(), explanation(args));
    Ok(())
}
