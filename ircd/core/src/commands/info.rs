use ermine_network::User;
use ermine_proto::Reply;
use ermine_proto::numerics::{RPL_ENDOFINFO, RPL_INFO};
use ermine_proto::time::iso8601;

use super::Command;
use crate::Core;

pub const INFO: Command =
    Command::query("INFO", info, "INFO [<server>]\nDescribes a server's software.");

fn info(core: &Core, _: &User, _: Option<&str>) -> Vec<Reply> {
    vec![
        RPL_INFO.text(format_args!("{}: {}", core.local.version, env!("CARGO_PKG_LICENSE"))),
        RPL_INFO.text("An IRC server that keeps people connected through upgrades and crashes."),
        RPL_INFO.text(format_args!("On line since {}", iso8601(core.local.started.wall))),
        RPL_ENDOFINFO,
    ]
}
