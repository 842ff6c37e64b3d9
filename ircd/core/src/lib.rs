//! The client protocol as a pure function.
//!
//! The invariant: the same inputs give byte-identical outputs, whether or not the core was
//! checkpointed and restored in between. So it reads no clock, does no I/O, takes no order from a
//! hasher, and keeps all waiting as data.
//!
//! Handlers read the network's state and emit events; only `Network::apply` changes that state,
//! and only `announce` tells clients of the changes.

mod abuse;
mod admission;
mod announce;
mod bans;
mod caps;
mod checkpoint;
mod cloaks;
mod closing;
mod commands;
mod configure;
mod connection;
mod context;
mod dispatch;
mod following;
mod history;
mod intake;
mod io;
mod isupport;
mod lengths;
mod local;
mod management;
mod merging;
mod metadata;
mod modes;
mod operators;
mod outbox;
mod policy;
mod presence;
mod queries;
mod registration;
mod replication;
mod rosters;
mod services;
mod sessions;
mod sts;
mod tallies;
mod timers;
mod waits;

use data_encoding::HEXLOWER;
use ermine_network::{Log, Network};
pub use ermine_network::{NodeId, PeerStatus};
use ermine_proto::{Message, Sections};
use ermine_settings::Settings;

pub use configure::check_settings;
use connection::ConnectionId;
pub use io::{
    Input, MeshOrder, Now, Outputs, Peer, Request, RestoreError, ServicesState, Start, Status,
    Verdict,
};
use local::Local;
pub use sessions::ROUTES;

pub struct Core {
    /// What every node holds.
    network: Network,
    log: Log,
    /// What only this node holds.
    local: Local,
}

impl Core {
    pub fn new(start: Start) -> Self {
        let config = configure::log_config(&start.settings);
        Self {
            network: Network::new(start.settings.case_mapping),
            log: Log::new(NodeId(start.node), start.epoch, config, start.now.into()),
            local: Local::new(start),
        }
    }

    pub fn step(&mut self, now: Now, input: Input<'_>, out: &mut dyn Outputs) {
        let before = std::mem::replace(&mut self.local.now, now);
        self.note_gap(now.steady.saturating_sub(before.steady));
        if !std::mem::replace(&mut self.local.has_stepped, true) {
            self.settle();
        }
        match input {
            Input::Listener(listener, report) => self.take_report(listener, report),
            Input::ListenerGone(listener) => self.lose_listener(listener),
            Input::Found(found) => self.conclude_lookup(found, true),
            Input::PasswordChecked(request, verdict) => self.take_verdict(request, verdict),
            Input::Configure(settings) => self.configure(*settings),
            Input::Publish => self.publish(),
            Input::Packets(neighbour, packets) => self.take_packets(neighbour, packets),
            Input::Link(neighbour, up) => {
                self.log.link(now.into(), neighbour, up, &mut self.local.out);
            }
            Input::Services(message) => self.take_from_services(message),
            Input::ServicesGone => self.lose_services(None),
            Input::Upgraded(version) => self.local.version = version,
            Input::Shutdown(reason) => self.shut_down(reason),
            Input::Poisoned(listener, token) => self.expel(ConnectionId { listener, token }),
            Input::PoisonedRequest(listener, token) => {
                self.fail_request(ConnectionId { listener, token })
            }
            Input::Act(act) => out.acted(self.act(&act)),
            Input::Tick => self.tick(),
        }
        loop {
            self.settle();
            let Local { out: outbox, sessions, settings, .. } = &mut self.local;
            outbox.flush(out, |order| sessions.obey(order, now, settings.limits.session_queue.0));
            if !self.review_sessions() {
                break;
            }
        }
    }

    /// The steady time at which the core next needs [`Input::Tick`].
    pub fn next_deadline(&self) -> Option<u64> {
        if !self.local.has_stepped {
            return Some(self.local.now.steady);
        }
        let timer = self.local.indexes.timers.first().map(|timer| timer.0);
        let Local { hosting, history, lapses, sessions, .. } = &self.local;
        [
            timer,
            self.log.next_deadline(),
            hosting.deadline,
            history.deadline(),
            lapses.due,
            sessions.deadline(),
        ]
        .into_iter()
        .flatten()
        .min()
    }

    /// The requests still unanswered, to issue again after a restore or for a new worker.
    pub fn pending_requests(&self) -> Vec<Request> {
        let waiting = self.local.indexes.requests.iter().filter_map(|(request, id)| {
            let connection = self.local.connections.get(*id)?;
            connection.request().filter(|_| connection.request_ids().next() == Some(*request))
        });
        waiting.collect()
    }

    pub fn status(&self) -> Status {
        Status {
            connections: self.local.indexes.connection_count,
            users: self.network.user_count(),
            channels: self.network.channel_count(),
            state_digest: HEXLOWER.encode(&self.network.digest()),
            peers: self.peers(),
            differing_settings: self.differing_settings(),
        }
    }

    /// Whether it holds the network's state and settings, and so can serve clients.
    pub fn is_synced(&self) -> bool {
        self.log.is_synced()
    }

    /// The settings in force: this node's file, with the network's in place of its shared part.
    pub fn settings(&self) -> &Settings {
        &self.local.settings
    }

    /// The replicated state, as this node sees it.
    pub fn network(&self) -> &Network {
        &self.network
    }
}

/// The name of the command in a client's line if it is a known one, for logs that must not hold the line.
pub fn command_name(line: &[u8]) -> Option<&'static str> {
    let body = String::from_utf8_lossy(Sections::of(line).body);
    commands::find(Message::parse(&body).ok()?.command).map(|command| command.name)
}

/// Every command that the core knows, in alphabetical order.
pub fn command_names() -> impl Iterator<Item = &'static str> {
    commands::TABLE.iter().map(|command| command.name)
}
