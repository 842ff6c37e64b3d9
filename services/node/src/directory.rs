//! The stored accounts, channels and rules, in memory and indexed.

use std::collections::{BTreeMap, BTreeSet};

use ermine_network::records::{AccountId, RegistrationId};
use ermine_network::{Rule, RuleKey};
use ermine_proto::{CaseMapping, Folded};

use crate::records::{StoredAccount, StoredChannel};

/// Records to write, or with None to remove.
#[derive(Default)]
pub struct Change {
    pub accounts: BTreeMap<AccountId, Option<StoredAccount>>,
    pub channels: BTreeMap<RegistrationId, Option<StoredChannel>>,
    pub rules: BTreeMap<RuleKey, Option<Rule>>,
}

impl Change {
    pub fn is_empty(&self) -> bool {
        self.accounts.is_empty() && self.channels.is_empty() && self.rules.is_empty()
    }

    pub fn put_account(&mut self, account: StoredAccount) {
        self.accounts.insert(account.id, Some(account));
    }

    pub fn put_channel(&mut self, channel: StoredChannel) {
        self.channels.insert(channel.registration.id, Some(channel));
    }
}

/// Names that a new case mapping makes equal go to the older record.
struct Index<K, Id>(BTreeSet<(K, Id)>);

impl<K: Ord + Clone, Id: Ord + Copy> Index<K, Id> {
    fn set(&mut self, key: K, id: Id, present: bool) {
        if present {
            self.0.insert((key, id));
        } else {
            self.0.remove(&(key, id));
        }
    }

    fn find(&self, key: K, least: Id) -> impl Iterator<Item = Id> {
        self.0.range((key.clone(), least)..).map_while(move |(it, id)| (*it == key).then_some(*id))
    }
}

pub struct Directory {
    pub mapping: CaseMapping,
    pub accounts: BTreeMap<AccountId, StoredAccount>,
    pub channels: BTreeMap<RegistrationId, StoredChannel>,
    pub rules: BTreeMap<RuleKey, Rule>,
    nicks: Index<Folded, AccountId>,
    certificates: Index<String, AccountId>,
    /// By the end of their codes.
    unverified: Index<u64, AccountId>,
    channel_names: Index<Folded, RegistrationId>,
    founders: Index<AccountId, RegistrationId>,
}

impl Directory {
    pub fn new(mapping: CaseMapping) -> Self {
        Self {
            mapping,
            accounts: BTreeMap::new(),
            channels: BTreeMap::new(),
            rules: BTreeMap::new(),
            nicks: Index(BTreeSet::new()),
            certificates: Index(BTreeSet::new()),
            unverified: Index(BTreeSet::new()),
            channel_names: Index(BTreeSet::new()),
            founders: Index(BTreeSet::new()),
        }
    }

    pub fn remap(&mut self, mapping: CaseMapping) {
        if mapping != self.mapping {
            let old = std::mem::replace(self, Self::new(mapping));
            self.apply(Change {
                accounts: old.accounts.into_iter().map(|(id, it)| (id, Some(it))).collect(),
                channels: old.channels.into_iter().map(|(id, it)| (id, Some(it))).collect(),
                rules: old.rules.into_iter().map(|(key, it)| (key, Some(it))).collect(),
            });
        }
    }

    pub fn apply(&mut self, change: Change) {
        for (id, account) in change.accounts {
            if let Some(old) = self.accounts.remove(&id) {
                self.index_account(&old, false);
            }
            if let Some(account) = account {
                self.index_account(&account, true);
                self.accounts.insert(id, account);
            }
        }
        for (id, channel) in change.channels {
            if let Some(old) = self.channels.remove(&id) {
                self.index_channel(&old, false);
            }
            if let Some(channel) = channel {
                self.index_channel(&channel, true);
                self.channels.insert(id, channel);
            }
        }
        for (key, rule) in change.rules {
            self.rules.remove(&key);
            self.rules.extend(rule.map(|rule| (key, rule)));
        }
    }

    fn index_account(&mut self, account: &StoredAccount, present: bool) {
        for nick in &account.nicks {
            self.nicks.set(self.mapping.fold(nick), account.id, present);
        }
        for fingerprint in &account.certificates {
            self.certificates.set(fingerprint.clone(), account.id, present);
        }
        if let Some(code) = &account.unverified {
            self.unverified.set(code.expires, account.id, present);
        }
    }

    fn index_channel(&mut self, StoredChannel { registration, .. }: &StoredChannel, present: bool) {
        self.channel_names.set(self.mapping.fold(&registration.name), registration.id, present);
        self.founders.set(registration.founder, registration.id, present);
    }

    /// Verified or not.
    pub fn owner(&self, nick: &str) -> Option<&StoredAccount> {
        self.accounts.get(&self.nicks.find(self.mapping.fold(nick), AccountId(0)).next()?)
    }

    pub fn certified(&self, fingerprint: &str) -> Option<&StoredAccount> {
        self.accounts.get(&self.certificates.find(fingerprint.into(), AccountId(0)).next()?)
    }

    pub fn channel(&self, name: &str) -> Option<&StoredChannel> {
        let mut found = self.channel_names.find(self.mapping.fold(name), RegistrationId(0));
        self.channels.get(&found.next()?)
    }

    pub fn founded_by(&self, account: AccountId) -> impl Iterator<Item = &StoredChannel> {
        self.founders.find(account, RegistrationId(0)).filter_map(|id| self.channels.get(&id))
    }

    pub fn name_of(&self, account: AccountId) -> &str {
        self.accounts.get(&account).map_or("*", |account| &account.name)
    }

    /// The accounts that were not verified in time.
    pub fn lapsed(&self, now: u64) -> impl Iterator<Item = AccountId> {
        self.unverified.0.iter().map_while(move |(end, id)| (*end <= now).then_some(*id))
    }
}
