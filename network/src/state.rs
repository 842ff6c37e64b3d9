//! The whole state, and the ways to read, save and compare it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;

use ermine_proto::CaseMapping;
use minicbor::{Decode, Decoder, Encode, Encoder, decode, encode};
use sha2::{Digest, Sha256};

use crate::claims::Claims;
use crate::garbage::Garbage;
use crate::lww::Lww;
use crate::records::AccountId;
use crate::registry::{Registry, RegistryIndexes};
use crate::rules::RuleIndexes;
use crate::{
    Channel, ChannelId, EventId, NodeId, Rule, RuleKey, Session, SessionId, Table, User, UserId,
};

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub struct NodeInfo {
    #[n(0)]
    pub name: String,
    #[n(1)]
    pub description: String,
}

#[derive(Clone, Debug, Encode, Decode)]
pub struct Node {
    #[n(0)]
    pub epoch: u32,
    #[n(1)]
    pub(crate) info: Lww<NodeInfo>,
}

impl Node {
    pub fn info(&self) -> &NodeInfo {
        &self.info.value
    }
}

/// The settings that hold on every node. What they say is the ircd's business.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub struct SharedSettings {
    #[n(0)]
    pub json: String,
    /// Names the secrets that go with these settings, which never enter the log.
    #[cbor(n(1), with = "minicbor::bytes")]
    pub secrets_digest: [u8; 32],
}

/// What is replicated.
#[derive(Clone, Debug, Encode, Decode)]
pub(crate) struct Facts {
    #[n(0)]
    pub case_mapping: CaseMapping,
    #[n(1)]
    pub settings: Lww<Option<SharedSettings>>,
    #[n(2)]
    pub nodes: BTreeMap<NodeId, Node>,
    #[n(3)]
    pub users: Table<UserId, Box<User>>,
    #[n(4)]
    pub channels: Table<ChannelId, Box<Channel>>,
    #[n(5)]
    pub registry: Registry,
    #[cbor(n(6), default)]
    pub rules: BTreeMap<RuleKey, Lww<Option<Box<Rule>>>>,
    #[cbor(n(7), default)]
    pub secret: Secret,
    #[cbor(n(8), default)]
    pub sessions: BTreeMap<SessionId, Session>,
}

/// The founder's. It reaches other nodes in the snapshot, and is in no event or digest.
#[derive(Clone, Default, Encode, Decode)]
#[cbor(transparent)]
pub(crate) struct Secret(#[n(0)] String);

impl std::fmt::Debug for Secret {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("<secret>")
    }
}

/// What follows from the facts and from which nodes are hidden.
#[derive(Clone, Debug, Default)]
pub(crate) struct Indexes {
    pub nicks: Claims<UserId>,
    pub channel_names: Claims<ChannelId>,
    /// By home.
    pub users_by_node: BTreeMap<Option<NodeId>, usize>,
    /// Also the hidden ones.
    pub users_by_account: BTreeSet<(AccountId, UserId)>,
    pub orphans: BTreeSet<UserId>,
    pub users_by_mode: BTreeMap<char, usize>,
    pub registry: RegistryIndexes,
    pub rules: RuleIndexes,
    pub sessions: BTreeSet<(UserId, SessionId)>,
}

/// Its readers show neither hidden users nor the channels that only those are in.
#[derive(Clone, Debug)]
pub struct Network {
    pub(crate) facts: Facts,
    pub(crate) hidden: BTreeSet<NodeId>,
    /// The epoch in which each node last came into sight.
    pub(crate) shown_since: BTreeMap<NodeId, u32>,
    pub(crate) garbage: Garbage,
    pub(crate) indexes: Indexes,
}

pub(crate) fn after<K>(last: Option<K>) -> (Bound<K>, Bound<K>) {
    (last.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded)
}

