//! A channel.

use std::collections::BTreeMap;

use ermine_proto::names::ChannelName;
use minicbor::{Decode, Encode};

use crate::lww::{Lww, LwwMap, Switches};
use crate::records::SavedChannel;
use crate::{ChannelId, MemberId, Stamp, UserId};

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
    #[n(0)]
    pub id: MemberId,
    #[n(1)]
    pub(crate) prefixes: Switches,
    #[cbor(skip)]
    pub(crate) visible: bool,
}

impl Member {
    pub fn has_prefix(&self, letter: char) -> bool {
        self.prefixes.get(&letter).is_some()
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

    pub fn list(&self, letter: char) -> impl Iterator<Item = &ListEntry> {
        self.lists.iter().filter(move |(key, ..)| key.0 == letter).map(|(.., entry)| entry)
    }

    pub fn member(&self, user: UserId) -> Option<&Member> {
        self.members.get(&user).filter(|member| member.visible)
    }

    pub fn members(&self) -> impl Iterator<Item = (UserId, &Member)> {
        self.members_after(None)
    }

    pub fn members_after(&self, last: Option<UserId>) -> impl Iterator<Item = (UserId, &Member)> {
        let members = self.members.range(crate::state::after(last));
        members.filter(|(_, member)| member.visible).map(|(user, member)| (*user, member))
    }

    pub fn save(&self) -> SavedChannel {
        SavedChannel {
            source: Some(self.id),
            created: self.created,
            topic: self.topic().cloned(),
            settings: self.settings().map(|(letter, value)| (letter, value.into())).collect(),
            lists: self.lists.iter().map(|(key, _, entry)| (key.0, entry.clone())).collect(),
        }
    }

    pub fn member_count(&self) -> usize {
        self.visible_members
    }
}
