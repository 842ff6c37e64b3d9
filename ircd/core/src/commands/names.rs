use ermine_proto::numerics::RPL_ENDOFNAMES;

use super::{Args, Command};
use crate::announce;
use crate::context::{Context, Outcome};

pub const NAMES: Command =
    Command::new("NAMES", names, "NAMES <channel>{,<channel>}\nShows who is in channels.")
        .max_targets(4);

fn names(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    if args.get(0).trim_matches(',').is_empty() {
        // The whole network's names would be too long to be of use; LIST and WHO are streamed.
        cx.reply(RPL_ENDOFNAMES.arg("*"));
    }
    cx.each_target(args, 0, |cx, _, name| {
        let channel = cx.channel(name).map_err(|_| RPL_ENDOFNAMES.arg(name))?;
        let replies = announce::names(cx.network(), cx.local(), channel, cx.user()?);
        replies.into_iter().for_each(|reply| cx.reply(reply));
        Ok(())
    })
}
