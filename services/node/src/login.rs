//! The ways of proving that an account is one's own. Every one of them ends in [`log_in`].

use ermine_calls::{Effect, Hidden, Refusal};
use ermine_proto::names::Nick;
use ermine_proto::{Folded, clip};

use crate::context::{Context, Outcome, ensure};
use crate::password::MAX_PASSWORD_LEN;
use crate::random;
use crate::records::StoredAccount;
use crate::scram::{Exchange, Opening, Verifier};
use crate::work::Job;

/// It repeats nothing that was typed, which may be a password in the wrong place.
const WRONG: &str = "The account or the password is wrong.";
const EXCHANGE_LIFETIME: u64 = 60_000;

pub fn usable(account: &StoredAccount) -> Outcome<&StoredAccount> {
    let name = &account.name;
    let why = format!("The account {name} is suspended.");
    ensure(account.suspended.is_none(), (Refusal::Suspended, &*why))?;
    let why = format!("The account {name} is not verified. Use the code that was mailed to you.");
    ensure(account.unverified.is_none(), why)?;
    Ok(account)
}

pub fn log_in(cx: &mut Context, account: &StoredAccount, acting_as: Option<&str>) -> Outcome {
    let is_own = |nick: &str| cx.directory.owner(nick).is_some_and(|it| it.id == account.id);
    let is_itself = acting_as.is_none_or(|nick| nick.is_empty() || is_own(nick));
    ensure(is_itself, "You may not act as another account.")?;
    let account = usable(account)?;
    cx.effect(Effect::LogIn(account.id, account.generation));
    cx.say(format!("You are now identified for {}.", account.name));
    Ok(())
}

/// The same for all the nicks of an account.
fn key(cx: &Context, name: &str) -> Folded {
    let name = cx.directory.owner(name).map_or(name, |account| &account.name);
    cx.directory.mapping.fold(clip(name, Nick::MAX_LEN + 1))
}

/// Asked again after the hash, so that guesses sent together learn no more than those sent in turn.
pub fn allow_guess(cx: &Context, name: &str) -> Outcome {
    ensure(
        cx.memory.throttles.may_guess(cx.caller, &key(cx, name), cx.now),
        (Refusal::Unavailable, "Too many failed attempts. Try again in a few minutes."),
    )
}

/// Counts a guess, which was right if it `found` something.
pub fn note_guess<T>(cx: &mut Context, name: &str, found: Option<T>) -> Option<T> {
    let key = key(cx, name);
    cx.memory.throttles.note_guess(cx.caller, key, found.is_some(), cx.now);
    found
}

/// The account whose password this is, which may yet be suspended or unverified.
pub fn check_password<'a>(
    cx: &mut Context<'a>,
    name: &str,
    password: &str,
) -> Outcome<&'a StoredAccount> {
    allow_guess(cx, name)?;
    ensure((1..=MAX_PASSWORD_LEN).contains(&password.len()) && !password.contains('\0'), WRONG)?;
    let account = cx.directory.owner(name);
    let stored = account.map(|account| &account.password);
    let verdict = cx.done.verdict.as_ref().filter(|verdict| verdict.against.as_ref() == stored);
    let verdict = verdict.ok_or_else(|| Job::Check(stored.cloned(), Hidden(password.into())))?;
    let account = note_guess(cx, name, account.filter(|_| verdict.matches)).ok_or(WRONG)?;
    Ok(account)
}

pub fn by_password(
    cx: &mut Context,
    name: &str,
    password: &str,
    acting_as: Option<&str>,
) -> Outcome {
    let account = check_password(cx, name, password)?;
    if let Some(rehashed) = cx.done.verdict.as_ref().and_then(|it| it.rehashed.clone()) {
        cx.edit(account, |account| account.password = rehashed);
        cx.decision.change_is_optional = true;
    }
    log_in(cx, account, acting_as)
}

/// Not throttled: a token cannot be guessed, and a device that holds a revoked one is no attacker.
pub fn by_token(cx: &mut Context, name: &str, text: &str, acting_as: Option<&str>) -> Outcome {
    let (now, wrong) = (cx.now, "That login token is wrong, revoked or expired.");
    let account = cx.directory.owner(name).ok_or(wrong)?;
    let place = account.tokens.iter().position(|token| token.accepts(text, now)).ok_or(wrong)?;
    cx.edit(account, |account| account.tokens[place].note_use(now));
    cx.decision.change_is_optional = true;
    cx.effect(Effect::ByToken);
    log_in(cx, account, acting_as)
}

/// Not throttled: a certificate cannot be guessed.
pub fn by_certificate(cx: &mut Context, acting_as: Option<&str>) -> Outcome {
    let fingerprint = cx.caller.fingerprint.as_deref();
    let fingerprint = fingerprint.ok_or("You did not connect with a client certificate.")?;
    let account = cx.directory.certified(fingerprint).ok_or("No account has your certificate.")?;
    log_in(cx, account, acting_as)
}

fn verifier(cx: &Context, name: &str) -> Verifier {
    let stored = cx.directory.owner(name).and_then(|account| account.password.scram());
    stored.unwrap_or_else(|| Verifier::decoy(&cx.contents.identity.secret, key(cx, name).as_str()))
}

pub fn open_scram(cx: &mut Context, message: &str) -> Outcome {
    let opening = Opening::parse(message)
        .ok_or("That is not a first SCRAM message, or it asks for channel binding.")?;
    allow_guess(cx, &opening.name)?;
    let verifier = verifier(cx, &opening.name);
    let (nonce, end) = (random::word(), cx.now + EXCHANGE_LIFETIME);
    // The ircd keeps this from the client, and so the exchange outlasts an upgrade or a failover.
    let state = Hidden(format!("{end} {nonce} {message}"));
    cx.effect(Effect::Challenge(opening.answer(&verifier, &nonce).challenge, state));
    Ok(())
}

/// None if the exchange has lapsed or is spent.
fn resume_scram(cx: &mut Context, state: &str) -> Option<Exchange> {
    let (end, rest) = state.split_once(' ')?;
    let (nonce, first) = rest.split_once(' ')?;
    let (end, opening) =
        (end.parse::<u64>().ok().filter(|end| cx.now < *end)?, Opening::parse(first)?);
    let is_fresh = cx.memory.spent_nonces.remove(&nonce.to_owned()).is_none();
    cx.memory.spent_nonces.insert(nonce.to_owned(), (), end);
    let verifier = verifier(cx, &opening.name);
    is_fresh.then(|| opening.answer(&verifier, nonce))
}

pub fn finish_scram(cx: &mut Context, message: &str, state: &str) -> Outcome {
    let exchange = resume_scram(cx, state).ok_or("That SCRAM exchange is over. Start again.")?;
    let Opening { name, acting_as, .. } = &exchange.opening;
    allow_guess(cx, name)?;
    let proof = exchange.finish(&verifier(cx, name), message);
    let (account, proof) =
        note_guess(cx, name, cx.directory.owner(name).zip(proof)).ok_or(WRONG)?;
    cx.effect(Effect::Proof(proof));
    log_in(cx, account, acting_as.as_deref())
}
