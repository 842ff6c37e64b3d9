use ermine_network::User;
use ermine_proto::Reply;
use ermine_proto::numerics::RPL_TIME;
use ermine_proto::time::iso8601;

use super::Command;
use crate::Core;

pub const TIME: Command = Command::query("TIME", time, "TIME [<server>]\nShows a server's clock.");

fn time(core: &Core, _: &User, _: Option<&str>) -> Vec<Reply> {
    let now = core.local.now.wall;
    vec![RPL_TIME.arg(core.local.name()).arg(now / 1000).text(iso8601(now))]
}
