//! An account's password, address, enforcement and history.

use ermine_calls::Hidden;

use crate::commands::Right::{Account, Anyone, Owner};
use crate::commands::{Args, Command, on_or_off, row};
use crate::context::{Context, Outcome, ensure};
use crate::mail::Purpose;
use crate::records::StoredAccount;
use crate::{login, registration};

pub const ROWS: &[Command] = &[
    row(
        "SET PASSWORD <password...>",
        Owner,
        set_password,
        "Changes your password, and revokes your login tokens.",
    ),
    row(
        "SET EMAIL <address>",
        Owner,
        set_email,
        "Changes your email address. Where the network sends mail, you finish with VERIFY.",
    ),
    row(
        "SET ENFORCE <ON|OFF>",
        Account,
        set_enforce,
        "Says whether others who take your nicks are renamed. It starts on.",
    ),
    row(
        "SET HISTORY <ON|OFF>",
        Account,
        set_history,
        "Says whether your private conversations are kept. It starts on. OFF erases them, for the \
         other side too, and nothing is then replayed to you.",
    ),
    row(
        "SENDPASS <account>",
        Anyone,
        send_code,
        "Mails you a code for a forgotten password. Use it with RESETPASS.",
    ),
    row(
        "RESETPASS <account> <code> <password...>",
        Anyone,
        reset_by_code,
        "Sets a new password with the code from SENDPASS. It also logs everyone out of the \
         account and removes its certificates and login tokens.",
    ),
];

fn set_password(cx: &mut Context, args: Args) -> Outcome {
    let (password, account) = (cx.new_password(args.rest(0))?, cx.own_account()?);
    cx.edit(account, |it| (it.password, it.reset, it.tokens) = (password, None, Vec::new()));
    cx.say("Your password is changed.");
    if !account.tokens.is_empty() {
        cx.say("Your login tokens are revoked.");
    }
    Ok(())
}

fn set_email(cx: &mut Context, args: Args) -> Outcome {
    let (account, email) = (cx.own_account()?, Hidden(args.get(0).into()));
    registration::check_email(&email.0)?;
    if cx.config.mail.is_on() {
        let code = cx.mail_code(Purpose::NewAddress, &account.name, &email.0)?;
        cx.edit(account, |account| account.new_email = Some((email, code)));
        cx.say("A code has been mailed to that address. To finish: /msg NickServ VERIFY code");
    } else {
        cx.edit(account, |it| (it.email, it.new_email, it.reset) = (Some(email), None, None));
        cx.say("Your email address is changed.");
    }
    Ok(())
}

fn set_enforce(cx: &mut Context, args: Args) -> Outcome {
    let on = args.switch(0)?;
    cx.edit(cx.own_account()?, |account| account.enforce = on);
    cx.say(format!("Enforcement is {}.", on_or_off(on)));
    Ok(())
}

fn set_history(cx: &mut Context, args: Args) -> Outcome {
    let (on, now) = (args.switch(0)?, cx.now);
    cx.edit(cx.own_account()?, |account| account.history.switch(on, now));
    cx.say(format!("Your private history is {}.", on_or_off(on)));
    Ok(())
}

fn send_code(cx: &mut Context, args: Args) -> Outcome {
    ensure(cx.config.mail.is_on(), "This network sends no mail. Ask an operator for help.")?;
    let account = login::usable(cx.account(args.get(0))?)?;
    let email = account.email.as_ref().ok_or("That account has no address. Ask an operator.")?;
    let code = cx.mail_code(Purpose::Reset, &account.name, &email.0)?;
    cx.edit(account, |account| account.reset = Some(code));
    cx.say(format!("A code has been mailed to the address of {}.", account.name));
    Ok(())
}

fn reset_by_code(cx: &mut Context, args: Args) -> Outcome {
    let account = registration::check_code(cx, args.get(0), args.get(1), |it| it.reset.as_ref())?;
    reset(cx, login::usable(account)?, args.rest(2))
}

/// The account may have been stolen, so this also ends every way in that a thief could have left.
pub fn reset(cx: &mut Context, account: &StoredAccount, password: &str) -> Outcome {
    let password = cx.new_password(password)?;
    cx.edit(account, |account| {
        account.password = password;
        account.generation = account.generation.saturating_add(1);
        account.certificates.clear();
        account.tokens.clear();
        (account.reset, account.new_email) = (None, None);
    });
    cx.say(format!(
        "The password of {} is reset. Everyone is logged out of it, and it has no certificates \
         or login tokens.",
        account.name
    ));
    Ok(())
}
