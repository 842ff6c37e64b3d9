use ermine_proto::numerics::RPL_ENDOFNAMES;

use super::{Args, Command};
use crate::announce;
use crate::context::{Context, Outcome};

pub const NAMES: Command =
    Command::new("NAMES", names, "NAMES <channel>{,<channel>}\nShows who is in channels.")
        .max_targets(4);

/// Without a channel it lists nobody: the whole network's names would be too long to be of use.
fn names(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    if args.get(0).trim_matches(',').is_empty() {
        return Err(RPL_ENDOFNAMES.arg("*"));
    }
    let outcome = cx.each_target(args, 0, |cx, _, name| {
        if let Ok(channel) = cx.channel(name) {
            let replies = announce::names(
                cx.network(),
                cx.local(),
                channel,
                cx.user()?,
                cx.connection().caps,
            );
            replies.into_iter().for_each(|reply| cx.reply(reply));
        }
        Ok(())
    });
    cx.report(outcome);
    cx.reply(RPL_ENDOFNAMES.arg(args.get(0)));
    Ok(())
}
