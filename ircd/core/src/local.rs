//! The state that is this node's alone.

use std::cell::OnceCell;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::net::{IpAddr, Ipv6Addr};

use ermine_ipc::lookup::RequestId;
use ermine_network::{ChannelId, Network, NodeId, Table, User, UserId};
use ermine_proto::{Line, Reply};
use ermine_settings::Settings;
use minicbor::{Decode, Encode};

use crate::abuse::{Alarms, Lapses, RuleIndex};
use crate::caps::Caps;
use crate::commands::FormerUser;
use crate::connection::{Connection, ConnectionId, Connections, Receiver};
use crate::following::Followers;
use crate::history::History;
use crate::merging::Migrant;
use crate::modes::user::{DEAF, SERVER_NOTICES};
use crate::operators::Privilege;
use crate::outbox::{Outbox, Tags};
use crate::policy::Throttle;
use crate::presence::Introductions;
use crate::replication::FollowUp;
use crate::rosters::Rosters;
use crate::services::Hosting;
use crate::sessions::Sessions;
use crate::tallies::Tallies;
use crate::{Now, Start};

#[derive(Encode, Decode)]
pub struct Local {
    #[n(0)]
    pub node: NodeId,
    #[n(1)]
    pub version: String,
    #[n(2)]
    pub started: Now,
    #[n(3)]
    pub now: Now,
    #[n(4)]
    pub has_stepped: bool,
    /// As this node's configuration has them.
    #[cbor(n(5), with = "crate::checkpoint::settings")]
    pub file: Settings,
    /// As they are in force.
    #[cbor(n(6), with = "crate::checkpoint::settings")]
    pub settings: Settings,
    /// Why no client is admitted any more.
    #[n(7)]
    pub shutdown: Option<String>,
    #[n(8)]
    pub connections: Connections,
    #[n(9)]
    last_request: u64,
    /// Newest first.
    #[n(10)]
    pub whowas: VecDeque<FormerUser>,
    #[n(11)]
    pub throttles: BTreeMap<ChannelId, Throttle>,
    #[n(12)]
    pub command_counts: BTreeMap<String, u64>,
    #[n(13)]
    pub most_local_users: usize,
    #[n(14)]
    pub most_users: usize,
    #[n(15)]
    pub out: Outbox,
    /// The keys of which the operator was last told that the file differs from the network.
    #[n(16)]
    pub differing: Vec<String>,
    #[cbor(n(17), default)]
    pub migrants: Vec<Migrant>,
    #[n(18)]
    pub hosting: Hosting,
    /// The capabilities that clients have been told services bring, with their values.
    #[n(19)]
    pub services_caps: BTreeMap<String, String>,
    #[cbor(skip)]
    pub indexes: Indexes,
    /// Channels whose names older ones have taken. Empty between steps.
    #[cbor(skip)]
    pub outranked: Vec<ChannelId>,
    /// The connection whose command is running.
    #[cbor(skip)]
    pub acting: Option<ConnectionId>,
    /// Empty between steps.
    #[cbor(skip)]
    pub follow_ups: VecDeque<FollowUp>,
    /// As it was when users were last reviewed.
    #[cbor(n(20), default)]
    pub always_on_by_default: bool,
    #[cbor(n(21), default)]
    pub history: History,
    /// For connections that have yet to finish a command.
    #[n(22)]
    pub introductions: BTreeMap<ConnectionId, Introductions>,
    #[cbor(n(23), default)]
    pub tallies: Tallies,
    #[cbor(n(24), default)]
    pub lapses: Lapses,
    #[cbor(n(25), default)]
    pub alarms: Alarms,
    #[cbor(n(26), default)]
    pub sessions: Sessions,
}

/// What follows from the connections and the network, and is rebuilt after a restore.
#[derive(Default)]
pub struct Indexes {
    pub connection_count: usize,
    /// How many of those have a user.
    pub attached: usize,
    pub by_address: BTreeMap<IpAddr, usize>,
    /// Each sorted, and never empty.
    pub by_user: Table<UserId, Vec<Receiver>>,
    pub requests: BTreeMap<RequestId, ConnectionId>,
    /// Those whose answer from services waits for the records that came before it.
    pub answered: BTreeSet<ConnectionId>,
    pub timers: BTreeSet<(u64, ConnectionId)>,
    pub rosters: Rosters,
    pub followers: Followers,
    pub takes_server_notices: BTreeSet<UserId>,
    pub rules: RuleIndex,
    /// Follows from the settings.
    pub isupport: OnceCell<Vec<Reply>>,
}

/// One customer commonly has a whole IPv6 /64.
pub fn address_block(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V4(_) => address,
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
    }
}

impl Indexes {
    pub fn count_in(&mut self, connection: &Connection) {
        self.connection_count += 1;
        *self.by_address.entry(address_block(connection.address)).or_default() += 1;
    }

    pub fn count_out(&mut self, connection: &Connection) {
        self.connection_count -= 1;
        let block = address_block(connection.address);
        match self.by_address.get_mut(&block) {
            Some(count) if *count > 1 => *count -= 1,
            _ => _ = self.by_address.remove(&block),
        }
    }

