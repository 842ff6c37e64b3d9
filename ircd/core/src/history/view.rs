//! Which past a name stands for, and how much of it the asker may read.

use std::collections::{BTreeMap, BTreeSet};

use ermine_calls::history::{Item, Kind, Party, Reader, Shelf, Stretch};
use ermine_network::records::{AccountId, HistoryPolicy};
use ermine_network::{Channel, ChannelId, Network, NodeId, Stamp, User, UserId};
use ermine_proto::names::ChannelName;

use super::Key;
use super::conversation::Conversation;
use crate::Core;
use crate::caps::Caps;
use crate::local::Local;

/// A user's private conversations, by its own party and the other.
pub type Talks = BTreeMap<(Party, Party), Conversation>;

impl Local {
    pub(super) fn private_talk(&self, owner: Party) -> BTreeMap<Party, Conversation> {
        self.history.recent.private(owner, self.settings.history.recent_size_each.0)
    }

    pub(super) fn talks_of(&self, user: &User) -> Talks {
        let of = |own| self.private_talk(own).into_iter().map(move |it| ((own, it.0), it.1));
        parties_of(user).into_iter().flat_map(of).collect()
    }
}

pub fn party_of(user: &User) -> Party {
    user.login().map_or(Party::User(user.id), |login| Party::Account(login.id))
}

/// A user keeps what it said before it logged in.
pub fn parties_of(user: &User) -> Vec<Party> {
    let account = user.login().map(|login| Party::Account(login.id));
    account.into_iter().chain([Party::User(user.id)]).collect()
}

/// None if an account in it has been dropped.
pub fn policy_of(network: &Network, key: Key) -> Option<HistoryPolicy> {
    let of_party = |party| match party {
        Party::Account(id) => network.account(id).map(|account| account.history),
        Party::User(_) => Some(HistoryPolicy::default()),
    };
    match key {
        Key::Channel(id) => {
            Some(network.registration_of(id).map(|it| it.history).unwrap_or_default())
        }
        Key::Private(owner, other) => Some(of_party(owner)?.with(of_party(other)?)),
    }
}

pub fn is_kept_between(network: &Network, one: &User, other: &User) -> bool {
    policy_of(network, Key::Private(party_of(one), party_of(other))).is_some_and(|it| !it.is_off)
}

pub fn shelf_of(network: &Network, key: Key) -> Option<Shelf> {
    match key {
        Key::Channel(id) => Some(Shelf::Channel(network.registration_of(id)?.id)),
        Key::Private(Party::Account(owner), Party::Account(other)) => {
            Some(Shelf::Private(owner, other))
        }
        Key::Private(..) => None,
    }
}

pub fn reader(user: &User, caps: Caps) -> Reader {
    let needs = [
        (Kind::Words, Caps::NONE),
        (Kind::Event, Caps::EVENT_PLAYBACK),
        (Kind::Tags, Caps::EVENT_PLAYBACK.with(Caps::MESSAGE_TAGS)),
    ];
    let kinds = needs.iter().filter(|kind| caps.has(kind.1)).map(|kind| kind.0).collect();
    Reader { parties: parties_of(user), kinds }
}

/// One conversation, as one user may read it.
pub struct View {
    /// As the network spells it.
    pub name: String,
    pub channel: Option<ChannelId>,
    /// The other side of a private talk.
    pub partner: (Option<UserId>, Option<AccountId>),
    pub(super) keys: Vec<Key>,
    /// What is remembered under those keys that are private.
    talks: Vec<Conversation>,
    pub(super) shelf: Option<Shelf>,
    pub(super) first: Stamp,
    pub(super) first_time: u64,
}

impl View {
    /// Whether it holds talk with this user as a guest.
    pub fn is_with(&self, guest: UserId) -> bool {
        self.keys.iter().any(|key| matches!(key, Key::Private(_, it) if *it == Party::User(guest)))
    }

    pub(super) fn narrow(&self, stretch: Stretch) -> Stretch {
        let first_time = stretch.first_time.max(self.first_time);
        Stretch { first: stretch.first.max(self.first), first_time, ..stretch }
    }

    pub(super) fn shows(&self, item: &Item) -> bool {
        item.stamp() >= self.first && item.time >= self.first_time
    }

    pub(super) fn shows_time(&self, time: u64) -> bool {
        time >= self.first_time.max(self.first.clock >> 16)
    }

