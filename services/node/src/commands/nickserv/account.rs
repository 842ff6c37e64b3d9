//! Making an account, logging in and out, and dropping it.

use ermine_calls::Effect;
use ermine_network::records::AkickTarget;
use ermine_proto::time::iso8601;

use crate::commands::Right::Anyone;
use crate::commands::{Args, Command, confirm, on_or_off, row};
use crate::context::{Context, Outcome, ensure};
use crate::records::StoredAccount;
use crate::{login, registration};

pub const ROWS: &[Command] = &[
    row(
        "REGISTER <password> [email]",
        Anyone,
        register,
        "Makes an account named after your nick. Where the network sends mail, the address is \
         needed, and you finish with VERIFY.",
    ),
    row(
        "VERIFY [account] <code>",
        Anyone,
        verify,
        "Confirms an address with the code that was mailed to it. For a new address of an \
         existing account, log in first.",
    ),
    row(
        "IDENTIFY [account] [password...]",
        Anyone,
        identify,
        "Logs you in. Without an account it is that of your nick, and without a password your \
         client certificate is used. SASL does the same as you connect.",
    ),
    row("LOGOUT", Anyone, logout, "Logs you out."),
    row(
        "INFO [nick]",
        Anyone,
        info,
        "Describes an account. Only its owner and operators see its address, nicks and channels.",
    ),
    row(
        "DROP <account> <password...> [CONFIRM]",
        Anyone,
        drop_own,
        "Deletes your account for good. Its nicks and the channels that it founded become free \
         for anyone to register, so TRANSFER those first. It takes effect only with CONFIRM.",
    ),
];

pub fn own_nick<'a>(cx: &Context<'a>) -> Outcome<&'a str> {
    Ok(cx.caller.nick.as_deref().ok_or("Choose a nick first.")?)
}

/// The account that the caller is logged in to, or else its nick.
fn own_name<'a>(cx: &Context<'a>) -> Outcome<&'a str> {
    cx.own_account().map(|account| account.name.as_str()).or_else(|_| own_nick(cx))
}

fn register(cx: &mut Context, args: Args) -> Outcome {
    registration::register(cx, own_nick(cx)?, args.optional(1), args.get(0))
}

fn verify(cx: &mut Context, args: Args) -> Outcome {
    let (name, code) = match args.optional(1) {
        Some(code) => (args.get(0), code),
        None => (own_name(cx)?, args.get(0)),
    };
    let own = cx.own_account().ok().map(|account| account.id);
    if own.is_none() || cx.directory.owner(name).map(|account| account.id) != own {
        return registration::verify(cx, name, code);
    }
    let account = registration::check_code(cx, name, code, |it| Some(&it.new_email.as_ref()?.1))?;
    cx.edit(account, |account| {
        account.email = account.new_email.take().map(|(email, _)| email);
        account.reset = None;
    });
    cx.say("Your email address is changed.");
    Ok(())
}

fn identify(cx: &mut Context, args: Args) -> Outcome {
    match (args.optional(0), args.rest(1)) {
        (None, _) if cx.caller.fingerprint.is_some() => login::by_certificate(cx, None),
        (None, _) => Err("Syntax: IDENTIFY [account] <password>".into()),
        (Some(password), "") => login::by_password(cx, own_nick(cx)?, password, None),
        (Some(name), password) => login::by_password(cx, name, password, None),
    }
}

fn logout(cx: &mut Context, _: Args) -> Outcome {
    ensure(cx.caller.account.is_some(), "You are not logged in.")?;
    cx.effect(Effect::LogOut);
    cx.say("You are logged out.");
    Ok(())
}

fn founded(cx: &Context, account: &StoredAccount) -> String {
    let names = cx.directory.founded_by(account.id).map(|it| it.registration.name.as_str());
    names.collect::<Vec<_>>().join(" ")
}

fn info(cx: &mut Context, args: Args) -> Outcome {
    let account = cx.account(args.optional(0).map_or_else(|| own_name(cx), Ok)?)?;
    cx.say(format!("Account: {}", account.name));
    cx.say(format!("Registered: {}", iso8601(account.registered)));
    if let Some(reason) = &account.suspended {
        cx.say(format!("Suspended. {}", if cx.caller.is_operator { reason } else { "" }));
    }
    if cx.own_account().ok().map(|own| own.id) != Some(account.id) {
        if !cx.caller.is_operator {
            return Ok(());
        }
        cx.log_operator(format!("NickServ INFO {}", account.name));
    }
    let nicks: Vec<_> = account.nicks.iter().map(|nick| nick.as_str()).collect();
    let host = |host| format!("{host} ({})", on_or_off(account.host_is_on));
    for (label, value) in [
        ("Nicks", Some(nicks.join(" "))),
        ("Enforcement", Some(on_or_off(account.enforce).into())),
        ("Email", account.email.clone().map(|email| email.0)),
        ("Email awaiting its code", account.new_email.clone().map(|(email, _)| email.0)),
        ("Virtual host", account.host.as_ref().map(host)),
        ("Founder of", Some(founded(cx, account)).filter(|names| !names.is_empty())),
    ] {
        value.into_iter().for_each(|value| cx.say(format!("{label}: {value}")));
    }
    Ok(())
}

fn drop_own(cx: &mut Context, args: Args) -> Outcome {
    let (password, last) = match args.rest(1).rsplit_once(' ') {
        Some((password, last)) if last.eq_ignore_ascii_case("CONFIRM") => (password, last),
        _ => (args.rest(1), ""),
    };
    let account = login::check_password(cx, args.get(0), password)?;
    ensure(account.suspended.is_none(), "A suspended account cannot be dropped.")?;
    drop_account(cx, account, last)
}

/// Leaves no mention of the account in any channel.
pub fn drop_account(cx: &mut Context, account: &StoredAccount, confirmation: &str) -> Outcome {
    let name = &account.name;
    let channels = match founded(cx, account) {
        names if names.is_empty() => names,
        names => format!(", with its channels {names}"),
    };
    confirm(confirmation, format!("This deletes the account {name} for good{channels}."))?;
    let target = AkickTarget::Account(account.id);
    for (id, channel) in &cx.directory.channels {
        let registration = &channel.registration;
        if registration.founder == account.id {
            cx.decision.change.channels.insert(*id, None);
        } else if registration.access.contains_key(&account.id)
            || registration.akicks.iter().any(|akick| akick.target == target)
        {
            let mut channel = channel.clone();
            channel.registration.access.remove(&account.id);
            channel.registration.akicks.retain(|akick| akick.target != target);
            cx.decision.change.put_channel(channel);
        }
    }
    cx.decision.change.accounts.insert(account.id, None);
    cx.say(format!("The account {name} is dropped{channels}."));
    Ok(())
}
