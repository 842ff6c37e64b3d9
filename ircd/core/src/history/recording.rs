//! What each event adds to history, or takes from it.

use ermine_calls::history::{Deposit, Item, Kind, Party};
use ermine_network::{
    Action, Channel, Event, Message, MessageKind, Network, Redaction, RegistryChange, Signal,
    Target, User, UserUpdate,
};
use ermine_proto::{formatting, tags};

use super::view::{parties_of, party_of, policy_of, shelf_of};
use super::{Body, Entry, Key};
use crate::announce::is_silenced;
use crate::local::Local;
use crate::modes::channel::Rank;
use crate::modes::user::BOT;

/// Further receivers of a status message do not find it in history.
const MAX_AUDIENCE: usize = 512;
/// Any of these makes a TAGMSG worth keeping.
const LASTING_TAGS: [&str; 5] =
    ["+draft/react", "+draft/unreact", "+react", "+unreact", "+draft/persist"];

/// None for what matters only at the time, such as typing or a request to a client program.
fn kind_of(message: &Message) -> Option<Kind> {
    if message.kind == MessageKind::Tagmsg {
        let is_lasting = tags::parse(&message.tags).any(|tag| LASTING_TAGS.contains(&tag.0));
        return is_lasting.then_some(Kind::Tags);
    }
    let ctcp = formatting::ctcp_command(&message.text).filter(|_| !message.is_multiline());
    ctcp.is_none_or(|name| name.eq_ignore_ascii_case("ACTION")).then_some(Kind::Words)
}

fn audience(network: &Network, channel: &Channel, sender: Option<&User>, to: char) -> Box<[Party]> {
    let rank = Rank::given_by(to).unwrap_or(Rank::Operator);
    let ranked = channel.all_members().filter(|(_, member)| Rank::of(member) >= rank);
    let others = ranked.filter(|(id, _)| sender.is_none_or(|sender| sender.id != *id));
    let users = sender.into_iter().chain(others.filter_map(|(id, _)| network.any_user(id)));
    users.map(party_of).take(MAX_AUDIENCE).collect()
}

impl Local {
    /// Call it just before the event is applied. It takes in what hidden users say, too.
    pub fn note_for_history(&mut self, network: &Network, event: &Event) {
        match &event.action {
            Action::Signal(Signal::Message(message)) => {
                if !network.is_hidden(event.id.node) {
                    self.history.absences.note_delivered(event.id);
                }
                self.keep_message(network, event, message);
            }
            Action::Signal(Signal::Redact(redaction)) => self.redact(network, redaction),
            Action::Signal(Signal::Absent { user, seen, silent_since })
                if network.any_user(*user).is_some() =>
            {
                self.history.absences.begin(*user, seen, *silent_since);
            }
            Action::Attach { user, is_absent: false, .. }
            | Action::SetAbsent(user, ..)
            | Action::Quit { user, .. } => self.history.absences.end(*user),
            Action::Attach { user, .. } => match network.any_user(*user) {
                Some(it) if !it.is_connected() => self.history.absences.prolong(*user),
                _ => {}
            },
            Action::Announce(_) => {
                let node = event.id.node;
                let has_restarted = network.node(node).is_some_and(|it| it.epoch < event.id.epoch);
                if has_restarted && !network.is_hidden(node) {
                    self.note_lost_node(network, node);
                }
            }
            Action::Update(user, UserUpdate::Read(markers, login)) => {
                let user = network.any_user(*user).filter(|user| user.login_stamp() == *login);
                if let Some(account) = user.and_then(User::login).map(|login| login.id) {
                    self.deposit(network, || Deposit::Markers(account, Some(markers.clone())));
                }
            }
            Action::Update(_, UserUpdate::Account(Some(login))) => {
                self.deposit(network, || Deposit::Markers(login.id, None));
            }
            Action::Registry(_, change) => self.erase_for(network, change),
            _ => {}
        }
    }

