//! What is said to NickServ, ChanServ and HostServ. A command is one row of a table.

mod chanserv;
mod help;
mod hostserv;
mod nickserv;

use ermine_calls::{ChannelFacts, Service};
use ermine_proto::mask;
use ermine_proto::names::ChannelName;

use crate::context::{Context, Outcome, Stop, ensure};
use crate::rules;

const MAX_TEXT_LEN: usize = 1024;
const MAX_PATTERN_LEN: usize = 128;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Right {
    Anyone,
    Account,
    /// Logged in, and not by a token: whoever steals one must not be able to keep the account.
    Owner,
    Operator,
}

type Handler = fn(&mut Context, Args) -> Outcome;

struct Command {
    /// Words in capitals name it. `<x>` must be given, `[x]` may be, and `x...` takes the rest.
    syntax: &'static str,
    right: Right,
    run: Handler,
    /// Its first sentence is the summary.
    help: &'static str,
}

const fn row(syntax: &'static str, right: Right, run: Handler, help: &'static str) -> Command {
    Command { syntax, right, run, help }
}

fn is_name(word: &str) -> bool {
    word.bytes().all(|byte| byte.is_ascii_uppercase() || byte == b'-')
}

impl Command {
    /// Its name, and that of its subcommand if it has one.
    fn names(&self) -> (&'static str, Option<&'static str>) {
        let mut names = self.syntax.split(' ').filter(|word| is_name(word));
        (names.next().unwrap_or_default(), names.next())
    }

    fn takes(&self, count: usize) -> bool {
        let parameters = || self.syntax.split(' ').filter(|word| !is_name(word));
        count >= parameters().filter(|word| word.starts_with('<')).count()
            && (count <= parameters().count() || self.syntax.contains("..."))
    }
}

fn table(service: Service) -> impl Iterator<Item = &'static Command> + Clone {
    let parts = match service {
        Service::NickServ => nickserv::TABLE,
        Service::ChanServ => chanserv::TABLE,
        Service::HostServ => hostserv::TABLE,
    };
    parts.iter().copied().flatten()
}

/// The rows of the command that has this name, or is known by it on other networks.
fn family(service: Service, name: &str) -> impl Iterator<Item = &'static Command> + Clone {
    let name = name.to_ascii_uppercase();
    let name = match (service, name.as_str()) {
        (Service::NickServ, "ID" | "LOGIN") => "IDENTIFY".into(),
        (Service::NickServ, "CLIENTS" | "SESSIONS") => "CONNECTIONS".into(),
        (Service::NickServ, "RECOVER") => "REGAIN".into(),
        (Service::NickServ, "SETPASS") => "RESETPASS".into(),
        (Service::HostServ, "ACTIVATE") => "APPROVE".into(),
        (Service::HostServ, "VHOST") => "SET".into(),
        _ => name,
    };
    table(service).filter(move |command| command.names().0 == name)
}

/// The parameters, each with the text from there to the end.
struct Args<'a> {
    tails: Vec<&'a str>,
    facts: Option<&'a ChannelFacts>,
}

impl<'a> Args<'a> {
    fn new(text: &'a str, facts: Option<&'a ChannelFacts>) -> Self {
        let next = |tail: &&'a str| Some(tail.split_once(' ')?.1.trim_start_matches(' '));
        let tails = std::iter::successors(Some(text.trim_start_matches(' ')), next);
        Self { tails: tails.filter(|tail| !tail.is_empty()).collect(), facts }
    }

    fn optional(&self, index: usize) -> Option<&'a str> {
        self.tails.get(index)?.split(' ').next()
    }

    /// Empty if it is missing.
    fn get(&self, index: usize) -> &'a str {
        self.optional(index).unwrap_or_default()
    }

    fn rest(&self, index: usize) -> &'a str {
        self.tails.get(index).map_or("", |tail| tail.trim_end_matches(' '))
    }

    fn take(&mut self, index: usize) -> Option<&'a str> {
        self.optional(index).inspect(|_| _ = self.tails.remove(index))
    }

    /// The rest, as text to be stored.
    fn line(&self, index: usize, max_len: usize) -> Outcome<String> {
        let why = format!("Give plain text of up to {max_len} bytes.");
        ensure(rules::is_line(self.rest(index), max_len), why)?;
        Ok(self.rest(index).into())
    }

    fn switch(&self, index: usize) -> Outcome<bool> {
        match self.get(index).to_ascii_uppercase().as_str() {
            "ON" => Ok(true),
            "OFF" => Ok(false),
            _ => Err("Give ON or OFF.".into()),
        }
    }

    /// What tells whether a name fits the pattern there. Without one, all do.
    fn pattern(&self, cx: &Context, index: usize) -> Outcome<impl Fn(&str) -> bool + use<'a>> {
        let (mapping, pattern) = (cx.directory.mapping, self.optional(index).unwrap_or("*"));
        ensure(pattern.len() <= MAX_PATTERN_LEN, "That pattern is too long.")?;
        Ok(move |name: &str| mask::matches(mapping, pattern, name))
    }
}

fn on_or_off(on: bool) -> &'static str {
    if on { "on" } else { "off" }
}

fn confirm(word: &str, consequence: String) -> Outcome {
    let why = format!("{consequence} To go ahead, repeat the command with CONFIRM at its end.");
    ensure(word.eq_ignore_ascii_case("CONFIRM"), why)
}

fn usage<'a>(commands: impl Iterator<Item = &'a Command>) -> Stop {
    format!("Syntax: {}", commands.map(|it| it.syntax).collect::<Vec<_>>().join(" | ")).into()
}

/// Takes the names off the arguments. An unknown one is not repeated, as it may be a password.
fn find(service: Service, args: &mut Args) -> Outcome<&'static Command> {
    let rows = family(service, args.take(0).unwrap_or("HELP"));
    let unknown = || format!("Unknown command. See /msg {} HELP.", service.nick());
    let first = rows.clone().next().ok_or_else(unknown)?;
    if first.names().1.is_none() {
        return Ok(first);
    }
    // Networks differ on whether the channel comes before the subcommand.
    let place = usize::from(args.get(0).starts_with(ChannelName::PREFIX));
    let name = args.take(place).unwrap_or("LIST").to_ascii_uppercase();
    rows.clone().find(|row| row.names().1 == Some(&name)).ok_or_else(|| usage(rows))
}

pub fn run(
    cx: &mut Context,
    service: Service,
    text: &str,
    facts: Option<&ChannelFacts>,
) -> Outcome {
    ensure(text.len() <= MAX_TEXT_LEN, "That command is too long.")?;
    let mut args = Args::new(text, facts);
    let command = find(service, &mut args)?;
    match command.right {
        Right::Anyone => {}
        Right::Account => _ = cx.own_account()?,
        Right::Owner => {
            cx.own_account()?;
            let why = "A login token is not enough for that. IDENTIFY with your password first.";
            ensure(!cx.caller.is_by_token, why)?;
        }
        Right::Operator => ensure(cx.caller.is_operator, "Only IRC operators may do that.")?,
    }
    if !command.takes(args.tails.len()) {
        return Err(usage([command].into_iter()));
    }
    (command.run)(cx, args)
}
