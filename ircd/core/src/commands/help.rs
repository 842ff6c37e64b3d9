use ermine_proto::numerics::{ERR_HELPNOTFOUND, RPL_ENDOFHELP, RPL_HELPSTART, RPL_HELPTXT};

use super::{Access, Args, Command, TABLE, find};
use crate::bans;
use crate::context::{Context, Outcome};
use crate::modes::{channel, user};
use crate::operators::Privilege;

pub const HELP: Command = Command::new(
    "HELP",
    help,
    "HELP [<subject>]\nExplains a command, CMODES, UMODES, EXTBANS or PRIVILEGES, or lists the commands.",
);
pub const HELPOP: Command = Command::new("HELPOP", help, "HELPOP [<subject>]\nThe same as HELP.");

fn help(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let subject = args.given(0).unwrap_or("*").to_ascii_uppercase();
    let (title, body) = page(&subject).ok_or_else(|| ERR_HELPNOTFOUND.arg(args.get(0)))?;
    cx.reply(RPL_HELPSTART.arg(&subject).text(title));
    cx.reply(RPL_HELPTXT.arg(&subject).text(""));
    body.iter().for_each(|line| cx.reply(RPL_HELPTXT.arg(&subject).text(line)));
    cx.reply(RPL_ENDOFHELP.arg(&subject));
    Ok(())
}

fn page(subject: &str) -> Option<(&'static str, Vec<String>)> {
    Some(match subject {
        "*" | "INDEX" => {
            let names: Vec<_> = TABLE.iter().map(|command| command.name).collect();
            let title =
                "HELP explains CMODES, UMODES, EXTBANS, PRIVILEGES and each of these commands";
            (title, names.chunks(10).map(|row| row.join(" ")).collect())
        }
        "CMODES" => {
            let rows = channel::TABLE.iter().map(|mode| format!("+{} {}", mode.letter, mode.help));
            ("Channel modes", rows.collect())
        }
        "UMODES" => {
            let rows = user::TABLE.iter().map(|mode| format!("+{} {}", mode.letter, mode.help));
            ("User modes", rows.collect())
        }
        "EXTBANS" => {
            let rows = bans::TABLE.iter().map(|ban| ban.help.into());
            ("Extended masks, for any channel list", rows.collect())
        }
        "PRIVILEGES" => {
            let rows = Privilege::ALL.iter().map(|it| format!("{}: {}", it.name, it.help));
            ("What a class of network operators can be given", rows.collect())
        }
        name => {
            let command = find(name)?;
            let mut lines = command.help.lines();
            let only = match command.access {
                Access::Operators(it) => {
                    Some(format!("For network operators with the privilege {}.", it.name))
                }
                _ => None,
            };
            (lines.next()?, lines.map(str::to_owned).chain(only).collect())
        }
    })
}
