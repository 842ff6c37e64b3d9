use ermine_proto::Reply;
use ermine_proto::numerics::{
    RPL_GLOBALUSERS, RPL_LOCALUSERS, RPL_LUSERCHANNELS, RPL_LUSERCLIENT, RPL_LUSERME, RPL_LUSEROP,
    RPL_LUSERUNKNOWN,
};

use super::Command;
use crate::Core;
use crate::modes::user::{INVISIBLE, OPERATOR};

pub const LUSERS: Command = Command::new(
    "LUSERS",
    |cx, args| cx.ask(args.command, args.given(1), None),
    "LUSERS [* <server>]\nCounts the users, channels and servers.",
)
.answered_by(|core, _, _| user_counts(core));

pub fn user_counts(core: &Core) -> Vec<Reply> {
    let (network, local) = (&core.network, &core.local);
    let (all, here) = (network.user_count(), network.users_on(local.node));
    let invisible = network.users_with_mode(INVISIBLE);
    let visible = all.saturating_sub(invisible);
    let servers = network.nodes().filter(|(id, _)| !network.is_hidden(*id)).count();
    let links = core.peers().iter().filter(|peer| peer.status.linked).count();
    let (most, most_here) = (local.most_users.max(all), local.most_local_users.max(here));
    vec![
        RPL_LUSERCLIENT.text(format_args!(
            "There are {visible} users and {invisible} invisible on {servers} servers"
        )),
        RPL_LUSEROP.arg(network.users_with_mode(OPERATOR)),
        RPL_LUSERUNKNOWN.arg(local.indexes.connection_count.saturating_sub(local.indexes.attached)),
        RPL_LUSERCHANNELS.arg(network.channel_count()),
        RPL_LUSERME.text(format_args!("I have {here} clients and {links} servers")),
        (RPL_LOCALUSERS.args([here, most_here]))
            .text(format_args!("Current local users {here}, max {most_here}")),
        (RPL_GLOBALUSERS.args([all, most]))
            .text(format_args!("Current global users {all}, max {most}")),
    ]
}
