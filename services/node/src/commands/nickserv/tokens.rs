//! The tokens by which an account's devices log in.

use ermine_proto::time::iso8601;

use crate::commands::Right::{Account, Owner};
use crate::commands::{Args, Command, row};
use crate::context::{Context, Outcome, ensure};
use crate::token::{IDLE_DAYS, Token};

const MAX_TOKENS: usize = 20;
const MAX_LABEL_LEN: usize = 64;

pub const ROWS: &[Command] = &[
    row(
        "TOKEN ADD [label...]",
        Owner,
        add,
        "Makes a token that a device can give in place of your password as it connects. It is \
         shown once, and ends when it is long unused or your password changes.",
    ),
    row("TOKEN DEL <id>", Account, delete, "Revokes a token. Whoever is connected by it stays."),
    row("TOKEN LIST", Account, list, "Lists your tokens, with their ids."),
];

fn live(cx: &Context) -> Outcome<Vec<Token>> {
    Ok(cx.own_account()?.tokens.iter().filter(|token| token.is_live(cx.now)).cloned().collect())
}

fn add(cx: &mut Context, args: Args) -> Outcome {
    let (token, text) = Token::new(args.line(0, MAX_LABEL_LEN)?, cx.now);
    let mut tokens = live(cx)?;
    cx.say(format!("Token {}: {text}", token.id));
    cx.say(format!("It is not shown again, and ends after {IDLE_DAYS} days without use."));
    if tokens.len() >= MAX_TOKENS {
        tokens.sort_by_key(Token::last_used);
        let idlest = tokens.remove(0).id;
        cx.say(format!("An account has {MAX_TOKENS} tokens at most, so {idlest} is revoked."));
    }
    let id = &token.id;
    cx.decision.stored_notice = Some(format!("Token {id} was made, but cannot be shown again."));
    tokens.push(token);
    cx.edit(cx.own_account()?, |account| account.tokens = tokens);
    Ok(())
}

fn delete(cx: &mut Context, args: Args) -> Outcome {
    let (revoked, kept): (Vec<_>, _) =
        live(cx)?.into_iter().partition(|token| token.id.eq_ignore_ascii_case(args.get(0)));
    ensure(!revoked.is_empty(), "Your account has no such token. TOKEN LIST shows the ids.")?;
    cx.edit(cx.own_account()?, |account| account.tokens = kept);
    cx.say(format!("Token {} is revoked.", revoked[0].id));
    Ok(())
}

fn list(cx: &mut Context, _: Args) -> Outcome {
    let describe = |token: Token| {
        let (made, used) = (iso8601(token.made), iso8601(token.last_used()));
        format!("{} (made {made}, last used {used}) {}", token.id, token.label)
    };
    cx.list("Tokens", live(cx)?.into_iter().map(describe));
    Ok(())
}
