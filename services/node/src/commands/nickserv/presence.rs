//! How an account's connections share a user.

use ermine_calls::Effect;
use ermine_network::records::Presence;

use crate::commands::Right::Account;
use crate::commands::{Args, Command, row};
use crate::context::{Context, Outcome};

pub const ROWS: &[Command] = &[
    row(
        "SET ALWAYS-ON <ON|OFF|DEFAULT>",
        Account,
        set_always_on,
        "Says whether you stay in your channels while you have no connection. DEFAULT leaves it to \
         the network.",
    ),
    row(
        "SET MULTICLIENT <ON|OFF>",
        Account,
        set_multiclient,
        "Says whether your connections share one nick and its channels. It starts on. Turning it \
         off also turns off ALWAYS-ON.",
    ),
    row(
        "CONNECTIONS LIST",
        Account,
        list,
        "Lists the connections that are logged in to your account.",
    ),
    row("CONNECTIONS CLOSE <name>", Account, close, "Closes one of them, by its name in the list."),
];

fn set_always_on(cx: &mut Context, args: Args) -> Outcome {
    let account = cx.own_account()?;
    let choice =
        if args.get(0).eq_ignore_ascii_case("DEFAULT") { None } else { Some(args.switch(0)?) };
    let (presence, text) = match choice {
        Some(true) => (Presence::AlwaysOn, "You now stay when your connections have gone."),
        _ if account.presence == Presence::Separate => {
            (Presence::Separate, "MULTICLIENT is off, so you do not stay.")
        }
        Some(false) => (Presence::Shared, "You now leave with your last connection."),
        None => (Presence::Default, "Whether you stay is now up to the network."),
    };
    cx.edit(account, |account| account.presence = presence);
    cx.say(text);
    Ok(())
}

fn set_multiclient(cx: &mut Context, args: Args) -> Outcome {
    let (account, on) = (cx.own_account()?, args.switch(0)?);
    if on == (account.presence == Presence::Separate) {
        cx.edit(account, |it| {
            it.presence = if on { Presence::Default } else { Presence::Separate }
        });
    }
    cx.say(if on {
        "Your connections share one nick."
    } else {
        "Each new connection gets a nick of its own."
    });
    Ok(())
}

fn list(cx: &mut Context, _: Args) -> Outcome {
    cx.effect(Effect::ListConnections);
    Ok(())
}

fn close(cx: &mut Context, args: Args) -> Outcome {
    cx.effect(Effect::CloseConnection(args.get(0).into()));
    Ok(())
}
