//! Making an account, and verifying its address.

use ermine_calls::{Effect, Hidden, Refusal};
use ermine_network::records::AccountId;
use ermine_proto::names::Nick;

use crate::code::Code;
use crate::context::{Context, Outcome, ensure};
use crate::mail::Purpose;
use crate::records::StoredAccount;
use crate::throttle::origin;
use crate::{login, rules};

pub fn check_email(email: &str) -> Outcome {
    ensure(rules::is_email(email), (Refusal::InvalidEmail, "That is not an email address."))
}

/// A nick that may become an account's.
pub fn free_nick(cx: &Context, name: &str) -> Outcome<Nick> {
    let why = "That name cannot be registered. Use a nick, but not a guest's or a service's.";
    let nick = rules::account_name(name).ok_or((Refusal::BadAccountName, why))?;
    let taken = format!("{nick} is already registered.");
    ensure(cx.directory.owner(&nick).is_none(), (Refusal::AccountExists, &*taken))?;
    Ok(nick)
}

pub fn register(cx: &mut Context, name: &str, email: Option<&str>, password: &str) -> Outcome {
    let closed = (Refusal::Unavailable, "Registration is closed. Ask an operator for an account.");
    ensure(cx.config.accounts.registration, closed)?;
    ensure(cx.own_account().is_err(), "You are already logged in. GROUP adds a nick.")?;
    let own_nick = cx.caller.nick.as_deref().filter(|_| name == "*");
    let name = free_nick(cx, own_nick.unwrap_or(name))?;
    let email = email.filter(|email| *email != "*");
    email.map_or(Ok(()), check_email)?;
    let needs_email = cx.config.mail.is_on();
    let no_email = (Refusal::InvalidEmail, "This network needs an email address to register.");
    ensure(email.is_some() || !needs_email, no_email)?;
    let origin = origin(cx.caller.address);
    ensure(
        cx.caller.is_exempt || cx.memory.throttles.registrations.allows(&origin, cx.now),
        (Refusal::Unavailable, "Too many registrations from your address. Try again later."),
    )?;

    let id = AccountId(cx.contents.next_id(cx.now));
    let mut account = StoredAccount::new(id, name.clone(), cx.new_password(password)?, cx.now);
    account.email = email.map(|email| Hidden(email.into()));
    if let Some(email) = email.filter(|_| needs_email) {
        account.unverified = Some(cx.mail_code(Purpose::Registration, &name, email)?);
        cx.effect(Effect::Unverified(name.to_string()));
        cx.say(format!(
            "A code has been mailed to you. To finish: /msg NickServ VERIFY {name} code"
        ));
    } else {
        cx.effect(Effect::LogIn(id, 0));
        cx.say(format!("{name} is now registered, and you are logged in."));
    }
    if !cx.caller.is_exempt {
        cx.memory.throttles.registrations.spend(origin, cx.now);
    }
    cx.decision.change.put_account(account);
    Ok(())
}

/// The named account, if `given` is the code that `awaited` picks from it.
pub fn check_code<'a>(
    cx: &mut Context<'a>,
    name: &str,
    given: &str,
    awaited: impl FnOnce(&StoredAccount) -> Option<&Code>,
) -> Outcome<&'a StoredAccount> {
    login::allow_guess(cx, name)?;
    let account = cx.directory.owner(name);
    let account = account.filter(|it| awaited(it).is_some_and(|code| code.accepts(given, cx.now)));
    let wrong = (Refusal::InvalidCode, "That code is wrong, used or expired.");
    Ok(login::note_guess(cx, name, account).ok_or(wrong)?)
}

pub fn verify(cx: &mut Context, name: &str, code: &str) -> Outcome {
    let account = check_code(cx, name, code, |account| account.unverified.as_ref())?;
    let verified = StoredAccount { unverified: None, ..account.clone() };
    cx.say(format!("{} is now verified.", account.name));
    login::log_in(cx, &verified, None)?;
    cx.decision.change.put_account(verified);
    Ok(())
}
