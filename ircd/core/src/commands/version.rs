use ermine_network::User;
use ermine_proto::Reply;
use ermine_proto::numerics::RPL_VERSION;

use super::{Args, Command};
use crate::Core;
use crate::context::{Context, Outcome};

pub const VERSION: Command =
    Command::new("VERSION", ask, "VERSION [<server>]\nShows a server's version and features.")
        .answered_by(version);

fn ask(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    cx.ask(args.command, args.given(0), None)?;
    // A client would take another server's features for its own server's.
    if cx.connection().wait.is_none() {
        cx.send_all_isupport();
    }
    Ok(())
}

fn version(core: &Core, _: &User, _: Option<&str>) -> Vec<Reply> {
    let local = &core.local;
    vec![RPL_VERSION.args([&local.version, local.name()]).text(&local.settings.description)]
}
