use ermine_proto::Reply;
use ermine_proto::names::Nick;
use ermine_proto::numerics::{
    ERR_ERRONEUSNICKNAME, ERR_TOOMANYWATCH, RPL_CLEARWATCH, RPL_ENDOFWATCHLIST, RPL_NOWOFF,
    RPL_NOWON, RPL_WATCHLIST, RPL_WATCHOFF, RPL_WATCHSTAT,
};

use super::squery::present_service;
use super::{Args, Command};
use crate::context::{Context, Outcome};
use crate::following::{Method, service_watch_reply, watch_reply};

pub const WATCH: Command = Command::new(
    "WATCH",
    watch,
    "WATCH {+<nick> | -<nick> | C | S | L | l}
The older form of MONITOR. C clears your list, S counts it, L shows it, and l shows who is on line.",
);

fn watch(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let mut has_listed = false;
    for item in args.items().chain(args.given(0).is_none().then_some("l")) {
        match (item.strip_prefix('+'), item.strip_prefix('-'), item) {
            (Some(nick), ..) => {
                let outcome = add(cx, nick);
                cx.report(outcome);
            }
            (_, Some(nick), _) => {
                cx.unfollow(Method::Watch, nick);
                cx.reply(status(cx, nick, RPL_WATCHOFF, RPL_WATCHOFF));
            }
            (.., "C" | "c") => {
                cx.unfollow_all(Method::Watch);
                cx.reply(RPL_CLEARWATCH);
            }
            // One listing a command, so that a short line cannot draw a huge reply.
            (.., "S" | "s" | "L" | "l") if !std::mem::replace(&mut has_listed, true) => {
                list(cx, item)
            }
            _ => {}
        }
    }
    Ok(())
}

fn add(cx: &mut Context<'_>, nick: &str) -> Outcome {
    let nick = Nick::new(nick).ok_or_else(|| ERR_ERRONEUSNICKNAME.arg(nick))?;
    if !cx.follow(Method::Watch, &nick) {
        return Err(ERR_TOOMANYWATCH.arg(nick));
    }
    cx.reply(status(cx, &nick, RPL_NOWON, RPL_NOWOFF));
    Ok(())
}

fn status(cx: &Context<'_>, nick: &str, online: Reply, offline: Reply) -> Reply {
    if let Some(service) = present_service(cx.core, nick) {
        return service_watch_reply(online, cx.network(), service, 0);
    }
    match cx.network().user_named(nick) {
        Some(user) => watch_reply(online, user.nick(), user, user.signed_on),
        None => offline.args([nick, "*", "*", "0"]),
    }
}

fn list(cx: &Context<'_>, letter: &str) {
    let watched = &cx.connection().watched;
    if letter.eq_ignore_ascii_case("s") {
        cx.reply(RPL_WATCHSTAT.text(format_args!("You have {} WATCH entries", watched.len())));
        cx.reply_packed(RPL_WATCHLIST, watched.iter().map(Nick::as_str), ' ');
    } else {
        let is_on = |nick| cx.user_named(nick).is_ok() || present_service(cx.core, nick).is_some();
        let shown = watched.iter().filter(|nick| letter == "L" || is_on(nick));
        shown.for_each(|nick| cx.reply(status(cx, nick, RPL_NOWON, RPL_NOWOFF)));
    }
    cx.reply(RPL_ENDOFWATCHLIST.text(format_args!("End of WATCH {letter}")));
}