impl Network {
    pub fn new(case_mapping: CaseMapping) -> Self {
        let (settings, nodes, users, channels, registry, rules, secret, sessions) =
            Default::default();
        let facts = Facts {
            case_mapping,
            settings,
            nodes,
            users,
            channels,
            registry,
            rules,
            secret,
            sessions,
        };
        Self::derive(facts, BTreeSet::new(), Garbage::default())
    }

    fn derive(facts: Facts, hidden: BTreeSet<NodeId>, garbage: Garbage) -> Self {
        let (shown_since, indexes) = Default::default();
        let mut network = Self { facts, hidden, shown_since, garbage, indexes };
        network.rebuild_indexes();
        network
    }

    pub fn case_mapping(&self) -> CaseMapping {
        self.facts.case_mapping
    }

    pub fn secret(&self) -> &str {
        &self.facts.secret.0
    }

    /// For the founder, before any other node has a snapshot.
    pub fn set_secret(&mut self, secret: String) {
        self.facts.secret = Secret(secret);
    }

    pub fn settings(&self) -> Option<&SharedSettings> {
        self.facts.settings.value.as_ref()
    }

    /// Also a hidden one.
    pub fn node(&self, id: NodeId) -> Option<&Node> {
        self.facts.nodes.get(&id)
    }

    /// Also the hidden ones.
    pub fn nodes(&self) -> impl Iterator<Item = (NodeId, &Node)> {
        self.facts.nodes.iter().map(|(id, node)| (*id, node))
    }

    /// The name of the user's home node.
    pub fn server_of(&self, user: &User) -> &str {
        self.node(user.home()).map_or("*", |node| &node.info().name)
    }

    pub fn is_hidden(&self, node: NodeId) -> bool {
        self.hidden.contains(&node)
    }

    /// Whether the event happened in this node's sight. The end of a run that was split off can
    /// come by way of a third node, after the next run is shown.
    pub fn is_in_sight(&self, event: EventId) -> bool {
        !self.is_hidden(event.node)
            && self.shown_since.get(&event.node).is_none_or(|epoch| event.epoch >= *epoch)
    }

    pub fn user(&self, id: UserId) -> Option<&User> {
        self.facts.users.get(&id).map(Box::as_ref).filter(|user| user.visible)
    }

    /// Also a hidden one.
    pub fn any_user(&self, id: UserId) -> Option<&User> {
        self.facts.users.get(&id).map(Box::as_ref)
    }

    pub fn user_named(&self, nick: &str) -> Option<&User> {
        self.user(self.indexes.nicks.holder(&self.case_mapping().fold(nick))?)
    }

    pub fn users_after(&self, last: Option<UserId>) -> impl Iterator<Item = &User> {
        self.facts.users.after(last).map(|(_, user)| &**user).filter(|user| user.visible)
    }

    /// Also the hidden ones.
    pub fn logged_in_to(&self, account: AccountId) -> impl Iterator<Item = UserId> {
        let from = self.indexes.users_by_account.range((account, UserId(EventId::default()))..);
        from.take_while(move |entry| entry.0 == account).map(|entry| entry.1)
    }

    /// A user whose last connection has ended without a `Quit`. Some node is to author one.
    pub fn orphan(&self) -> Option<UserId> {
        self.indexes.orphans.first().copied()
    }

    pub fn user_count(&self) -> usize {
        self.indexes.users_by_node.values().sum()
    }

    pub fn users_on(&self, node: NodeId) -> usize {
        self.indexes.users_by_node.get(&Some(node)).copied().unwrap_or(0)
    }

    pub fn users_with_mode(&self, letter: char) -> usize {
        self.indexes.users_by_mode.get(&letter).copied().unwrap_or(0)
    }

    /// Also one that is empty or has lost its name.
    pub fn channel(&self, id: ChannelId) -> Option<&Channel> {
        self.facts.channels.get(&id).map(Box::as_ref)
    }

    pub fn channel_named(&self, name: &str) -> Option<&Channel> {
        self.channel(self.indexes.channel_names.holder(&self.case_mapping().fold(name))?)
    }

