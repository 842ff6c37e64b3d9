//! The subcommands that change the running server or its network.

use std::net::IpAddr;

use clap::{Args, Subcommand, ValueEnum};
use ermine_api::management::{Deed, Query};
use ermine_api::rules::{FilterAction, NewRule, RuleGroup, RuleKind};
use serde_json::Value;

use super::output::{self, Output, cell};
use super::remote::Remote;
use crate::config;
use crate::management::Request;
use crate::management::tokens::Access;

#[derive(Subcommand)]
pub enum Command {
    /// Apply the configuration to the running server
    Reload {
        /// Also make this file's network-wide settings those of the whole network
        #[arg(long)]
        network: bool,
        #[command(flatten)]
        common: Common,
    },
    /// Switch to the binaries now installed, keeping every client connected
    Upgrade(Common),
    /// Close every client and start afresh from the binaries now installed
    Restart(Common),
    /// Close every client and stop the server
    Stop(Common),
    /// Disconnect a user
    Kill {
        nick: String,
        #[command(flatten)]
        common: Common,
    },
    /// Ban from the network: an address or range, user@host, or account:NAME
    Ban(Addition),
    /// Lift a ban
    Unban(Removal),
    /// Keep a mask of nicks or of channel names for operators
    Reserve(Addition),
    /// Free reserved names
    Unreserve(Removal),
    /// Add a spam filter, which is a regular expression
    Filter {
        #[command(flatten)]
        addition: Addition,
        /// What to do about text that matches
        #[arg(long, default_value = "block")]
        action: Action,
    },
    /// Remove a spam filter
    Unfilter(Removal),
    /// Show or set whether only clients that log in are admitted
    Lockdown {
        state: Option<Switch>,
        #[command(flatten)]
        common: Common,
    },
    /// Change network-wide settings, all or none; an empty value is the default
    Set {
        #[arg(required = true, value_name = "KEY=VALUE")]
        assignments: Vec<String>,
        #[command(flatten)]
        common: Common,
    },
    /// Make and revoke tokens of the HTTP API
    #[command(subcommand)]
    Token(TokenCommand),
}

#[derive(Subcommand)]
pub enum TokenCommand {
    /// Make a token, and print it this once
    Create {
        name: String,
        /// It may look, and change nothing
        #[arg(long)]
        read_only: bool,
        #[command(flatten)]
        common: Common,
    },
    /// Revoke a token, at once
    Revoke {
        name: String,
        #[command(flatten)]
        common: Common,
    },
}

#[derive(Args)]
pub struct Common {
    /// Why, for the audit log and for any user whom it stops
    #[arg(long, value_name = "TEXT")]
    reason: Option<String>,
    #[command(flatten)]
    output: Output,
}

#[derive(Args)]
pub struct Addition {
    /// Quote it, so that the shell leaves it alone
    pattern: String,
    /// Such as 90m or 7d [default: until it is removed]
    #[arg(long)]
    duration: Option<String>,
    /// Shown only to operators
    #[arg(long, value_name = "TEXT")]
    note: Option<String>,
    /// Only count who would be hit
    #[arg(long)]
    dry_run: bool,
    /// Accept a pattern that is very wide
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    common: Common,
}