    /// Starts delivery to a user, or brings it up to date with its capabilities and modes.
    pub fn attach(&mut self, user: &User, mut receiver: Receiver) {
        receiver.caps = receiver.caps.switched(Caps::DEAF, user.has_mode(DEAF));
        let receivers = self.by_user.get_or_insert_with(user.id, || Vec::with_capacity(1));
        self.attached += 1 - receivers.extract_if(.., |other| other.id == receiver.id).count();
        receivers.insert(receivers.partition_point(|other| *other < receiver), receiver);
        user.channels().iter().for_each(|channel| self.rosters.enter(*channel, receiver));
        if user.has_mode(SERVER_NOTICES) {
            self.takes_server_notices.insert(user.id);
        } else {
            self.takes_server_notices.remove(&user.id);
        }
    }

    pub fn detach(&mut self, user: &User, id: ConnectionId) {
        let Some(receivers) = self.by_user.get_mut(&user.id) else { return };
        self.attached -= receivers.extract_if(.., |receiver| receiver.id == id).count();
        user.channels().iter().for_each(|channel| self.rosters.leave(*channel, id));
        if receivers.is_empty() {
            self.by_user.remove(&user.id);
            self.takes_server_notices.remove(&user.id);
        }
    }
}

impl Local {
    pub fn new(start: Start) -> Self {
        Self {
            node: NodeId(start.node),
            version: start.version,
            started: start.now,
            now: start.now,
            has_stepped: false,
            file: start.settings.clone(),
            settings: start.settings,
            shutdown: None,
            connections: Connections::default(),
            last_request: 0,
            whowas: VecDeque::new(),
            throttles: BTreeMap::new(),
            command_counts: BTreeMap::new(),
            most_local_users: 0,
            most_users: 0,
            out: Outbox::default(),
            differing: Vec::new(),
            migrants: Vec::new(),
            hosting: Hosting::default(),
            services_caps: BTreeMap::new(),
            history: History::default(),
            introductions: BTreeMap::new(),
            tallies: Tallies::default(),
            lapses: Lapses::default(),
            alarms: Alarms::default(),
            sessions: Sessions::default(),
            indexes: Indexes::default(),
            outranked: Vec::new(),
            acting: None,
            always_on_by_default: false,
            follow_ups: VecDeque::new(),
        }
    }

    pub fn rebuild_indexes(&mut self, network: &Network) {
        let indexes = &mut self.indexes;
        indexes.rules = RuleIndex::of(network);
        for (id, connection) in self.connections.iter() {
            indexes.count_in(connection);
            indexes.timers.insert((connection.timer, id));
            indexes.requests.extend(connection.request_ids().map(|request| (request, id)));
            if connection.wait.as_ref().is_some_and(|wait| wait.awaited.has_services_answer()) {
                indexes.answered.insert(id);
            }
            indexes.followers.add_all(network.case_mapping(), id, connection);
            if let Some(user) = connection.user().and_then(|user| network.user(user)) {
                indexes.attach(user, Receiver { id, caps: connection.caps });
            }
        }
    }

    pub fn name(&self) -> &str {
        &self.settings.name
    }

    /// The user's connections to this node.
    pub fn receivers(&self, user: UserId) -> &[Receiver] {
        self.indexes.by_user.get(&user).map_or(&[], Vec::as_slice)
    }

    pub fn serves(&self, user: UserId) -> bool {
        self.indexes.by_user.contains_key(&user)
    }

    /// None for a user with no connection to this node.
    pub fn idle_seconds(&self, user: &User) -> Option<u64> {
        let connections =
            self.receivers(user.id).iter().filter_map(|to| self.connections.get(to.id));
        let last_spoke = connections.map(|connection| connection.last_spoke).max()?;
        Some(self.now.steady.saturating_sub(last_spoke) / 1000)
    }

    pub fn new_request(&mut self, asker: ConnectionId) -> RequestId {
        self.last_request = self.last_request.wrapping_add(1);
        self.indexes.requests.insert(RequestId(self.last_request), asker);
        RequestId(self.last_request)
    }

    pub fn send(&self, to: Receiver, line: &Line) {
        self.out.send([to], &Tags::at(self.now.wall), line);
    }

    /// In a batch with these parameters, if the receiver takes batches.
    pub fn send_batch(&self, to: Receiver, params: &[&str], lines: impl IntoIterator<Item = Line>) {
        let tags = Tags::at(self.now.wall);
        let open = || self.out.open_batch(&[to], &tags, self.name(), params);
        let batch = to.caps.has(Caps::BATCH).then(open);
        let inside = Tags { batch: batch.as_ref().map(|batch| batch.id), ..tags };
        lines.into_iter().for_each(|line| self.out.send([to], &inside, &line));
        batch.into_iter().for_each(|batch| self.out.close_batch(&[to], &tags, batch));
    }

    /// On each of the user's connections to this node.
    pub fn tell(&self, user: &User, reply: &Reply) {
        for to in self.receivers(user.id) {
            self.send(*to, &reply.to_line(self.name(), user.nick()));
        }
    }

    /// For this node's operators who have mode `s`.
    pub fn server_notice(&self, network: &Network, text: impl std::fmt::Display) {
        let users = self.indexes.takes_server_notices.iter().filter_map(|id| network.user(*id));
        for user in users.filter(|user| self.grants(user, Privilege::INSPECT)) {
            self.tell(user, &Reply::notice(format_args!("*** {text}")));
        }
    }
}
