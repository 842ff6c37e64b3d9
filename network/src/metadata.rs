//! The keys and values that users and channels carry.
//!
//! Each key's last writer wins. A removed key must be remembered, so now and then a writer states
//! the whole set, and all that is older is forgotten. That keeps it small even during a split.

use std::collections::{BTreeMap, BTreeSet};

use minicbor::{Decode, Encode};

use crate::lww::LwwMap;
use crate::{Actor, Change, ChannelId, Network, Observer, Stamp, UserId};

/// How many removed keys are remembered before a write states the whole set.
const MAX_REMOVED: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Owner {
    #[n(0)]
    User(#[n(0)] UserId),
    #[n(1)]
    Channel(#[n(0)] ChannelId),
}

#[derive(Clone, Debug, Default, Encode, Decode)]
pub struct Metadata {
    /// That of the latest write of the whole set. No key is older.
    #[n(0)]
    floor: Stamp,
    #[n(1)]
    values: LwwMap<String, String>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct MetadataWrite {
    /// None removes a key.
    #[n(0)]
    pub values: BTreeMap<String, Option<String>>,
    /// It removes every other key.
    #[n(1)]
    pub is_whole: bool,
}

impl MetadataWrite {
    pub fn whole(values: BTreeMap<String, String>) -> Self {
        let values = values.into_iter().map(|(key, value)| (key, Some(value))).collect();
        Self { values, is_whole: true }
    }
}

impl Metadata {
    pub(crate) fn or_none(held: &Option<Box<Self>>) -> &Self {
        static NONE: std::sync::LazyLock<Metadata> = std::sync::LazyLock::new(Metadata::default);
        held.as_deref().unwrap_or(&NONE)
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.iter().find(|entry| entry.0 == key).map(|entry| entry.1)
    }

    /// By key.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.values.iter().map(|(key, _, value)| (key.as_str(), value.as_str()))
    }

    pub fn to_map(&self) -> BTreeMap<String, String> {
        self.iter().map(|(key, value)| (key.into(), value.into())).collect()
    }

    /// The write that makes these changes.
    pub fn changed(&self, changes: BTreeMap<String, Option<String>>) -> MetadataWrite {
        if self.values.removed_count() < MAX_REMOVED {
            return MetadataWrite { values: changes, is_whole: false };
        }
        let mut write = MetadataWrite::whole(self.to_map());
        write.values.extend(changes);
        write
    }

    /// Returns the keys whose values have changed.
    pub(crate) fn write(&mut self, stamp: Stamp, write: &MetadataWrite) -> BTreeSet<String> {
        let former = self.clone();
        if write.is_whole {
            self.floor = self.floor.max(stamp);
        }
        for (key, value) in &write.values {
            self.values.write(key.clone(), stamp, value.clone());
        }
        self.values.forget_before(self.floor);
        let keys = former.iter().chain(self.iter()).map(|entry| entry.0);
        keys.filter(|key| former.get(key) != self.get(key)).map(Into::into).collect()
    }
}

impl Network {
    /// With the owner's name. None for an owner that is hidden or gone.
    pub fn metadata(&self, owner: Owner) -> Option<(&str, &Metadata)> {
        match owner {
            Owner::User(id) => self.user(id).map(|user| (user.nick().as_str(), user.metadata())),
            Owner::Channel(id) => self.channel(id).map(|it| (it.name.as_str(), it.metadata())),
        }
    }

    pub(crate) fn set_metadata(
        &mut self,
        stamp: Stamp,
        owner: Owner,
        by: &Actor,
        write: &MetadataWrite,
        observer: &mut impl Observer,
    ) {
        let held = match owner {
            Owner::User(id) => self.facts.users.get_mut(&id).map(|it| &mut it.metadata),
            Owner::Channel(id) => self.facts.channels.get_mut(&id).map(|it| &mut it.metadata),
        };
        let Some(held) = held else { return };
        let keys = held.get_or_insert_default().write(stamp, write);
        if !keys.is_empty() && self.metadata(owner).is_some() {
            observer.see(self, Change::Metadata { owner, by, keys: &keys });
        }
    }
}
