//! HostServ.

use ermine_calls::Service;
use ermine_proto::names::Host;

use super::Right::{Account, Operator};
use super::{Args, Command, help, on_or_off, row};
use crate::context::{Context, Outcome, ensure};
use crate::records::StoredAccount;
use crate::rules;

const PURPOSE: &str = "gives accounts a virtual host, which is shown in place of their own.";

pub(super) const TABLE: &[&[Command]] = &[&[
    row(
        "REQUEST <host>",
        Account,
        request,
        "Asks the operators for a virtual host. It replaces any request that is waiting.",
    ),
    row("ON", Account, |cx, _| switch(cx, true), "Shows your virtual host."),
    row("OFF", Account, |cx, _| switch(cx, false), "Stops showing your virtual host."),
    row("WAITING [pattern]", Operator, waiting, "Lists the requests."),
    row(
        "APPROVE <account> [host]",
        Operator,
        approve,
        "Grants a request. With a host, it does so only if that is still what is asked for.",
    ),
    row("REJECT <account>", Operator, reject, "Refuses a request."),
    row("SET <account> <host>", Operator, set, "Gives an account a virtual host."),
    row("DEL <account>", Operator, delete, "Takes an account's virtual host away."),
    row("LIST [pattern]", Operator, list, "Lists the virtual hosts."),
    help::command(|cx, args| help::help(cx, args, Service::HostServ, PURPOSE)),
]];

fn host(text: &str) -> Outcome<Host> {
    let why = "A virtual host has up to 64 letters, digits and . - _ /, and is not an address.";
    Ok(rules::virtual_host(text).ok_or(why)?)
}

fn request(cx: &mut Context, args: Args) -> Outcome {
    let host = host(args.get(0))?;
    cx.say(format!("You have asked for {host}. An operator will decide."));
    cx.edit(cx.own_account()?, |account| account.requested_host = Some(host));
    Ok(())
}

fn switch(cx: &mut Context, on: bool) -> Outcome {
    let account = cx.own_account()?;
    let host = account.host.as_ref().ok_or("You have no virtual host. See HELP REQUEST.")?;
    cx.edit(account, |account| account.host_is_on = on);
    cx.say(format!("Your virtual host {host} is {}.", on_or_off(on)));
    Ok(())
}

fn show(
    cx: &mut Context,
    args: Args,
    what: &str,
    host_of: fn(&StoredAccount) -> Option<&Host>,
) -> Outcome {
    let fits = args.pattern(cx, 0)?;
    let hosts = cx.directory.accounts.values().filter_map(|it| Some((&it.name, host_of(it)?)));
    let hosts = hosts.filter(|(name, host)| fits(name) || fits(host));
    cx.list(what, hosts.map(|(name, host)| format!("{name} {host}")));
    Ok(())
}

fn waiting(cx: &mut Context, args: Args) -> Outcome {
    show(cx, args, "Requests", |account| account.requested_host.as_ref())
}

fn list(cx: &mut Context, args: Args) -> Outcome {
    show(cx, args, "Virtual hosts", |account| account.host.as_ref())
}

fn requested(account: &StoredAccount) -> Outcome<&Host> {
    let none = || format!("{} has not asked for a virtual host.", account.name).into();
    account.requested_host.as_ref().ok_or_else(none)
}

fn give(cx: &mut Context, command: &str, account: &StoredAccount, host: Host) {
    cx.log_operator(format!("HostServ {command} {} {host}", account.name));
    cx.say(format!("{} now has the virtual host {host}.", account.name));
    cx.edit(account, |it| (it.host, it.host_is_on, it.requested_host) = (Some(host), true, None));
}

fn approve(cx: &mut Context, args: Args) -> Outcome {
    let account = cx.account(args.get(0))?;
    let host = requested(account)?;
    let is_expected = args.optional(1).is_none_or(|seen| seen == host.as_str());
    ensure(is_expected, format!("{} now asks for {host}.", account.name))?;
    give(cx, "APPROVE", account, host.clone());
    Ok(())
}

fn reject(cx: &mut Context, args: Args) -> Outcome {
    let account = cx.account(args.get(0))?;
    cx.log_operator(format!("HostServ REJECT {} {}", account.name, requested(account)?));
    cx.edit(account, |account| account.requested_host = None);
    cx.say(format!("The request of {} is rejected.", account.name));
    Ok(())
}

fn set(cx: &mut Context, args: Args) -> Outcome {
    give(cx, "SET", cx.account(args.get(0))?, host(args.get(1))?);
    Ok(())
}

fn delete(cx: &mut Context, args: Args) -> Outcome {
    let account = cx.account(args.get(0))?;
    ensure(account.host.is_some(), format!("{} has no virtual host.", account.name))?;
    cx.log_operator(format!("HostServ DEL {}", account.name));
    cx.edit(account, |account| (account.host, account.host_is_on) = (None, false));
    cx.say(format!("{} no longer has a virtual host.", account.name));
    Ok(())
}
