//! A client's connection to this node, and the table of them.

use std::collections::BTreeMap;
use std::net::IpAddr;

use ermine_ipc::clients::{ListenerId, Token};
use ermine_ipc::lookup::RequestId;
use ermine_network::records::{AccountId, Presence};
use ermine_network::{AttachmentId, ChannelId, UserId};
use ermine_proto::names::Nick;
use minicbor::{Decode, Encode};

use crate::Request;
use crate::abuse::Contacts;
use crate::caps::Caps;
use crate::commands::{Exchange, OpenBatch};
use crate::intake::Backlog;
use crate::registration::Registration;
use crate::waits::{Awaited, Wait};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub struct ConnectionId {
    #[n(0)]
    pub listener: ListenerId,
    #[n(1)]
    pub token: Token,
}

/// All that it takes to send a connection a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Receiver {
    pub id: ConnectionId,
    pub caps: Caps,
}

#[derive(Debug, Encode, Decode)]
pub enum Phase {
    #[n(0)]
    Registering(#[n(0)] Box<Registration>),
    #[n(1)]
    Registered(#[n(0)] UserId),
    /// It has had its last line, and leaves the table before the step ends.
    #[n(2)]
    Closing,
}

#[derive(Clone, Copy, Debug, Encode, Decode)]
pub struct Invitation {
    #[n(0)]
    pub channel: ChannelId,
    /// It came from someone who could have lifted the channel's restrictions.
    #[n(1)]
    pub overrides: bool,
}

/// Times are steady milliseconds.
#[derive(Debug, Encode, Decode)]
pub struct Connection {
    #[n(0)]
    pub phase: Phase,
    #[n(1)]
    pub address: IpAddr,
    /// Free of rate limits.
    #[n(2)]
    pub exempt: bool,
    #[n(3)]
    pub caps: Caps,
    #[n(4)]
    pub last_heard: u64,
    /// When it last sent a message, which is what idle time counts from.
    #[n(5)]
    pub last_spoke: u64,
    /// When it was sent the PING that it has yet to answer.
    #[n(6)]
    pub pinged: Option<u64>,
    /// Its entry among the timers, which is never later than what is next due.
    #[n(7)]
    pub timer: u64,
    #[n(8)]
    pub backlog: Backlog,
    #[n(9)]
    pub wait: Option<Box<Wait>>,
    /// Bytes of long replies since its send queue was last known to be empty.
    #[n(10)]
    pub undrained: usize,
    #[n(11)]
    pub invitations: Vec<Invitation>,
    #[n(12)]
    pub monitored: Vec<Nick>,
    #[n(13)]
    pub watched: Vec<Nick>,
    #[n(14)]
    pub next_knock: u64,
    /// The users in mode `g` who were lately told of a message from here, and when.
    #[n(15)]
    pub calls: Vec<(UserId, u64)>,
    #[n(16)]
    pub sasl: Option<Box<Exchange>>,
    /// When it is renamed, if it then has someone else's registered nick.
    #[n(17)]
    pub nick_deadline: Option<u64>,
    /// What the network knows it as, once it has a user.
    #[n(18)]
    pub attachment: Option<AttachmentId>,
    /// The account that this connection itself has proved a right to.
    #[n(19)]
    pub account: Option<AccountId>,
    #[n(20)]
    pub is_secure: bool,
    #[n(21)]
    pub fingerprint: Option<Box<str>>,
    /// The last `PERSISTENCE STATUS` that it was sent.
    #[n(22)]
    pub told_persistence: Option<(Presence, bool)>,
    #[n(23)]
    pub batch: Option<Box<OpenBatch>>,
    /// It has said, by `AWAY *`, that nobody is at it.
    #[cbor(n(24), default)]
    pub is_absent: bool,
    /// The metadata keys of whose values it is told.
    #[cbor(n(25), default)]
    pub subscriptions: Vec<String>,
    #[n(26)]
    pub is_web: bool,
    /// It is ending by a fault, so what it was last sent may be lost.
    #[n(27)]
    pub is_cut_off: bool,
    #[n(28)]
    pub contacts: Option<Box<Contacts>>,
    /// It is a session of IRC as JSON, and has no socket.
    #[cbor(n(29), default)]
    pub is_session: bool,
    /// It proved its right to `account` by a token.
    #[cbor(n(30), default)]
    pub is_by_token: bool,
}

impl Connection {
    pub fn new(registration: Registration, exempt: bool, now: u64) -> Self {
        Self {
            address: registration.address(),
            is_secure: registration.endpoint.tls,
            fingerprint: registration.endpoint.fingerprint.as_deref().map(Box::from),
            is_web: registration.endpoint.is_web,
            is_cut_off: false,
            contacts: None,
            is_session: false,
            is_by_token: false,
            attachment: None,
            account: None,
            phase: Phase::Registering(Box::new(registration)),
            exempt,
            caps: Caps::NONE,
            last_heard: now,
            last_spoke: now,
            pinged: None,
            timer: u64::MAX,
            backlog: Backlog::default(),
            wait: None,
            undrained: 0,
            invitations: Vec::new(),
            monitored: Vec::new(),
            watched: Vec::new(),
            next_knock: 0,
            calls: Vec::new(),
            sasl: None,
            told_persistence: None,
            batch: None,
            is_absent: false,
            subscriptions: Vec::new(),
            nick_deadline: None,
        }
    }

    pub fn user(&self) -> Option<UserId> {
        match self.phase {
            Phase::Registered(user) => Some(user),
            _ => None,
        }
    }

    pub fn registration(&self) -> Option<&Registration> {
        match &self.phase {
            Phase::Registering(registration) => Some(registration),
            _ => None,
        }
    }

    pub fn registration_mut(&mut self) -> Option<&mut Registration> {
        match &mut self.phase {
            Phase::Registering(registration) => Some(registration),
            _ => None,
        }
    }

    pub fn is_closing(&self) -> bool {
        matches!(self.phase, Phase::Closing)
    }

    /// Under which it stands in the index of requests.
    pub fn request_ids(&self) -> impl Iterator<Item = RequestId> + use<> {
        let lookup = self.registration().and_then(|form| Some(form.lookup.as_ref()?.id));
        lookup.into_iter().chain(self.wait.as_ref().and_then(|wait| wait.awaited.request_id()))
    }

    /// What the shell has yet to answer.
    pub fn request(&self) -> Option<Request> {
        if let Some(lookup) = self.registration().and_then(|form| form.lookup.clone()) {
            return Some(Request::Lookup(lookup));
        }
        match &self.wait.as_ref()?.awaited {
            Awaited::Password(check) => Some(check.request()),
            _ => None,
        }
    }
}

/// For each listener, its connections by token.
#[derive(Debug, Default, Encode, Decode)]
#[cbor(transparent)]
pub struct Connections(#[n(0)] BTreeMap<ListenerId, Vec<Option<Box<Connection>>>>);

impl Connections {
    pub fn get(&self, id: ConnectionId) -> Option<&Connection> {
        self.0.get(&id.listener)?.get(id.token.0 as usize)?.as_deref()
    }

    pub fn get_mut(&mut self, id: ConnectionId) -> Option<&mut Connection> {
        self.0.get_mut(&id.listener)?.get_mut(id.token.0 as usize)?.as_deref_mut()
    }

    pub fn insert(&mut self, id: ConnectionId, connection: Connection) {
        let (slots, at) = (self.0.entry(id.listener).or_default(), id.token.0 as usize);
        if slots.len() <= at {
            slots.resize_with(at + 1, || None);
        }
        slots[at] = Some(Box::new(connection));
    }

    pub fn remove(&mut self, id: ConnectionId) -> Option<Box<Connection>> {
        let slots = self.0.get_mut(&id.listener)?;
        let removed = slots.get_mut(id.token.0 as usize)?.take();
        while slots.pop_if(|slot| slot.is_none()).is_some() {}
        if slots.is_empty() {
            self.0.remove(&id.listener);
        }
        removed
    }

    pub fn iter(&self) -> impl Iterator<Item = (ConnectionId, &Connection)> {
        self.0.iter().flat_map(|(&listener, slots)| {
            slots.iter().zip(0..).filter_map(move |(slot, token)| {
                Some((ConnectionId { listener, token: Token(token) }, slot.as_deref()?))
            })
        })
    }

    pub fn ids(&self) -> Vec<ConnectionId> {
        self.iter().map(|(id, _)| id).collect()
    }
}
