//! What is kept of a channel's past, and who reads it.

use ermine_network::records::{HistoryPolicy, Permissions};
use ermine_settings::{Size, Span};

use super::Standing;
use crate::commands::Right::Account;
use crate::commands::{Args, Command, row};
use crate::context::{Context, Outcome};

pub const ROWS: &[Command] = &[row(
    "SET <#channel> HISTORY [setting] [limit]",
    Account,
    set_history,
    "Shows or sets what is kept of the channel's past. With ON members read all of it, with \
     JOINED only what followed their joining, and OFF erases it and keeps none. AGE 30d and SIZE \
     5MB keep less than the network would; DEFAULT lifts such a limit. You need the set permission.",
)];

fn limit(text: &str, parse: fn(&str) -> Option<u64>, example: &str) -> Outcome<Option<u64>> {
    if text.eq_ignore_ascii_case("DEFAULT") {
        return Ok(None);
    }
    let limit = parse(text).filter(|limit| *limit > 0);
    Ok(Some(limit.ok_or_else(|| format!("Give a limit such as {example}, or DEFAULT."))?))
}

fn describe(policy: HistoryPolicy) -> String {
    if policy.is_off {
        return "is off".into();
    }
    let reach = if policy.since_joining { "from their joining" } else { "in full" };
    let age = policy.max_age.map(|age| format!(", for {} seconds", age / 1000));
    let size = policy.max_size.map(|size| format!(", up to {size} bytes"));
    format!("is shown to members {reach}{}{}", age.unwrap_or_default(), size.unwrap_or_default())
}

fn set_history(cx: &mut Context, args: Args) -> Outcome {
    let standing = Standing::needing(cx, &args, Permissions::SET)?;
    let mut policy = standing.channel.history;
    match (args.get(1).to_ascii_uppercase().as_str(), args.get(2)) {
        ("", _) => {}
        ("OFF", "") => policy.switch(false, cx.now),
        (reach @ ("ON" | "JOINED"), "") => {
            policy.switch(true, cx.now);
            policy.since_joining = reach == "JOINED";
        }
        ("AGE", age) => policy.max_age = limit(age, |it| Span::parse(it).map(Span::millis), "30d")?,
        ("SIZE", size) => {
            policy.max_size = limit(size, |it| Some(Size::parse(it)?.0 as u64), "5MB")?
        }
        _ => return Err("Give ON, JOINED, OFF, AGE and a time, or SIZE and a size.".into()),
    }
    cx.say(format!("The history of {} {}.", standing.channel.name, describe(policy)));
    standing.edit(cx, |channel| channel.history = policy)
}