    pub fn holds_name(&self, channel: &Channel) -> bool {
        let name = self.case_mapping().fold(&channel.name);
        self.indexes.channel_names.holder(&name) == Some(channel.id)
    }

    pub fn channels_after(&self, last: Option<ChannelId>) -> impl Iterator<Item = &Channel> {
        let channels = self.facts.channels.after(last).map(|(_, channel)| &**channel);
        channels.filter(|channel| self.holds_name(channel))
    }

    /// Also those that are empty or have lost their names.
    pub fn all_channels(&self) -> impl Iterator<Item = &Channel> {
        self.facts.channels.values().map(Box::as_ref)
    }

    pub fn channels_of<'a>(&'a self, user: &'a User) -> impl Iterator<Item = &'a Channel> {
        let channels = user.channels.iter().filter_map(|id| self.channel(*id));
        channels.filter(|channel| self.holds_name(channel))
    }

    pub fn channel_count(&self) -> usize {
        self.indexes.channel_names.len()
    }

    /// Covers the stored facts, less what nodes forget at different times: empty channels and
    /// removed list entries. It leaves out the terms of services, which come and go with no change.
    pub fn digest(&self) -> [u8; 32] {
        fn absorb(hasher: &mut Sha256, value: impl Encode<()>) {
            hasher.update(minicbor::to_vec(value).unwrap_or_default());
        }
        let Facts {
            case_mapping,
            settings,
            nodes,
            users,
            channels,
            registry,
            rules,
            sessions,
            secret: _,
        } = &self.facts;
        let mut hasher = Sha256::new();
        absorb(&mut hasher, (case_mapping, settings, nodes));
        registry.accounts.values().for_each(|(_, account)| absorb(&mut hasher, account));
        registry.channels.values().for_each(|(_, record, id)| absorb(&mut hasher, (record, id)));
        rules.iter().filter(|it| it.1.value.is_some()).for_each(|it| absorb(&mut hasher, it));
        sessions.iter().for_each(|session| absorb(&mut hasher, session));
        users.values().for_each(|user| absorb(&mut hasher, user));
        let is_kept = |id| self.registration_of(id).is_some();
        for channel in channels.values().filter(|it| !it.members.is_empty() || is_kept(it.id)) {
            let Channel { id, name, created, claimed, topic, settings, lists, members, .. } =
                &**channel;
            absorb(&mut hasher, (id, name, created, claimed, topic, settings, members));
            absorb(&mut hasher, (channel.renamed, &channel.metadata));
            lists.iter().for_each(|entry| absorb(&mut hasher, entry));
        }
        hasher.finalize().into()
    }

    /// The stored facts, for a node that joins.
    pub fn snapshot(&self) -> Vec<u8> {
        minicbor::to_vec(&self.facts).unwrap_or_default()
    }

    pub fn from_snapshot(snapshot: &[u8]) -> Result<Self, decode::Error> {
        let mut network =
            Self::derive(minicbor::decode(snapshot)?, BTreeSet::new(), Garbage::default());
        network.find_garbage();
        Ok(network)
    }
}

/// For checkpoints, which also keep what is this node's own.
#[derive(Encode, Decode)]
struct Saved<F, H, G, S>(#[n(0)] F, #[n(1)] H, #[n(2)] G, #[n(3)] Option<S>);

impl<C> Encode<C> for Network {
    fn encode<W: encode::Write>(
        &self,
        encoder: &mut Encoder<W>,
        context: &mut C,
    ) -> Result<(), encode::Error<W::Error>> {
        Saved(&self.facts, &self.hidden, &self.garbage, Some(&self.shown_since))
            .encode(encoder, context)
    }
}

impl<C> Decode<'_, C> for Network {
    fn decode(decoder: &mut Decoder<'_>, context: &mut C) -> Result<Self, decode::Error> {
        let Saved(facts, hidden, garbage, shown_since) = decoder.decode_with(context)?;
        let shown_since = shown_since.unwrap_or_default();
        Ok(Self { shown_since, ..Self::derive(facts, hidden, garbage) })
    }
}
