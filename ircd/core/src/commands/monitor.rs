use ermine_network::Owner;
use ermine_proto::Reply;
use ermine_proto::names::Nick;
use ermine_proto::numerics::{
    ERR_ERRONEUSNICKNAME, ERR_MONLISTFULL, ERR_NEEDMOREPARAMS, RPL_ENDOFMONLIST, RPL_MONLIST,
    RPL_MONOFFLINE, RPL_MONONLINE,
};

use super::squery::present_service;
use super::{Args, Command};
use crate::context::{Context, Outcome};
use crate::following::Method;
use crate::services;

pub const MONITOR: Command = Command::new(
    "MONITOR",
    monitor,
    "MONITOR + <nick>{,<nick>} | - <nick>{,<nick>} | C | L | S
Tells you when nicks come and go. C clears your list, L shows it, and S shows who is on line.",
)
.min_params(1);

fn monitor(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let targets = args.items().skip(1);
    match args.get(0) {
        "+" | "-" if args.given(1).is_none() => return Err(ERR_NEEDMOREPARAMS.arg(MONITOR.name)),
        "+" => return add(cx, targets),
        "-" => targets.for_each(|nick| cx.unfollow(Method::Monitor, nick)),
        "C" | "c" => cx.unfollow_all(Method::Monitor),
        "L" | "l" => {
            cx.reply_packed(RPL_MONLIST, cx.connection().monitored.iter().map(Nick::as_str), ',');
            cx.reply(RPL_ENDOFMONLIST);
        }
        "S" | "s" => show_status(cx, &cx.connection().monitored),
        other => {
            let failure = Reply::fail(MONITOR.name, "INVALID_PARAMS").arg(other);
            return Err(failure.text("Use +, -, C, L or S"));
        }
    }
    Ok(())
}

fn add<'a>(cx: &mut Context<'_>, targets: impl Iterator<Item = &'a str>) -> Outcome {
    let (mut added, mut refused, mut erroneous) = (Vec::new(), Vec::new(), None);
    let mapping = cx.network().case_mapping();
    for target in targets {
        match Nick::new(target) {
            Some(nick) if added.iter().any(|earlier: &Nick| mapping.same(earlier, &nick)) => {}
            Some(nick) if cx.follow(Method::Monitor, &nick) => added.push(nick),
            Some(_) => refused.push(target),
            None => erroneous = Some(target),
        }
    }
    show_status(cx, &added);
    // Seven of the longest nicks fit one parameter.
    for nicks in refused.chunks(7) {
        cx.reply(ERR_MONLISTFULL.arg(cx.limits().monitor_entries).arg(nicks.join(",")));
    }
    erroneous.map_or(Ok(()), |target| Err(ERR_ERRONEUSNICKNAME.arg(target)))
}

fn show_status(cx: &Context<'_>, nicks: &[Nick]) {
    let mask = |nick: &Nick| match cx.network().user_named(nick) {
        Some(user) => Some(user.mask().to_string()),
        None => present_service(cx.core, nick).map(|it| services::actor(cx.network(), it).mask),
    };
    cx.reply_packed(RPL_MONONLINE, nicks.iter().filter_map(mask), ',');
    let online = nicks.iter().filter_map(|nick| cx.network().user_named(nick));
    for (user, asker) in online.filter_map(|user| Some((user, cx.user().ok()?))) {
        cx.local().offer_metadata(cx.network(), cx.receiver(), asker, Owner::User(user.id));
    }
    let offline = nicks.iter().filter(|nick| mask(nick).is_none());
    cx.reply_packed(RPL_MONOFFLINE, offline.map(Nick::as_str), ',');
}
