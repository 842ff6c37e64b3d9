//! Accounts and registered channels, as the active services have published them.
//!
//! Services publish in terms. One run of one node authors all of a term's events, so they are in
//! the same order everywhere. A term begins with every record and then [`RegistryChange::Complete`],
//! which forgets what earlier terms wrote. So a removal needs no tombstone, and whatever deposed
//! services still had on its way changes nothing.

use std::collections::{BTreeMap, BTreeSet};

use ermine_proto::Folded;
use minicbor::{Decode, Encode};

use crate::records::{Account, AccountId, Presence, Registration, RegistrationId};
use crate::{ChannelId, Network, NodeId};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub struct Term {
    #[n(0)]
    pub number: u64,
    /// The node that services run beside.
    #[n(1)]
    pub node: NodeId,
    #[n(2)]
    pub epoch: u32,
}

/// How far a node has come in what services publish.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub struct Progress {
    #[n(0)]
    pub term: Term,
    #[n(1)]
    pub sequence: u64,
}

/// What services say of themselves.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct ServicesInfo {
    /// Made at random with the store, and kept by its backups.
    #[n(0)]
    pub store: u64,
    /// Greater with each taking of the store's lead.
    #[n(1)]
    pub fence: u64,
    /// Names the store's published contents.
    #[n(2)]
    pub revision: u64,
    #[n(3)]
    pub is_serving: bool,
    /// The server name under which they appear.
    #[n(4)]
    pub name: String,
    /// Milliseconds for which someone may hold another's registered nick.
    #[n(5)]
    pub nick_grace: u64,
    #[n(6)]
    pub needs_email: bool,
    #[n(7)]
    pub register_before_connect: bool,
    #[n(8)]
    pub always_on_by_default: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum RegistryChange {
    /// Begins a term, and follows each batch of changes within it.
    #[n(0)]
    Info(#[n(0)] ServicesInfo),
    #[n(1)]
    Account(#[n(0)] Account),
    /// Like a member, a registration keeps its channel in being.
    #[n(2)]
    Channel(#[n(0)] Registration, #[n(1)] ChannelId),
    #[n(3)]
    Complete,
    /// Counts only once its term is complete.
    #[n(4)]
    DropAccount(#[n(0)] AccountId),
    #[n(5)]
    DropChannel(#[n(0)] RegistrationId),
}

#[derive(Clone, Debug, Default, Encode, Decode)]
pub(crate) struct Registry {
    #[n(0)]
    pub info: Option<(Progress, ServicesInfo)>,
    /// The latest term that is complete. No record is older.
    #[n(1)]
    pub complete: Term,
    #[n(2)]
    pub accounts: BTreeMap<AccountId, (Term, Account)>,
    #[n(3)]
    pub channels: BTreeMap<RegistrationId, (Term, Registration, ChannelId)>,
}

/// While one term follows another, two records may briefly have one key. The later one counts.
#[derive(Clone, Debug, Default)]
pub(crate) struct RegistryIndexes {
    pub by_nick: BTreeSet<(Folded, AccountId)>,
    pub by_channel: BTreeSet<(ChannelId, RegistrationId)>,
}

impl Network {
    pub fn services(&self) -> Option<&ServicesInfo> {
        self.facts.registry.info.as_ref().map(|info| &info.1)
    }

    pub fn services_progress(&self) -> Progress {
        self.facts.registry.info.as_ref().map(|info| info.0).unwrap_or_default()
    }

    /// Whether the latest term has published all of its records.
    pub fn is_registry_complete(&self) -> bool {
        self.services().is_some() && self.facts.registry.complete == self.services_progress().term
    }

    /// Whether any term has.
    pub fn has_had_complete_registry(&self) -> bool {
        self.facts.registry.complete != Term::default()
    }

    pub fn account_count(&self) -> usize {
        self.facts.registry.accounts.len()
    }

    pub fn account(&self, id: AccountId) -> Option<&Account> {
        self.facts.registry.accounts.get(&id).map(|record| &record.1)
    }

    pub fn accounts_after(&self, last: Option<AccountId>) -> impl Iterator<Item = &Account> {
        self.facts.registry.accounts.range(crate::state::after(last)).map(|(_, record)| &record.1)
    }

    /// Whether the account's user is to stay when its connections have gone.
    pub fn stays_on(&self, account: &Account) -> bool {
        !account.suspended
            && match account.presence {
                Presence::Default => self.services().is_some_and(|it| it.always_on_by_default),
                presence => presence == Presence::AlwaysOn,
            }
    }

    pub fn account_owning(&self, nick: &str) -> Option<&Account> {
        let nick = self.case_mapping().fold(nick);
        let owners = (nick.clone(), AccountId(0))..=(nick, AccountId(u64::MAX));
        self.account(self.indexes.registry.by_nick.range(owners).next_back()?.1)
    }

    pub fn registration(&self, id: RegistrationId) -> Option<(&Registration, ChannelId)> {
        self.facts.registry.channels.get(&id).map(|record| (&record.1, record.2))
    }

    pub fn registrations(&self) -> impl Iterator<Item = (&Registration, ChannelId)> {
        self.facts.registry.channels.values().map(|record| (&record.1, record.2))
    }

    pub fn registration_of(&self, channel: ChannelId) -> Option<&Registration> {
        let all = (channel, RegistrationId(0))..=(channel, RegistrationId(u64::MAX));
        let (_, id) = self.indexes.registry.by_channel.range(all).next_back()?;
        self.registration(*id).map(|(registration, _)| registration)
    }

    pub(crate) fn index_registry(&mut self) {
        let (registry, indexes) = (&self.facts.registry, &mut self.indexes.registry);
        for (id, (_, account)) in &registry.accounts {
            let nicks = account.nicks.iter().map(|nick| self.facts.case_mapping.fold(nick));
            indexes.by_nick.extend(nicks.map(|nick| (nick, *id)));
        }
        indexes.by_channel.extend(registry.channels.iter().map(|(id, record)| (record.2, *id)));
        for (channel, _) in indexes.by_channel.clone() {
            self.review_claim(channel, &mut ());
        }
    }
}
