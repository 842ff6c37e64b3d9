//! The nicks of an account.

use ermine_calls::Effect;
use ermine_proto::names::Nick;

use super::account::own_nick;
use crate::commands::Right::{Account, Anyone};
use crate::commands::{Args, Command, row};
use crate::context::{Context, Outcome, ensure};
use crate::records::StoredAccount;
use crate::{login, registration};

pub const ROWS: &[Command] = &[
    row(
        "GROUP",
        Account,
        group,
        "Adds your present nick to your account. It is then protected, and you can log in by it.",
    ),
    row(
        "UNGROUP [nick]",
        Account,
        ungroup,
        "Takes a nick out of your account. The account's own name always stays.",
    ),
    row(
        "GHOST <nick> [password...]",
        Anyone,
        ghost,
        "Disconnects whoever has a nick of yours. Give the password if you are not logged in.",
    ),
    row(
        "REGAIN <nick> [password...]",
        Anyone,
        regain,
        "Takes back a nick of yours, renaming whoever has it. With the password, it also logs \
         you in.",
    ),
];

fn group(cx: &mut Context, _: Args) -> Outcome {
    let (account, nick) = (cx.own_account()?, registration::free_nick(cx, own_nick(cx)?)?);
    let max = cx.config.accounts.max_nicks;
    ensure(account.nicks.len() < max, format!("An account may have {max} nicks at most."))?;
    cx.say(format!("{nick} now belongs to your account."));
    cx.edit(account, |account| account.nicks.push(nick));
    Ok(())
}

/// The nick as the account spells it.
fn owned(cx: &Context, account: &StoredAccount, nick: &str) -> Outcome<Nick> {
    let found = account.nicks.iter().find(|own| cx.directory.mapping.same(own, nick));
    Ok(found.ok_or("That nick does not belong to your account.")?.clone())
}

fn ungroup(cx: &mut Context, args: Args) -> Outcome {
    let account = cx.own_account()?;
    let nick = owned(cx, account, args.optional(0).map_or_else(|| own_nick(cx), Ok)?)?;
    ensure(nick != account.name, "That is your account's name. Only DROP frees it.")?;
    cx.edit(account, |account| account.nicks.retain(|own| *own != nick));
    cx.say(format!("{nick} no longer belongs to your account."));
    Ok(())
}

/// The nick, if it is the caller's by password or by being logged in.
fn claim<'a>(cx: &mut Context<'a>, args: &Args) -> Outcome<(&'a StoredAccount, Nick)> {
    let account = match args.rest(1) {
        "" => cx.own_account()?,
        password => login::usable(login::check_password(cx, args.get(0), password)?)?,
    };
    let nick = owned(cx, account, args.get(0))?;
    // Under another case mapping, an older account may have it too.
    ensure(cx.account(&nick)?.id == account.id, "That nick belongs to another account.")?;
    Ok((account, nick))
}

fn ghost(cx: &mut Context, args: Args) -> Outcome {
    let (_, nick) = claim(cx, &args)?;
    let is_in_use = own_nick(cx).is_ok_and(|own| cx.directory.mapping.same(own, &nick));
    ensure(!is_in_use, "You have that nick yourself.")?;
    cx.effect(Effect::Ghost(nick));
    Ok(())
}

fn regain(cx: &mut Context, args: Args) -> Outcome {
    let (account, nick) = claim(cx, &args)?;
    if cx.caller.account != Some(account.id) {
        login::log_in(cx, account, None)?;
    }
    cx.effect(Effect::Regain(nick));
    Ok(())
}
