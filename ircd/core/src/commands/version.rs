use ermine_network::User;
use ermine_proto::Reply;
use ermine_proto::numerics::RPL_VERSION;

use super::Command;
use crate::{Core, isupport};

pub const VERSION: Command = Command::query(
    "VERSION",
    version,
    "VERSION [<server>]\nShows a server's version and features.",
);

fn version(core: &Core, asker: &User, _: Option<&str>) -> Vec<Reply> {
    let local = &core.local;
    let version = RPL_VERSION.args([&local.version, local.name()]);
    let mut replies = vec![version.text(&local.settings.description)];
    // A client would take another server's features for its own server's.
    if local.serves(asker.id) {
        replies.extend(isupport::replies(&isupport::tokens(&local.settings)));
    }
    replies
}
