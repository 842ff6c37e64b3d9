//! The client certificates by which an account logs in.

use crate::commands::Right::{Account, Owner};
use crate::commands::{Args, Command, row};
use crate::context::{Context, Outcome, ensure};
use crate::rules;

pub const ROWS: &[Command] = &[
    row(
        "CERT ADD [fingerprint]",
        Owner,
        add,
        "Lets a client certificate log in by SASL EXTERNAL. Give its SHA-256 in hex, or nothing \
         for the one that you connected with.",
    ),
    row("CERT DEL [fingerprint]", Owner, delete, "Removes a certificate."),
    row("CERT LIST", Account, list, "Lists your certificates."),
];

fn fingerprint(cx: &Context, args: &Args) -> Outcome<String> {
    let text = args.optional(0).or(cx.caller.fingerprint.as_deref());
    let text = text.ok_or("You did not connect with a certificate, so give a fingerprint.")?;
    Ok(rules::fingerprint(text).ok_or("A fingerprint is a SHA-256, in 64 hex digits.")?)
}

fn add(cx: &mut Context, args: Args) -> Outcome {
    let (account, fingerprint) = (cx.own_account()?, fingerprint(cx, &args)?);
    let is_free = cx.directory.certified(&fingerprint).is_none();
    ensure(is_free, "That certificate already belongs to an account.")?;
    let max = cx.config.accounts.max_certificates;
    let too_many = format!("An account may have {max} certificates at most.");
    ensure(account.certificates.len() < max, too_many)?;
    cx.say(format!("Added {fingerprint}."));
    cx.edit(account, |account| account.certificates.push(fingerprint));
    Ok(())
}

fn delete(cx: &mut Context, args: Args) -> Outcome {
    let (account, fingerprint) = (cx.own_account()?, fingerprint(cx, &args)?);
    ensure(account.certificates.contains(&fingerprint), "Your account has no such certificate.")?;
    cx.edit(account, |account| account.certificates.retain(|own| *own != fingerprint));
    cx.say(format!("Removed {fingerprint}."));
    Ok(())
}

fn list(cx: &mut Context, _: Args) -> Outcome {
    cx.list("Certificates", cx.own_account()?.certificates.iter().cloned());
    Ok(())
}
