//! At rest, each user is as its account and its channels' registrations have it.

use std::collections::BTreeSet;

use ermine_network::records::{AkickTarget, Permissions, Presence};
use ermine_network::{Login, Network, User};

use super::{Checked, Rule};

pub fn accounts_at_rest(network: &Network) -> Checked {
    let mut shared = BTreeSet::new();
    network.users_after(None).try_for_each(|user| {
        let demand =
            |holds, fault| Rule::Accounts.holds(holds, || format!("{} {fault}", user.nick()));
        let account = user.login().and_then(|login| network.account(login.id));
        let connections = user.attachments().len();
        demand(account.map(Login::from).as_ref() == user.login(), "has a login that has lapsed")?;
        let stays = account.is_some_and(|account| network.stays_on(account));
        demand(user.is_always_on() == stays, "differs from its account in staying on")?;
        demand(connections > 0 || stays, "has no connection")?;
        demand(connections < 2 || account.is_some(), "is shared without an account")?;
        demand(connections < 2 || !user.has_mode('o'), "is a shared operator")?;
        let host = account.and_then(|account| account.host.as_ref());
        demand(user.virtual_host() == host, "has the wrong host")?;
        let is_sole =
            account.is_none_or(|it| it.presence == Presence::Separate || shared.insert(it.id));
        demand(is_sole, "is its account's second user")?;
        let owner = network.account_owning(user.nick());
        demand(connections > 0 || owner.is_none() || owner == account, "keeps another's nick")?;
        demand(!is_past_an_akick(network, user), "is in a channel that akicks it")
    })
}

fn is_past_an_akick(network: &Network, user: &User) -> bool {
    let Some(account) = user.login().map(|login| login.id) else { return false };
    user.channels().iter().filter_map(|id| network.registration_of(*id)).any(|registration| {
        registration.akicks.iter().any(|akick| akick.target == AkickTarget::Account(account))
            && !registration.permissions(Some(account)).has(Permissions::AKICK)
    })
}
