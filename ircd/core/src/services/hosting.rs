//! The services process beside this node: whether it is the network's, and publishing for it.

use ermine_calls::{FromServices, Offer, Records, ToServices};
use ermine_network::records::{Registration, SavedChannel};
use ermine_network::{Action, ChannelId, RegistryChange, ServicesInfo};
use minicbor::{Decode, Encode};

use crate::{Core, ServicesState};

/// Milliseconds for which services may be gone unannounced, as during an upgrade.
const GRACE: u64 = 3_000;

#[derive(Debug, Default, Encode, Decode)]
pub struct Hosting {
    #[n(0)]
    phase: Phase,
    #[n(1)]
    offer: Option<Offer>,
    /// When to tell the network that services are away.
    #[n(2)]
    pub deadline: Option<u64>,
    /// The network has had this store's users and rules, so any that it lacks have ended since.
    #[cbor(n(10), default)]
    has_had_contents: bool,
    /// When services, wherever they run, last answered one of this node's calls.
    #[cbor(n(11), default)]
    pub last_answer: u64,
}

#[derive(Debug, Default, PartialEq, Eq, Encode, Decode)]
enum Phase {
    #[default]
    #[n(0)]
    Absent,
    /// With the reason.
    #[n(1)]
    StandingBy(#[n(0)] String),
    #[n(2)]
    Publishing,
    #[n(3)]
    Serving,
}

impl Hosting {
    pub fn is_serving(&self) -> bool {
        self.phase == Phase::Serving
    }

    fn is_active(&self) -> bool {
        matches!(self.phase, Phase::Publishing | Phase::Serving)
    }
}

impl Core {
    /// Of the services process beside this node.
    pub fn services_state(&self) -> ServicesState {
        match &self.local.hosting.phase {
            Phase::Absent | Phase::Publishing => ServicesState::Absent,
            Phase::StandingBy(reason) => ServicesState::StandingBy(reason.clone()),
            Phase::Serving => ServicesState::Serving,
        }
    }

    pub(crate) fn take_from_services(&mut self, message: FromServices) {
        let is_ours = self.local.hosting.is_active() && self.owns_term();
        match message {
            FromServices::Offer(offer) => {
                self.lose_services(None);
                self.local.hosting.offer = Some(offer);
            }
            FromServices::Withdraw(reason) => self.lose_services(Some(reason)),
            FromServices::Records(records) if is_ours => self.publish_records(records),
            FromServices::Ready if is_ours => self.begin_serving(),
            FromServices::Users(users) if is_ours && self.local.hosting.has_had_contents => {
                users.into_iter().for_each(|(account, _)| self.store_user(account));
            }
            FromServices::Users(users) if is_ours => {
                users.into_iter().for_each(|(account, saved)| self.restore_user(account, saved));
            }
            FromServices::Rule(key, rule) if is_ours => {
                self.take_stored_rule(key, rule, !self.local.hosting.has_had_contents);
            }
            FromServices::Records(_)
            | FromServices::Users(_)
            | FromServices::Rule(..)
            | FromServices::Ready => {}
            FromServices::Audit(who, what) => self.audit(&who, "services", &what, None),
            FromServices::Answer(call, answer) => self.return_answer(call, answer),
            FromServices::History(call, told) => self.return_history(call, told),
        }
        self.review_services();
    }

    pub(crate) fn lose_services(&mut self, reason: Option<String>) {
        let hosting = &mut self.local.hosting;
        (hosting.phase, hosting.offer) = (reason.map_or(Phase::Absent, Phase::StandingBy), None);
        if self.owns_term() && self.network.services().is_some_and(|info| info.is_serving) {
            self.local.hosting.deadline.get_or_insert(self.local.now.steady + GRACE);
        }
    }

    /// Whether this run of this node authors the latest term.
    fn owns_term(&self) -> bool {
        let term = self.network.services_progress().term;
        self.is_synced()
            && self.network.services().is_some()
            && term.node == self.local.node
            && self.network.node(term.node).is_some_and(|node| node.epoch == term.epoch)
    }

    pub(super) fn review_hosting(&mut self) {
        let now = self.local.now.steady;
        if self.local.hosting.deadline.take_if(|deadline| *deadline <= now).is_some()
            && let Some(info) = self.network.services().filter(|_| self.owns_term())
        {
            let info = ServicesInfo { is_serving: false, ..info.clone() };
            self.change_registry(RegistryChange::Info(info));
            self.warn_operators("services are away");
        }
        let is_host = self.local.hosting.is_active() && self.owns_term();
        self.log.set_hosts_services(is_host);
        let Some(offer) = self.local.hosting.offer.as_ref().filter(|_| self.is_synced()) else {
            return;
        };
        match self.objection_to(offer) {
            _ if is_host => {}
            // It would never own the term that it began, and so begin one after another.
            None if self.log.run() != (self.local.node, self.call_id(0).epoch) => {}
            None => self.activate(),
            Some(reason) if self.local.hosting.phase == Phase::StandingBy(reason.clone()) => {}
            Some(reason) => {
                self.local.out.warn(&format!("this machine's services stand by: {reason}"));
                self.local.out.services(ToServices::StandBy(reason.clone()));
                self.local.hosting.phase = Phase::StandingBy(reason);
            }
        }
    }