    fn erase_for(&mut self, network: &Network, change: &RegistryChange) {
        let recent = &mut self.history.recent;
        match change {
            RegistryChange::DropAccount(id) => recent.erase_private(Party::Account(*id)),
            RegistryChange::Account(account) if account.history.is_off => {
                recent.erase_private(Party::Account(account.id));
            }
            RegistryChange::DropChannel(id) => {
                network
                    .registration(*id)
                    .into_iter()
                    .for_each(|it| recent.erase(Key::Channel(it.1)));
            }
            RegistryChange::Channel(registration, channel) if registration.history.is_off => {
                recent.erase(Key::Channel(*channel));
            }
            _ => {}
        }
    }

    fn keep_message(&mut self, network: &Network, event: &Event, message: &Message) {
        let Some(kind) = kind_of(message) else { return };
        let sender = message.by.user.and_then(|id| network.any_user(id));
        let login = sender.and_then(User::login);
        let item = |nick: Option<&str>, audience| {
            let body = Body::Message {
                message,
                author: login.map(|login| login.id),
                nick: nick.map(Into::into),
            };
            let account = login.map(|login| login.name.as_str().into());
            let from_bot = sender.is_some_and(|sender| sender.has_mode(BOT));
            let content = Entry { account, from_bot, body }.to_bytes();
            Item { id: event.id, clock: event.clock, time: event.time, kind, audience, content }
        };
        match message.target {
            Target::Channel(id, status) => {
                let Some(channel) = network.channel(id) else { return };
                let audience = status.map(|letter| audience(network, channel, sender, letter));
                self.keep(network, Key::Channel(id), item(None, audience));
            }
            Target::User(id) => {
                let Some((from, to)) = sender.zip(network.any_user(id)) else { return };
                let item = item(Some(to.nick()), None);
                if !is_silenced(network, Some(from), Some(to)) && party_of(from) != party_of(to) {
                    self.keep_private(network, to, from, item.clone());
                }
                self.keep_private(network, from, to, item);
            }
        }
    }

    fn keep_private(&mut self, network: &Network, owner: &User, other: &User, item: Item) {
        let key = Key::Private(party_of(owner), party_of(other));
        self.keep(network, key, item);
        self.history.recent.name_partner(key, other.id, other.nick());
    }

    pub fn keep(&mut self, network: &Network, key: Key, item: Item) {
        let Some(policy) = policy_of(network, key).filter(|policy| !policy.is_off) else { return };
        if let Some(shelf) = shelf_of(network, key) {
            self.deposit(network, || Deposit::Item(shelf, item.clone()));
        }
        let (recent, settings) = (&mut self.history.recent, &self.settings.history);
        let own_limit = policy.max_size.and_then(|size| size.try_into().ok());
        recent.insert(key, item, settings.recent_size_each.0.min(own_limit.unwrap_or(usize::MAX)));
        recent.fit(settings.recent_size.0);
    }

    fn redact(&mut self, network: &Network, redaction: &Redaction) {
        let &Redaction { target, account, id, clock, time, .. } = redaction;
        let (kind, audience, content) = (Kind::Redacted, None, Vec::new());
        let mark = Item { id, clock, time, kind, audience, content };
        let other = match target {
            Target::Channel(channel, _) => return self.keep(network, Key::Channel(channel), mark),
            Target::User(other) => other,
        };
        // Either side may have logged in since it was said.
        let author = redaction.by.user.and_then(|id| network.any_user(id));
        for own in author.into_iter().flat_map(parties_of) {
            for other in account.map(Party::Account).into_iter().chain([Party::User(other)]) {
                for key in [Key::Private(own, other), Key::Private(other, own)] {
                    let is_held = self
                        .history
                        .recent
                        .get(key)
                        .is_some_and(|it| it.at(mark.stamp()).is_some());
                    if is_held || shelf_of(network, key).is_some() {
                        self.keep(network, key, mark.clone());
                    }
                }
            }
        }
    }
}
