//! Registering a channel, describing it, and giving it up.

use ermine_network::records::{AkickTarget, Permissions, RegistrationId};
use ermine_proto::time::iso8601;

use super::{Standing, facts, names};
use crate::commands::Right::{Account, Anyone};
use crate::commands::{Args, Command, confirm, on_or_off, row};
use crate::context::{Context, Outcome, ensure};
use crate::records::{self, StoredAccount, StoredChannel};
use crate::{login, mode_lock, rules};

pub const ROWS: &[Command] = &[
    row(
        "REGISTER <#channel>",
        Account,
        register,
        "Makes you the founder of a channel in which you have +o. Its topic, modes and lists \
         then last while it is empty, and through restarts.",
    ),
    row("INFO <#channel>", Anyone, info, "Describes a registered channel."),
    row(
        "TRANSFER <#channel> <account> [CONFIRM]",
        Anyone,
        transfer,
        "Gives a channel a new founder. The old one keeps no role. For the founder and IRC \
         operators; it takes effect only with CONFIRM.",
    ),
    row(
        "DROP <#channel> [CONFIRM]",
        Anyone,
        drop_channel,
        "Ends a channel's registration. Its roles, access list, akicks and settings are lost. \
         For the founder and IRC operators; it takes effect only with CONFIRM.",
    ),
];

fn has_room(cx: &Context, account: &StoredAccount) -> Outcome {
    let max = cx.config.accounts.max_channels;
    let why = format!("An account may found {max} channels at most.");
    ensure(cx.directory.founded_by(account.id).count() < max, why)
}

fn register(cx: &mut Context, args: Args) -> Outcome {
    let (founder, facts) = (cx.own_account()?, facts(cx, &args).filter(|it| it.is_operator));
    let facts = facts.ok_or("You must be in the channel and have +o to register it.")?;
    let name = facts.name.clone();
    ensure(cx.directory.channel(&name).is_none(), format!("{name} is already registered."))?;
    has_room(cx, founder)?;
    cx.say(format!("{name} is now registered to {}.", founder.name));
    let id = RegistrationId(cx.contents.next_id(cx.now));
    cx.decision.change.put_channel(StoredChannel {
        registration: rules::registration(id, name, founder.id),
        saved: records::fitted(facts.saved.clone()),
        registered: cx.now,
    });
    Ok(())
}

fn info(cx: &mut Context, args: Args) -> Outcome {
    let Standing { stored, channel, held, is_listed } = Standing::of(cx, &args)?;
    cx.say(format!("Channel: {}", channel.name));
    cx.say(format!("Founder: {}", cx.directory.name_of(channel.founder)));
    cx.say(format!("Registered: {}", iso8601(stored.registered)));
    if is_listed || cx.caller.is_operator {
        if !channel.mode_lock.is_empty() {
            cx.say(format!("Mode lock: {}", mode_lock::show(&channel.mode_lock)));
        }
        cx.say(format!("Topic lock: {}", on_or_off(channel.topic_lock)));
        if let Some(message) = &channel.entry_message {
            cx.say(format!("Entry message: {message}"));
        }
    }
    if held != Permissions::NONE {
        cx.say(format!("Your permissions: {}", names(held)));
    }
    Ok(())
}

fn as_founder<'a>(cx: &mut Context<'a>, args: &Args, command: &str) -> Outcome<Standing<'a>> {
    let standing = Standing::of(cx, args)?;
    if !cx.own_account().is_ok_and(|account| account.id == standing.channel.founder) {
        let why = format!("Only the founder of {} may do that.", standing.channel.name);
        ensure(cx.caller.is_operator, why)?;
        cx.log_operator(format!("ChanServ {command} {}", args.rest(0)));
    }
    Ok(standing)
}

fn transfer(cx: &mut Context, args: Args) -> Outcome {
    let standing = as_founder(cx, &args, "TRANSFER")?;
    let (name, heir) = (&standing.channel.name, login::usable(cx.account(args.get(1))?)?);
    ensure(heir.id != standing.channel.founder, format!("{} is the founder already.", heir.name))?;
    has_room(cx, heir)?;
    confirm(args.get(2), format!("This gives {name} to {} for good.", heir.name))?;
    cx.say(format!("{} is now the founder of {name}.", heir.name));
    standing.edit(cx, |channel| {
        channel.founder = heir.id;
        channel.access.remove(&heir.id);
        channel.akicks.retain(|akick| akick.target != AkickTarget::Account(heir.id));
    })
}

fn drop_channel(cx: &mut Context, args: Args) -> Outcome {
    let channel = as_founder(cx, &args, "DROP")?.channel;
    let name = &channel.name;
    confirm(args.get(1), format!("This deletes the roles, lists and settings of {name}."))?;
    cx.decision.change.channels.insert(channel.id, None);
    cx.say(format!("{name} is no longer registered."));
    Ok(())
}
