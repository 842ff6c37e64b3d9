//! REGISTER and VERIFY, of `draft/account-registration`.

use ermine_calls::{Answer, Effect, Hidden, Refusal, Request};
use ermine_network::User;
use ermine_proto::{Line, Reply};

use super::{Access, Args, Command};
use crate::context::{Context, Outcome};
use crate::services::{Grant, Purpose};
use crate::waits::Awaited;

pub const REGISTER: Command = Command::new(
    "REGISTER",
    register,
    "REGISTER <account or *> <email or *> <password>\nMakes an account. * names it after your nick.",
)
.access(Access::Admitted)
.min_params(3);

pub const VERIFY: Command = Command::new(
    "VERIFY",
    verify,
    "VERIFY <account> <code>\nCompletes an account with the code that was mailed to you.",
)
.access(Access::Admitted)
.min_params(2);

fn may_enrol(cx: &Context<'_>, command: &Command, name: &str) -> Outcome {
    let fail = |code| Reply::fail(command.name, code).arg(name);
    let is_early = cx.connection().user().is_none();
    if is_early && cx.network().services().is_some_and(|it| !it.register_before_connect) {
        return Err(fail("COMPLETE_CONNECTION_REQUIRED").text("Finish connecting first"));
    }
    match cx.account() {
        Some(_) => Err(fail("ALREADY_AUTHENTICATED").text("You are already logged in")),
        None => Ok(()),
    }
}

fn register(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let refused = cx.connection().registration().and_then(|form| form.refused_nick.as_deref());
    let nick = refused.filter(|_| cx.nick() == "*").unwrap_or(cx.nick());
    let name = if args.get(0) == "*" { nick } else { args.get(0) }.to_owned();
    may_enrol(cx, &REGISTER, &name)?;
    let fail = |code| Reply::fail(REGISTER.name, code).arg(&name);
    // Otherwise anyone could take a nick from someone who is using it.
    let is_another = |holder: &User| Some(holder.id) != cx.connection().user();
    if nick != "*" && cx.user_named(&name).is_ok_and(is_another) {
        return Err(fail("ACCOUNT_EXISTS").text("Someone else is using that name"));
    }
    if cx.nick() == "*" {
        return Err(Reply::fail(REGISTER.name, "NEED_NICK").arg("*").text("Choose a nick first"));
    }
    let email = Some(args.get(1)).filter(|email| *email != "*").map(|email| Hidden(email.into()));
    let request =
        Request::Register { name: name.clone(), email, password: Hidden(args.get(2).into()) };
    enrol(cx, request, name)
}

/// Whoever needs an account to get in must not be able to make one at the door.
pub fn enrol(cx: &mut Context<'_>, request: Request, name: String) -> Outcome {
    let lookup = cx.connection().registration().and_then(|form| form.lookup.as_ref());
    if lookup.is_some_and(|lookup| !lookup.blocklists.is_empty()) {
        cx.wait_for(Awaited::Blocklists(Box::new(request), name));
        return Ok(());
    }
    let fail = |code| Reply::fail(REGISTER.name, code).arg(&name);
    if let Some(reason) = cx.why_not_enrol() {
        return Err(fail("TEMPORARILY_UNAVAILABLE").text(reason));
    }
    cx.may_use_name(&name).map_err(|_| fail("BAD_ACCOUNT_NAME").text("That name is reserved"))?;
    cx.call(request, Purpose::Enrol(REGISTER.name.into(), name))
}

fn verify(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let name = args.get(0);
    may_enrol(cx, &VERIFY, name)?;
    if let Some(reason) = cx.why_not_enrol() {
        return Err(Reply::fail(VERIFY.name, "TEMPORARILY_UNAVAILABLE").arg(name).text(reason));
    }
    let request = Request::Verify { name: name.into(), code: Hidden(args.get(1).into()) };
    cx.call(request, Purpose::Enrol(VERIFY.name.into(), name.into()))
}

pub fn conclude_enrolment(
    cx: &mut Context<'_>,
    command: &str,
    name: &str,
    answer: &Answer,
) -> Outcome {
    let text = answer.notices.first().map_or("Done", String::as_str);
    let tell = |result, name| {
        cx.send(&Line::new(cx.local().name(), command).args([result, name]).text(text))
    };
    if let Some(grant) = Grant::of(cx.network(), answer) {
        tell("SUCCESS", &grant.login.name);
        cx.log_in(grant);
        return Ok(());
    }
    if let Some(Effect::Unverified(name)) = answer.effects.first() {
        tell("VERIFICATION_REQUIRED", name);
        return Ok(());
    }
    let code = match answer.refusal {
        Some(Refusal::AccountExists) => "ACCOUNT_EXISTS",
        Some(Refusal::BadAccountName) => "BAD_ACCOUNT_NAME",
        Some(Refusal::WeakPassword) => "WEAK_PASSWORD",
        Some(Refusal::UnacceptablePassword) => "UNACCEPTABLE_PASSWORD",
        Some(Refusal::InvalidEmail) => "INVALID_EMAIL",
        Some(Refusal::InvalidCode) => "INVALID_CODE",
        Some(Refusal::Other | Refusal::Suspended | Refusal::Unavailable) | None => {
            "TEMPORARILY_UNAVAILABLE"
        }
    };
    Err(Reply::fail(command, code).arg(name).text(text))
}