    pub(super) fn recent<'a>(&'a self, core: &'a Core) -> impl Iterator<Item = &'a Conversation> {
        self.channel
            .and_then(|id| core.local.history.recent.channel(id))
            .into_iter()
            .chain(&self.talks)
    }
}

impl Core {
    /// None if the name is nobody's, or that of a channel which the user is not in.
    pub(super) fn view_of(&self, user: &User, name: &str) -> Option<View> {
        let network = &self.network;
        if name.starts_with(ChannelName::PREFIX) {
            return self.channel_view(user, network.channel_named(name)?);
        }
        let holder = network.user_named(name).map(|it| (it.nick().as_str(), parties_of(it)));
        let owner = || {
            let account = network.account_owning(name)?;
            Some((account.name.as_str(), vec![Party::Account(account.id)]))
        };
        let mut talks = self.local.talks_of(user);
        let named = Vec::from_iter(talks.iter().filter_map(|(&(_, other), conversation)| {
            let nick = conversation.partner.as_ref()?.1.as_str();
            let latest = conversation.items().next_back()?.stamp();
            network.case_mapping().same(nick, name).then_some((latest, nick, other))
        }));
        let by_former_nick = || named.iter().max().map(|it| (it.1, vec![it.2]));
        let (name, present) = holder.or_else(owner).or_else(by_former_nick)?;
        // A guest is a new party each time that it connects. These are the asker's own copies.
        let has_left =
            |party: &Party| matches!(party, Party::User(id) if network.user(*id).is_none());
        let earlier =
            named.iter().map(|it| it.2).filter(|it| has_left(it) && !present.contains(it));
        let mut others = Vec::from_iter(BTreeSet::from_iter(earlier));
        others.extend(present);
        Some(self.private_view(user, name.into(), &others, &mut talks))
    }

    /// What a party is called now.
    pub(super) fn name_of_party<'a>(
        &'a self,
        party: Party,
        was: Option<&'a str>,
    ) -> Option<&'a str> {
        let network = &self.network;
        let nick = match party {
            Party::User(id) => network.user(id).map(User::nick),
            Party::Account(id) => {
                let user = network.logged_in_to(id).find_map(|id| network.user(id));
                Some(user.map_or(&network.account(id)?.name, User::nick))
            }
        };
        nick.map(|nick| nick.as_str()).or(was)
    }

    pub(super) fn channel_view(&self, user: &User, channel: &Channel) -> Option<View> {
        let (member, key) = (channel.member(user.id)?, Key::Channel(channel.id));
        let mut view = View { channel: Some(channel.id), ..self.view(&channel.name, vec![key]) };
        if policy_of(&self.network, key)?.since_joining {
            view.first = Stamp { clock: member.since, node: NodeId(0) };
        }
        Some(view)
    }

    /// It takes its conversations out of `talks`.
    pub(super) fn private_view(
        &self,
        user: &User,
        name: String,
        others: &[Party],
        talks: &mut Talks,
    ) -> View {
        let pair_with = |own| others.iter().map(move |other| (own, *other));
        let pairs = Vec::from_iter(parties_of(user).into_iter().flat_map(pair_with));
        let mut view = self.view(&name, pairs.iter().map(|it| Key::Private(it.0, it.1)).collect());
        view.talks = pairs.iter().filter_map(|pair| talks.remove(pair)).collect();
        let last_user = view.talks.iter().find_map(|it| Some(it.partner.as_ref()?.0));
        view.partner.0 = last_user;
        for other in others {
            match *other {
                Party::User(id) => view.partner.0 = Some(id),
                Party::Account(id) => view.partner.1 = Some(id),
            }
        }
        view
    }

    fn view(&self, name: &str, keys: Vec<Key>) -> View {
        let (now, max_age) = (self.local.now.wall, self.local.settings.history.max_age.millis());
        let horizon = |key: &Key| {
            policy_of(&self.network, *key).map_or(u64::MAX, |policy| policy.horizon(now, max_age))
        };
        let first_time = keys.iter().map(horizon).max().unwrap_or(u64::MAX);
        let shelf = keys.iter().find_map(|key| shelf_of(&self.network, *key));
        let shelf = shelf.filter(|_| first_time < u64::MAX);
        let (name, first, talks) = (name.into(), Stamp::default(), Vec::new());
        View { name, channel: None, partner: (None, None), keys, talks, shelf, first, first_time }
    }
}
