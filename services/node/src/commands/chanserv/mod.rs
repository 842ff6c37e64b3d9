//! ChanServ, and who may do what to a channel.

mod access;
mod acts;
mod akicks;
mod history;
mod ownership;
mod roles;
mod settings;

use ermine_calls::{ChannelFacts, Service};
use ermine_network::records::{Permissions, Registration};

use super::{Args, Command, help};
use crate::context::{Context, Outcome, ensure};
use crate::records::{self, StoredChannel};

const PURPOSE: &str = "keeps registered channels, and who may do what in them.";

pub(super) const TABLE: &[&[Command]] = &[
    ownership::ROWS,
    access::ROWS,
    roles::ROWS,
    acts::ROWS,
    akicks::ROWS,
    settings::ROWS,
    history::ROWS,
    &[help::command(|cx, args| help::help(cx, args, Service::ChanServ, PURPOSE))],
];

/// The channel that a command names, as the caller stands to it.
struct Standing<'a> {
    stored: &'a StoredChannel,
    channel: &'a Registration,
    held: Permissions,
    /// The founder, or someone with a role.
    is_listed: bool,
}

/// Present if the caller is in the channel that the command names.
fn facts<'a>(cx: &Context, args: &Args<'a>) -> Option<&'a ChannelFacts> {
    args.facts.filter(|facts| cx.directory.mapping.same(&facts.name, args.get(0)))
}

fn names(permissions: Permissions) -> String {
    let held = Permissions::TABLE.iter().filter(|(_, one, _)| permissions.has(*one));
    let names = held.map(|(name, ..)| *name).collect::<Vec<_>>().join(" ");
    if names.is_empty() { "none".into() } else { names }
}

impl<'a> Standing<'a> {
    /// To an outsider, a secret channel looks unregistered, unless everyone may do what is `needed`.
    fn needing(cx: &Context<'a>, args: &Args, needed: Permissions) -> Outcome<Self> {
        const UNKNOWN: &str = "That channel is not registered, or it is secret.";
        let stored = cx.directory.channel(args.get(0)).ok_or(UNKNOWN)?;
        let channel = &stored.registration;
        let account = cx.own_account().ok().map(|account| account.id);
        let held = channel.permissions(account);
        let is_listed =
            account.is_some_and(|id| id == channel.founder || channel.access.contains_key(&id));
        let is_secret = ['p', 's'].iter().any(|mode| {
            stored.saved.settings.contains_key(mode)
                || channel.mode_lock.get(mode).is_some_and(Option::is_some)
        });
        let is_insider = is_listed || cx.caller.is_operator || facts(cx, args).is_some();
        let is_invited = needed != Permissions::NONE && held.has(needed);
        ensure(!is_secret || is_insider || is_invited, UNKNOWN)?;
        let standing = Self { stored, channel, held, is_listed };
        standing.require(needed)?;
        Ok(standing)
    }

    fn of(cx: &Context<'a>, args: &Args) -> Outcome<Self> {
        Self::needing(cx, args, Permissions::NONE)
    }

    /// For reading the channel's lists.
    fn listed(cx: &mut Context<'a>, args: &Args, command: &str) -> Outcome<Self> {
        let standing = Self::of(cx, args)?;
        let name = &standing.channel.name;
        if !standing.is_listed {
            ensure(cx.caller.is_operator, format!("You have no role in {name}."))?;
            cx.log_operator(format!("ChanServ {command} {name} LIST"));
        }
        Ok(standing)
    }

    /// Nobody may give, change or take away a permission that they lack.
    fn require(&self, permissions: Permissions) -> Outcome {
        let (lacking, name) = (names(permissions.without(self.held)), &self.channel.name);
        let why = format!("That takes permissions that you lack in {name}: {lacking}.");
        ensure(self.held.has(permissions), why)
    }

    fn edit(&self, cx: &mut Context, edit: impl FnOnce(&mut Registration)) -> Outcome {
        let mut edited = self.stored.clone();
        edit(&mut edited.registration);
        ensure(records::fits(&edited.registration), "The channel's lists are full.")?;
        if edited != *self.stored {
            cx.decision.change.put_channel(edited);
        }
        Ok(())
    }
}
