//! HELP, which is made from the tables.

use ermine_calls::Service;

use super::{Args, Command, Right, family, row, table};
use crate::context::{Context, Outcome, ensure};

pub const fn command(run: super::Handler) -> Command {
    row("HELP [command...]", Right::Anyone, run, "Lists the commands, or explains one.")
}

pub fn help(cx: &mut Context, args: Args, service: Service, purpose: &str) -> Outcome {
    let (nick, is_operator) = (service.nick(), cx.caller.is_operator);
    let Some(name) = args.optional(0) else {
        cx.say(format!("{nick} {purpose} For details: /msg {nick} HELP command"));
        for command in table(service).filter(|it| is_operator || it.right != Right::Operator) {
            let (name, subcommand) = command.names();
            let name = format!("{name} {}", subcommand.unwrap_or_default());
            let summary = command.help.split_inclusive(". ").next().unwrap_or_default();
            cx.say(format!("  {name:<17} - {summary}"));
        }
        return Ok(());
    };
    let wanted = args.optional(1).map(str::to_ascii_uppercase);
    let is_wanted = |it: &&Command| wanted.is_none() || it.names().1 == wanted.as_deref();
    let commands: Vec<_> = family(service, name).filter(is_wanted).collect();
    ensure(!commands.is_empty(), format!("There is no such command. See /msg {nick} HELP."))?;
    for command in commands {
        cx.say(format!("Syntax: {}", command.syntax));
        let right = match command.right {
            Right::Anyone => "",
            Right::Account => "You must be logged in.",
            Right::Owner => "You must be logged in, and not by a token.",
            Right::Operator => "For IRC operators.",
        };
        cx.say(format!("  {} {right}", command.help));
    }
    Ok(())
}