    /// A network has one store. Another takes its place only where no account can be lost by it.
    fn objection_to(&self, offer: &Offer) -> Option<String> {
        let (network, host) = (&self.network, self.network.services_progress().term);
        let current = network.services()?;
        if host.node == self.local.node {
            // As after a mistyped path, or with a volume that is not mounted.
            let is_mistaken = offer.store != current.store && offer.is_empty && offer.is_durable;
            return (is_mistaken && network.account_count() > 0).then(|| {
                "this store is empty, but the network has accounts; \
                 check storage.url, or restore a backup"
                    .into()
            });
        }
        let has_left = !current.is_serving
            || network.node(host.node).is_none_or(|node| node.epoch != host.epoch);
        let name = self.name_of(host.node);
        if offer.store == current.store {
            let takes_over =
                offer.fence > current.fence || has_left || network.is_hidden(host.node);
            return (!takes_over).then(|| format!("those on {name} serve the same store"));
        }
        let takes_over = network.account_count() == 0 && (!offer.is_empty || has_left);
        (!takes_over).then(|| {
            format!(
                "the network's accounts are in another store, that of {name}; \
                 set server.roles = [\"ircd\"] here, or share one PostgreSQL database"
            )
        })
    }

    fn activate(&mut self) {
        let (network, offer) = (&self.network, self.local.hosting.offer.as_ref());
        let is_published = network.services().zip(offer).is_some_and(|(current, offer)| {
            (current.store, current.revision) == (offer.store, offer.revision)
        });
        let republish = !(is_published && self.owns_term() && network.is_registry_complete());
        let term = network.services_progress().term.number.saturating_add(republish.into());
        let case_mapping = network.case_mapping();
        let is_same_store = network.services().map(|it| it.store) == offer.map(|it| it.store);
        self.local.hosting.has_had_contents = is_same_store && network.has_had_complete_registry();
        (self.local.hosting.phase, self.local.hosting.deadline) = (Phase::Publishing, None);
        self.local.out.services(ToServices::Activate { case_mapping, republish });
        self.publish_info(term);
    }

    fn term(&self) -> u64 {
        self.network.services_progress().term.number
    }

    fn change_registry(&mut self, change: RegistryChange) {
        self.emit(Action::Registry(self.term(), Box::new(change)));
    }

    fn publish_info(&mut self, term: u64) {
        let Some(offer) = &self.local.hosting.offer else { return };
        let info = ServicesInfo {
            store: offer.store,
            fence: offer.fence,
            revision: offer.revision,
            is_serving: true,
            name: offer.name.clone(),
            nick_grace: offer.nick_grace,
            always_on_by_default: offer.always_on_by_default,
            needs_email: offer.needs_email,
            register_before_connect: offer.register_before_connect,
        };
        self.emit(Action::Registry(term, Box::new(RegistryChange::Info(info))));
    }

    fn publish_records(&mut self, records: Records) {
        if let Some(offer) = &mut self.local.hosting.offer {
            offer.revision = records.revision;
            offer.is_empty &= records.accounts.is_empty();
        }
        let drops = (records.dropped_channels.into_iter().map(RegistryChange::DropChannel))
            .chain(records.dropped_accounts.into_iter().map(RegistryChange::DropAccount));
        let accounts = records.accounts.into_iter().map(RegistryChange::Account);
        drops.chain(accounts).for_each(|change| self.change_registry(change));
        for (registration, saved) in records.channels {
            let channel = self.channel_for(&registration, saved);
            self.change_registry(RegistryChange::Channel(registration, channel));
        }
        self.publish_info(self.term());
    }

    /// The channel that was registered, if it still exists, and never a stranger's of its name.
    fn channel_for(&mut self, registration: &Registration, saved: SavedChannel) -> ChannelId {
        let network = &self.network;
        // After a change of store, the same id may be that of another channel's registration.
        let known = network.registration(registration.id).map(|(_, channel)| channel);
        let mut candidates =
            known.into_iter().chain(saved.source).filter_map(|id| network.channel(id));
        match candidates.find(|it| network.case_mapping().same(&it.name, &registration.name)) {
            Some(channel) => channel.id,
            None => {
                ChannelId(self.emit(Action::Restore(registration.name.clone(), Box::new(saved))))
            }
        }
    }

    fn begin_serving(&mut self) {
        if !self.network.is_registry_complete() {
            self.change_registry(RegistryChange::Complete);
            self.publish_info(self.term());
        }
        self.local.hosting.phase = Phase::Serving;
        self.local.out.log("services are ready");
        // Channels may have changed while services were away.
        let channels: Vec<_> = self.network.registrations().map(|(_, channel)| channel).collect();
        channels.into_iter().for_each(|channel| self.save_channel(channel));
        self.save_users();
        self.network.rules().for_each(|(key, _)| self.store_rule(key));
        self.repeat_calls();
    }

    pub(crate) fn save_channel(&self, id: ChannelId) {
        let registration = self.network.registration_of(id);
        if let Some((registration, channel)) = registration.zip(self.network.channel(id))
            && self.local.hosting.is_serving()
        {
            self.local.out.services(ToServices::Save(registration.id, channel.save()));
        }
    }
}
