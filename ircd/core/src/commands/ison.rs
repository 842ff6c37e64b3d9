use ermine_proto::numerics::RPL_ISON;

use super::squery::present_service;
use super::{Args, Command};
use crate::context::{Context, Outcome};

pub const ISON: Command =
    Command::new("ISON", ison, "ISON <nick> {<nick>}\nShows which of the nicks are in use.")
        .min_params(1);

fn ison(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let in_use = |nick| match cx.network().user_named(nick) {
        Some(user) => Some(user.nick().as_str()),
        None => present_service(cx.core, nick).map(|service| service.nick()),
    };
    let mut nicks: Vec<_> = args.items().filter_map(in_use).collect();
    if nicks.is_empty() {
        nicks.push("");
    }
    cx.reply_packed(RPL_ISON, nicks, ' ');
    Ok(())
}
