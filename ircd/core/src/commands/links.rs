//! LINKS and MAP: the mesh as one node sees it.

use ermine_network::User;
use ermine_proto::numerics::{RPL_ENDOFLINKS, RPL_LINKS, RPL_MAP, RPL_MAPEND};
use ermine_proto::{Reply, mask};

use super::{Args, Command};
use crate::context::{Context, Outcome};
use crate::{Core, PeerStatus};

pub const LINKS: Command = Command::new(
    "LINKS",
    ask_links,
    "LINKS [[<server>] <mask>]\nShows the servers in reach, each with its round trip and lag.",
)
.answered_by(links);

pub const MAP: Command = Command::query(
    "MAP",
    map,
    "MAP [<server>]
Shows every server with its users, its round trip, and by how many events it lags.",
);

fn ask_links(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    match args.given(1) {
        Some(mask) => cx.ask(args.command, args.given(0), Some(mask)),
        None => cx.ask(args.command, None, args.given(0)),
    }
}

pub fn condition(status: &PeerStatus) -> String {
    if !status.reachable {
        return "out of reach".into();
    }
    let path = if status.linked { "linked" } else { "relayed" };
    let round_trip = status.round_trip.map_or("unknown".into(), |millis| format!("{millis} ms"));
    format!("{path}, round trip {round_trip}, lag {}", status.lag)
}

fn links(core: &Core, _: &User, mask: Option<&str>) -> Vec<Reply> {
    let (network, own, mask) = (&core.network, core.local.name(), mask.unwrap_or("*"));
    let mut servers = vec![(own, format!("0 {}", core.local.settings.description))];
    for peer in core.peers().iter().filter(|peer| !network.is_hidden(peer.status.node)) {
        let Some(info) = network.node(peer.status.node).map(|node| node.info()) else { continue };
        let hops = if peer.status.linked { 1 } else { 2 };
        let text = format!("{hops} {} ({})", info.description, condition(&peer.status));
        servers.push((&info.name, text));
    }
    if let Some(services) = core.available_services() {
        servers.push((&services.name, "1 Services".into()));
    }
    servers.retain(|(name, _)| mask::matches(network.case_mapping(), mask, name));
    let lines = servers.into_iter().map(|(name, text)| RPL_LINKS.arg(name).arg(own).text(text));
    lines.chain([RPL_ENDOFLINKS.arg(mask)]).collect()
}

fn map(core: &Core, _: &User, _: Option<&str>) -> Vec<Reply> {
    let users = core.network.users_on(core.local.node);
    let mut lines = vec![RPL_MAP.text(format_args!("{} ({users} users)", core.local.name()))];
    for peer in core.peers() {
        let (name, condition) = (core.name_of(peer.status.node), condition(&peer.status));
        lines.push(RPL_MAP.text(format_args!("`- {name} ({} users, {condition})", peer.users)));
    }
    lines.push(RPL_MAPEND);
    lines
}
