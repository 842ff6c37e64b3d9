use ermine_proto::numerics::ERR_NOTREGISTERED;

use super::{Access, Args, Command};
use crate::context::{Context, Outcome};

pub const ISUPPORT: Command =
    Command::new("ISUPPORT", isupport, "ISUPPORT\nShows this server's features and limits.")
        .access(Access::Anyone);

fn isupport(cx: &mut Context<'_>, _: Args<'_>) -> Outcome {
    cx.takes_isupport().then(|| cx.send_all_isupport()).ok_or(ERR_NOTREGISTERED)
}
