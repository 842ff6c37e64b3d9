//! What is stored. A field may be added as an `Option` with a new number. One that an older release
//! must not drop when it rewrites the record also needs a greater [`VERSION`].

use ermine_calls::{Answer, CallId, Hidden};
use ermine_network::records::{
    Account, AccountId, HistoryPolicy, Presence, Registration, SavedChannel, SavedUser,
};
use ermine_proto::names::{Host, Nick};
use minicbor::{Decode, Decoder, Encode};

use crate::code::Code;
use crate::password::Password;
use crate::token::Token;

pub const VERSION: u32 = 1;

#[derive(Debug, thiserror::Error)]
pub enum Unreadable {
    #[error("has version {0}, and this release reads up to {VERSION}; upgrade Ermine")]
    TooNew(u32),
    #[error("is damaged ({0}); restore a backup")]
    Damaged(#[from] minicbor::decode::Error),
}

/// The version, and then the record.
pub fn encode(record: &impl Encode<()>) -> Vec<u8> {
    let mut bytes = Vec::new();
    ermine_ipc::frame::encode(&VERSION, &mut bytes);
    ermine_ipc::frame::encode(record, &mut bytes);
    bytes
}

pub fn decode<T: for<'a> Decode<'a, ()>>(bytes: &[u8]) -> Result<T, Unreadable> {
    let mut decoder = Decoder::new(bytes);
    match decoder.u32()? {
        version if version > VERSION => Err(Unreadable::TooNew(version)),
        _ => Ok(decoder.decode()?),
    }
}

#[derive(Clone, Encode, Decode)]
pub struct Identity {
    #[n(0)]
    pub store: u64,
    /// Gives unknown accounts a SCRAM salt that stays the same.
    #[cbor(n(1), with = "minicbor::bytes")]
    pub secret: [u8; 32],
}

#[derive(Clone, Copy, PartialEq, Eq, Encode, Decode)]
pub struct Head {
    #[n(0)]
    pub revision: u64,
    /// The greatest that an account or a channel has had.
    #[n(1)]
    pub last_id: u64,
}

/// Times are in milliseconds since 1970.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct StoredAccount {
    #[n(0)]
    pub id: AccountId,
    #[n(1)]
    pub name: Nick,
    #[n(2)]
    pub nicks: Vec<Nick>,
    #[n(3)]
    pub registered: u64,
    #[n(4)]
    pub password: Password,
    #[n(5)]
    pub email: Option<Hidden>,
    #[n(6)]
    pub certificates: Vec<String>,
    #[n(7)]
    pub enforce: bool,
    #[n(8)]
    pub generation: u32,
    /// With the reason.
    #[n(9)]
    pub suspended: Option<String>,
    #[n(10)]
    pub host: Option<Host>,
    #[n(11)]
    pub host_is_on: bool,
    #[n(12)]
    pub requested_host: Option<Host>,
    /// Until this code is given, the account only holds its name.
    #[n(13)]
    pub unverified: Option<Code>,
    #[n(14)]
    pub new_email: Option<(Hidden, Code)>,
    #[n(15)]
    pub reset: Option<Code>,
    #[cbor(n(16), default)]
    pub presence: Presence,
    /// Its always-on user.
    #[n(17)]
    pub user: Option<Box<SavedUser>>,
    #[cbor(n(18), default)]
    pub history: HistoryPolicy,
    #[cbor(n(19), default)]
    pub tokens: Vec<Token>,
}

impl StoredAccount {
    pub fn new(id: AccountId, name: Nick, password: Password, registered: u64) -> Self {
        Self {
            id,
            nicks: vec![name.clone()],
            name,
            registered,
            password,
            email: None,
            certificates: Vec::new(),
            enforce: true,
            generation: 0,
            suspended: None,
            host: None,
            host_is_on: false,
            requested_host: None,
            unverified: None,
            new_email: None,
            reset: None,
            history: HistoryPolicy::default(),
            presence: Presence::Default,
            user: None,
            tokens: Vec::new(),
        }
    }

    pub fn published(&self) -> Option<Account> {
        self.unverified.is_none().then(|| Account {
            id: self.id,
            name: self.name.clone(),
            nicks: self.nicks.clone(),
            enforce: self.enforce,
            suspended: self.suspended.is_some(),
            host: self.host.clone().filter(|_| self.host_is_on),
            generation: self.generation,
            history: self.history,
            presence: self.presence,
        })
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct StoredChannel {
    #[n(0)]
    pub registration: Registration,
    #[n(1)]
    pub saved: SavedChannel,
    #[n(2)]
    pub registered: u64,
}

/// For each half of a channel, which together must stay under the link's limit for a record.
const MAX_HALF_LEN: usize = 127 << 10;

pub fn fits(registration: &Registration) -> bool {
    encode(registration).len() <= MAX_HALF_LEN
}

/// Leaves out the last list entries, if there are more than a record holds.
pub fn fitted(mut saved: SavedChannel) -> SavedChannel {
    let mut len = encode(&saved).len();
    if len > MAX_HALF_LEN {
        tracing::warn!(len, "a channel's lists are too long to store in full");
    }
    while len > MAX_HALF_LEN {
        let Some(entry) = saved.lists.pop() else { return SavedChannel::default() };
        len -= minicbor::to_vec(entry).map_or(0, |entry| entry.len());
    }
    saved
}

/// Leaves out the last channels, if there are more than a record holds.
pub fn fitted_user(mut saved: SavedUser) -> SavedUser {
    let mut len = encode(&saved).len();
    if len > MAX_HALF_LEN {
        tracing::warn!(len, "an always-on user has too many channels to store them all");
    }
    while let Some(seat) = saved.channels.pop_if(|_| len > MAX_HALF_LEN) {
        len -= minicbor::to_vec(seat).map_or(0, |seat| seat.len());
    }
    saved
}

/// The answer to a call that made a change.
#[derive(Clone, Encode, Decode)]
pub struct Receipt {
    #[n(0)]
    pub call: CallId,
    #[n(1)]
    pub time: u64,
    #[n(2)]
    pub answer: Answer,
}