#[derive(Args)]
pub struct Removal {
    /// As the list shows it
    #[arg(value_name = "ID|PATTERN")]
    rule: String,
    #[command(flatten)]
    common: Common,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Switch {
    On,
    Off,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Action {
    /// Let it through, and tell operators
    Report,
    /// Stop it
    Block,
    /// Also disconnect the sender
    Kill,
    /// Also ban the sender's address
    Ban,
}

pub fn run(remote: &Remote, command: Command) -> anyhow::Result<()> {
    let message = |done: &Value| format!("{}\n", done["message"].as_str().unwrap_or_default());
    match command {
        Command::Reload { network: false, common } => common.call(remote, Request::Reload, message),
        Command::Reload { common, .. } => common.call(remote, Request::ReloadNetwork, message),
        Command::Upgrade(common) => common.call(remote, Request::Upgrade, message),
        Command::Restart(common) => common.call(remote, Request::Restart, message),
        Command::Stop(common) => common.call(remote, Request::Stop, message),
        Command::Kill { nick, common } => {
            common.call(remote, Request::Act(Deed::Kill(nick)), |user| {
                format!("Killed {}.\n", cell(&user["nick"]))
            })
        }
        Command::Ban(addition) => {
            let is_range =
                addition.pattern.split('/').next().is_some_and(|it| it.parse::<IpAddr>().is_ok());
            addition.add(remote, if is_range { RuleKind::Dline } else { RuleKind::Kline }, None)
        }
        Command::Reserve(addition) => addition.add(remote, RuleKind::Reservation, None),
        Command::Filter { addition, action } => {
            let action = match action {
                Action::Report => FilterAction::Report,
                Action::Block => FilterAction::Block,
                Action::Kill => FilterAction::Kill,
                Action::Ban => FilterAction::Ban,
            };
            addition.add(remote, RuleKind::Filter, Some(action))
        }
        Command::Unban(removal) => removal.remove(remote, RuleGroup::Bans),
        Command::Unreserve(removal) => removal.remove(remote, RuleGroup::Reservations),
        Command::Unfilter(removal) => removal.remove(remote, RuleGroup::Filters),
        Command::Lockdown { state, common } => {
            let set = state.map(|state| Request::Act(Deed::SetLockdown(state == Switch::On)));
            common.call(remote, set.unwrap_or(Query::Lockdown.into()), output::fields)
        }
        Command::Set { assignments, common } => {
            let request = Request::ChangeSettings(config::patch_of(&assignments)?);
            common.call(remote, request, |_| "The network's settings are changed.\n".into())
        }
        Command::Token(TokenCommand::Create { name, read_only, common }) => {
            let access = if read_only { Access::ReadOnly } else { Access::Full };
            common.call(remote, Request::CreateToken(name, access), |it| cell(&it["token"]) + "\n")
        }
        Command::Token(TokenCommand::Revoke { name, common }) => {
            common.call(remote, Request::RevokeToken(name), |token| {
                format!("Revoked the token {}.\n", cell(&token["name"]))
            })
        }
    }
}

impl Common {
    fn call(
        self,
        remote: &Remote,
        request: Request,
        for_people: impl FnOnce(&Value) -> String,
    ) -> anyhow::Result<()> {
        self.output.show(&remote.call(request.because(self.reason))?, for_people)
    }
}

fn describe(rule: &Value) -> String {
    format!("the {} on {}", cell(&rule["kind"]), cell(&rule["pattern"]))
}

impl Addition {
    fn add(
        self,
        remote: &Remote,
        kind: RuleKind,
        action: Option<FilterAction>,
    ) -> anyhow::Result<()> {
        let Self { pattern, duration, note, dry_run, force, common } = self;
        let reason = common.reason.clone().unwrap_or_else(|| "No reason given".into());
        let rule = NewRule { kind, pattern, reason, note, duration, action, dry_run, force };
        common.call(remote, Request::Act(Deed::AddRule(rule)), |outcome| {
            let (rule, hits) = (&outcome["rule"], &outcome["hits"]);
            let hit = match outcome["sample"].as_array().map_or(0, Vec::len) {
                0 => hits.to_string(),
                all if *hits == all => format!("{hits}: {}", cell(&outcome["sample"])),
                _ => format!("{hits}, among them {}", cell(&outcome["sample"])),
            };
            let until = rule["expires_at"].as_str().unwrap_or("it is removed");
            match (dry_run, kind) {
                (true, RuleKind::Filter) => {
                    format!("Nothing is changed; {} is valid\n", describe(rule))
                }
                (true, _) => format!("Nothing is changed; {} would hit {hit}\n", describe(rule)),
                (false, RuleKind::Filter) => format!("Added {}, until {until}\n", describe(rule)),
                (false, _) => format!("Added {}, until {until}; it hit {hit}\n", describe(rule)),
            }
        })
    }
}

impl Removal {
    fn remove(self, remote: &Remote, group: RuleGroup) -> anyhow::Result<()> {
        let request = Request::Act(Deed::RemoveRule(group, self.rule));
        self.common.call(remote, request, |rule| format!("Removed {}\n", describe(rule)))
    }
}
