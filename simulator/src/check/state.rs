//! Names are unique, and nodes at rest agree.

use std::collections::BTreeSet;

use ermine_core::Core;
use ermine_network::{ChannelId, Network};
use ermine_settings::Oper;

use super::{Checked, Rule};
use crate::ClientId;

/// What one node shows.
#[derive(Clone, Debug, Default)]
pub struct Census {
    /// Each with its connections.
    pub users: Vec<(Vec<ClientId>, String)>,
    /// The channels that someone is in, and whether each is the one that its name leads to.
    pub channels: Vec<(String, bool)>,
    /// Guest nicks that are not permanent yet.
    pub contested_nicks: usize,
}

impl Census {
    pub fn of(network: &Network) -> Self {
        let users = || network.users_after(None);
        let inhabited: BTreeSet<&ChannelId> = users().flat_map(|user| user.channels()).collect();
        let channels = inhabited.into_iter().filter_map(|id| network.channel(*id));
        Self {
            users: users()
                .map(|user| (ClientId::of(network, user), user.nick().to_string()))
                .collect(),
            channels: channels.map(|it| (it.name.to_string(), network.holds_name(it))).collect(),
            contested_nicks: users().filter(|user| user.has_lost_nick()).count(),
        }
    }
}

pub fn unique_names(census: &Census) -> Checked {
    let nicks = census.users.iter().map(|user| &user.1);
    let channels = census.channels.iter().filter(|channel| channel.1).map(|channel| &channel.0);
    let mut seen = BTreeSet::new();
    let twice = nicks.chain(channels).find(|name| !seen.insert(name.to_ascii_lowercase()));
    Rule::Names.holds(twice.is_none(), || format!("{twice:?} is held twice"))
}

/// Every clash is resolved for good, and the connections are exactly the connected clients, in order.
pub fn at_rest(census: &Census, connected: &[ClientId]) -> Checked {
    unique_names(census)?;
    let is_resolved = census.contested_nicks == 0 && census.channels.iter().all(|it| it.1);
    Rule::Names.holds(is_resolved, || format!("a clash is unresolved in {census:?}"))?;
    let mut users = Vec::from_iter(census.users.iter().flat_map(|user| user.0.iter().copied()));
    users.sort();
    Rule::Convergence
        .holds(users == connected, || format!("{connected:?} are connected, not {users:?}"))
}

/// What all nodes must agree on.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Opinion {
    pub digest: [u8; 32],
    pub network_name: String,
    pub opers: Vec<Oper>,
}

impl Opinion {
    pub fn of(core: &Core) -> Self {
        let (network_name, opers) =
            (core.settings().network.clone(), core.settings().opers.clone());
        Self { digest: core.network().digest(), network_name, opers }
    }
}

/// Each opinion comes with its node.
pub fn agreement(opinions: &[(usize, Opinion)]) -> Checked {
    opinions.windows(2).try_for_each(|pair| {
        let ((one, ours), (other, theirs)) = (&pair[0], &pair[1]);
        let what = if ours.digest == theirs.digest { "settings" } else { "digests" };
        Rule::Convergence.holds(ours == theirs, || format!("n{one} and n{other} differ in {what}"))
    })
}
