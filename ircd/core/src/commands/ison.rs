use ermine_proto::numerics::RPL_ISON;

use super::{Args, Command};
use crate::context::{Context, Outcome};

pub const ISON: Command =
    Command::new("ISON", ison, "ISON <nick> {<nick>}\nShows which of the nicks are in use.")
        .min_params(1);

fn ison(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let users = args.items().filter_map(|nick| cx.network().user_named(nick));
    let mut nicks: Vec<_> = users.map(|user| user.nick().as_str()).collect();
    if nicks.is_empty() {
        nicks.push("");
    }
    cx.reply_packed(RPL_ISON, nicks, ' ');
    Ok(())
}
