//! MOTD and RULES: the texts that an operator writes.

use ermine_network::User;
use ermine_proto::Reply;
use ermine_proto::numerics::{
    ERR_NOMOTD, ERR_NORULES, RPL_ENDOFMOTD, RPL_ENDOFRULES, RPL_MOTD, RPL_MOTDSTART, RPL_RULES,
    RPL_RULESTART,
};

use super::Command;
use crate::Core;

pub const MOTD: Command = Command::query(
    "MOTD",
    |core, _, _| message_of_the_day(core),
    "MOTD [<server>]\nShows a server's message of the day.",
);
pub const RULES: Command =
    Command::query("RULES", rules, "RULES [<server>]\nShows a server's rules.");

pub fn message_of_the_day(core: &Core) -> Vec<Reply> {
    let Some(lines) = &core.local.settings.motd else { return vec![ERR_NOMOTD] };
    let title = format!("- {} Message of the day - ", core.local.name());
    frame(RPL_MOTDSTART.text(title), &RPL_MOTD, lines, RPL_ENDOFMOTD)
}

fn rules(core: &Core, _: &User, _: Option<&str>) -> Vec<Reply> {
    let Some(lines) = &core.local.settings.rules else { return vec![ERR_NORULES] };
    let title = format!("- {} Server rules - ", core.local.name());
    frame(RPL_RULESTART.text(title), &RPL_RULES, lines, RPL_ENDOFRULES)
}

fn frame(start: Reply, each: &Reply, lines: &[String], end: Reply) -> Vec<Reply> {
    let body = lines.iter().map(|line| each.clone().text(format_args!("- {line}")));
    std::iter::once(start).chain(body).chain([end]).collect()
}
