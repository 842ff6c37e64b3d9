//! What operators may do to accounts.

use super::{account, settings};
use crate::commands::Right::Operator;
use crate::commands::{Args, Command, row};
use crate::context::{Context, Outcome, ensure};
use crate::records::StoredAccount;
use crate::rules::MAX_REASON_LEN;

pub const ROWS: &[Command] = &[
    row(
        "SUSPEND <account> [reason...]",
        Operator,
        suspend,
        "Logs everyone out of an account, and refuses every login. It keeps its nicks and channels.",
    ),
    row("UNSUSPEND <account>", Operator, unsuspend, "Ends a suspension."),
    row(
        "LIST [pattern]",
        Operator,
        list,
        "Lists accounts. The pattern is tried on each of their nicks, and may have * and ?.",
    ),
    row(
        "SASET PASSWORD <account> <password...>",
        Operator,
        set_password,
        "Resets an account's password. It also logs everyone out of the account and removes its \
         certificates, its login tokens and its email address.",
    ),
    row(
        "FDROP <account> [CONFIRM]",
        Operator,
        force_drop,
        "Deletes an account, and the channels that it founded. It takes effect only with CONFIRM.",
    ),
];

fn suspend(cx: &mut Context, args: Args) -> Outcome {
    let (account, reason) = (cx.account(args.get(0))?, args.line(1, MAX_REASON_LEN)?);
    cx.log_operator(format!("NickServ SUSPEND {} {reason}", account.name));
    cx.edit(account, |it| (it.suspended, it.reset, it.new_email) = (Some(reason), None, None));
    cx.say(format!("{} is suspended.", account.name));
    Ok(())
}

fn unsuspend(cx: &mut Context, args: Args) -> Outcome {
    let account = cx.account(args.get(0))?;
    ensure(account.suspended.is_some(), format!("{} is not suspended.", account.name))?;
    cx.log_operator(format!("NickServ UNSUSPEND {}", account.name));
    cx.edit(account, |account| account.suspended = None);
    cx.say(format!("{} is no longer suspended.", account.name));
    Ok(())
}

fn list(cx: &mut Context, args: Args) -> Outcome {
    let fits = args.pattern(cx, 0)?;
    let describe = |account: &StoredAccount| match (&account.suspended, &account.unverified) {
        (Some(_), _) => format!("{} (suspended)", account.name),
        (_, Some(_)) => format!("{} (unverified)", account.name),
        _ => account.name.to_string(),
    };
    let accounts = cx.directory.accounts.values();
    cx.list("Accounts", accounts.filter(|it| it.nicks.iter().any(|nick| fits(nick))).map(describe));
    cx.log_operator(format!("NickServ LIST {}", args.get(0)));
    Ok(())
}

fn set_password(cx: &mut Context, args: Args) -> Outcome {
    let account = cx.account(args.get(0)).map_err(|_| "There is no such account.")?;
    cx.log_operator(format!("NickServ SASET PASSWORD {}", account.name));
    // A thief may have set the address, and could then reset the password in turn.
    settings::reset(cx, &StoredAccount { email: None, ..account.clone() }, args.rest(1))?;
    if account.email.is_some() {
        cx.say("Its email address is removed too.");
    }
    Ok(())
}

fn force_drop(cx: &mut Context, args: Args) -> Outcome {
    let account = cx.directory.owner(args.get(0)).ok_or("There is no such account.")?;
    cx.log_operator(format!("NickServ FDROP {}", account.name));
    account::drop_account(cx, account, args.get(1))
}
