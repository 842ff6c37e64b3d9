//! What each event adds to history, or takes from it.

use ermine_calls::history::{Deposit, Item, Kind, Party};
use ermine_network::records::HistoryPolicy;
use ermine_network::{
    Action, Channel, ChannelId, Event, Message, MessageKind, Network, Redaction, RegistryChange,
    Signal, Target, User, UserUpdate,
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
                if network.is_in_sight(event.id) {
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
        let (recent, size_each) =
            (&mut self.history.recent, self.settings.history.recent_size_each);
        // Erasing private talk is slow, and services publish each account again when they start.
        let was_kept = |id| network.account(id).is_some_and(|account| !account.history.is_off);
        match change {
            RegistryChange::DropAccount(id) if was_kept(*id) => {
                recent.erase_private(Party::Account(*id), size_each.0);
            }
            RegistryChange::Account(account) if account.history.is_off && was_kept(account.id) => {
                recent.erase_private(Party::Account(account.id), size_each.0);
            }
            RegistryChange::DropChannel(id) => {
                network.registration(*id).into_iter().for_each(|it| recent.erase(it.1));
            }
            RegistryChange::Channel(registration, channel) if registration.history.is_off => {
                recent.erase(*channel);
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
                self.keep(network, id, item(None, audience));
            }
            Target::User(id) => {
                let Some((from, to)) = sender.zip(network.any_user(id)) else { return };
                let item = item(Some(to.nick()), None);
                let (own, other) = (party_of(from), party_of(to));
                if !is_silenced(network, Some(from), Some(to)) && own != other {
                    self.keep_private(network, (other, own), Some(from), &item);
                }
                self.keep_private(network, (own, other), Some(to), &item);
            }
        }
    }

    /// In the first party's copy of its talk with the second.
    fn keep_private(
        &mut self,
        network: &Network,
        parties: (Party, Party),
        partner: Option<&User>,
        item: &Item,
    ) {
        if self.offer_to_store(network, Key::Private(parties.0, parties.1), item).is_some() {
            let (recent, settings) = (&mut self.history.recent, &self.settings.history);
            let partner = partner.map(|user| (user.id, user.nick().as_str()));
            recent.insert_private(parties, partner, item, settings.recent_size_each.0);
            recent.fit(settings.recent_size.0);
        }
    }

    pub fn keep(&mut self, network: &Network, channel: ChannelId, item: Item) {
        let Some(policy) = self.offer_to_store(network, Key::Channel(channel), &item) else {
            return;
        };
        let (recent, settings) = (&mut self.history.recent, &self.settings.history);
        let own_limit = policy.max_size.and_then(|size| size.try_into().ok());
        recent.insert(
            channel,
            item,
            settings.recent_size_each.0.min(own_limit.unwrap_or(usize::MAX)),
        );
        recent.fit(settings.recent_size.0);
    }

    /// None if the conversation keeps no history.
    fn offer_to_store(
        &mut self,
        network: &Network,
        key: Key,
        item: &Item,
    ) -> Option<HistoryPolicy> {
        let policy = policy_of(network, key).filter(|policy| !policy.is_off)?;
        if let Some(shelf) = shelf_of(network, key) {
            self.deposit(network, || Deposit::Item(shelf, item.clone()));
        }
        Some(policy)
    }

    fn redact(&mut self, network: &Network, redaction: &Redaction) {
        let &Redaction { target, account, id, clock, time, .. } = redaction;
        let (kind, audience, content) = (Kind::Redacted, None, Vec::new());
        let mark = Item { id, clock, time, kind, audience, content };
        let other = match target {
            Target::Channel(channel, _) => return self.keep(network, channel, mark),
            Target::User(other) => other,
        };
        // Either side may have logged in since it was said.
        let author = redaction.by.user.and_then(|id| network.any_user(id));
        for own in author.into_iter().flat_map(parties_of) {
            for other in account.map(Party::Account).into_iter().chain([Party::User(other)]) {
                for (owner, other) in [(own, other), (other, own)] {
                    let key = Key::Private(owner, other);
                    if self.history.recent.redact_private((owner, other), &mark) {
                        self.offer_to_store(network, key, &mark);
                    } else if shelf_of(network, key).is_some() {
                        self.keep_private(network, (owner, other), None, &mark);
                    }
                }
            }
        }
    }
}
