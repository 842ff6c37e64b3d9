//! A channel.

use std::collections::BTreeMap;

use ermine_proto::names::ChannelName;
use minicbor::{Decode, Encode};

use crate::lww::{Lww, LwwMap, Switches};
use crate::records::SavedChannel;
use crate::{ChannelId, MemberId, Metadata, Stamp, UserId};

#[derive(Clone, Debug, Encode, Decode)]
pub struct Channel {
    #[n(0)]
    pub id: ChannelId,
    #[n(1)]
    pub name: ChannelName,
    /// Milliseconds since 1970.
    #[n(2)]
    pub created: u64,
    /// The age of its claim to the name.
    #[n(3)]
    pub(crate) claimed: Stamp,
    #[n(4)]
    pub(crate) topic: Lww<Option<Topic>>,
    #[n(5)]
    pub(crate) settings: LwwMap<char, String>,
    /// By mode letter and folded mask.
    #[n(6)]
    pub(crate) lists: LwwMap<(char, String), ListEntry>,
    #[n(7)]
    pub(crate) members: BTreeMap<UserId, Member>,
    #[n(8)]
    pub(crate) renamed: Option<Stamp>,
    #[n(9)]
    pub(crate) metadata: Option<Box<Metadata>>,
    #[cbor(skip)]
    pub(crate) visible_members: usize,
    /// The age with which it stands in the index of names, if it does.
    #[cbor(skip)]
    pub(crate) live_claim: Option<Stamp>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub struct Topic {
    #[n(0)]
    pub text: String,
    #[n(1)]
    pub setter: String,
    #[n(2)]
    pub time: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub struct ListEntry {
    #[n(0)]
    pub mask: String,
    #[n(1)]
    pub setter: String,
    #[n(2)]
    pub time: u64,
}

#[derive(Clone, Debug, Encode, Decode)]
pub struct Member {
    /// Its stay or, where two nodes seated the user at once, the first of them.
    #[n(0)]
    pub id: MemberId,
    #[n(1)]
    pub(crate) prefixes: Switches,
    /// Sorted.
    #[n(2)]
    pub(crate) later_stays: Vec<(MemberId, Switches, u64)>,
    /// The clock of the event that began the stay, as beside each later one.
    #[cbor(n(3), default)]
    pub since: u64,
    #[cbor(skip)]
    pub(crate) visible: bool,
}

impl Member {
    pub fn has_prefix(&self, letter: char) -> bool {
        self.stays_with(letter).next().is_some()
    }

    fn all_stays(&self) -> impl Iterator<Item = (MemberId, &Switches)> {
        let later = self.later_stays.iter().map(|(id, prefixes, _)| (*id, prefixes));
        std::iter::once((self.id, &self.prefixes)).chain(later)
    }

    /// To remove the member, end each of them.
    pub fn stays(&self) -> impl Iterator<Item = MemberId> {
        self.all_stays().map(|stay| stay.0)
    }

    /// To take a prefix away, take it from each of them.
    pub fn stays_with(&self, letter: char) -> impl Iterator<Item = MemberId> {
        self.all_stays().filter(move |stay| stay.1.get(&letter).is_some()).map(|stay| stay.0)
    }

    pub(crate) fn add_stay(&mut self, mut id: MemberId, mut prefixes: Switches, mut since: u64) {
        if id < self.id {
            std::mem::swap(&mut id, &mut self.id);
            std::mem::swap(&mut prefixes, &mut self.prefixes);
            std::mem::swap(&mut since, &mut self.since);
        }
        let at = self.later_stays.partition_point(|stay| stay.0 < id);
        self.later_stays.insert(at, (id, prefixes, since));
    }

    /// Does nothing to the only stay.
    pub(crate) fn remove_stay(&mut self, id: MemberId) -> Option<Switches> {
        if id != self.id {
            return self.later_stays.extract_if(.., |stay| stay.0 == id).next().map(|stay| stay.1);
        }
        let next = (!self.later_stays.is_empty()).then(|| self.later_stays.remove(0))?;
        (self.id, self.since) = (next.0, next.2);
        Some(std::mem::replace(&mut self.prefixes, next.1))
    }

    /// Returns whether the member as a whole gained or lost the prefix.
    pub(crate) fn switch_prefix(
        &mut self,
        id: MemberId,
        letter: char,
        stamp: Stamp,
        on: bool,
    ) -> bool {
        let had = self.has_prefix(letter);
        let later = self.later_stays.iter_mut().find(|stay| stay.0 == id).map(|stay| &mut stay.1);
        if let Some(prefixes) = later.or((id == self.id).then_some(&mut self.prefixes)) {
            prefixes.switch(letter, stamp, on);
        }
        had != self.has_prefix(letter)
    }
}

impl Channel {
    pub fn topic(&self) -> Option<&Topic> {
        self.topic.value.as_ref()
    }

    pub fn has_mode(&self, letter: char) -> bool {
        self.setting(letter).is_some()
    }

    pub fn setting(&self, letter: char) -> Option<&str> {
        self.settings.get(&letter).map(String::as_str)
    }

    pub fn settings(&self) -> impl Iterator<Item = (char, &str)> {
        self.settings.iter().map(|(letter, _, value)| (*letter, value.as_str()))
    }

    pub fn saved_settings(&self) -> BTreeMap<char, String> {
        self.settings().map(|(letter, value)| (letter, value.into())).collect()
    }

    pub fn list(&self, letter: char) -> impl Iterator<Item = &ListEntry> {
        self.lists.iter().filter(move |(key, ..)| key.0 == letter).map(|(.., entry)| entry)
    }

    /// The entries of every list, each with its mode letter.
    pub fn lists(&self) -> impl Iterator<Item = (char, &ListEntry)> {
        self.lists.iter().map(|(key, _, entry)| (key.0, entry))
    }

    pub fn member(&self, user: UserId) -> Option<&Member> {
        self.members.get(&user).filter(|member| member.visible)
    }

    pub fn members(&self) -> impl Iterator<Item = (UserId, &Member)> {
        self.members_after(None)
    }

    /// Also the hidden ones.
    pub fn all_members(&self) -> impl Iterator<Item = (UserId, &Member)> {
        self.members.iter().map(|(user, member)| (*user, member))
    }

    pub fn members_after(&self, last: Option<UserId>) -> impl Iterator<Item = (UserId, &Member)> {
        let members = self.members.range(crate::state::after(last));
        members.filter(|(_, member)| member.visible).map(|(user, member)| (*user, member))
    }

    pub fn metadata(&self) -> &Metadata {
        Metadata::or_none(&self.metadata)
    }

    pub fn save(&self) -> SavedChannel {
        SavedChannel {
            source: Some(self.id),
            created: self.created,
            metadata: self.metadata().to_map(),
            topic: self.topic().cloned(),
            settings: self.saved_settings(),
            lists: self.lists().map(|(letter, entry)| (letter, entry.clone())).collect(),
        }
    }

    pub fn member_count(&self) -> usize {
        self.visible_members
    }
}
