//! A client's request, and its answer. Neither ever enters the event log.

use std::fmt;
use std::net::IpAddr;

use ermine_network::NodeId;
use ermine_network::records::{AccountId, RegistrationId, SavedChannel};
use ermine_proto::names::{ChannelName, Nick};
use minicbor::{Decode, Encode};

/// Never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Encode, Decode)]
pub struct CallId {
    #[n(0)]
    pub node: NodeId,
    #[n(1)]
    pub epoch: u32,
    #[n(2)]
    pub number: u64,
}

/// Text that may hold a secret, and so stays out of debugging output.
#[derive(Clone, PartialEq, Eq, Encode, Decode)]
#[cbor(transparent)]
pub struct Hidden(#[n(0)] pub String);

impl fmt::Debug for Hidden {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<hidden>")
    }
}

/// It is sent again every second until it is answered, for ten seconds at most.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Call {
    #[n(0)]
    pub id: CallId,
    #[n(1)]
    pub caller: Caller,
    #[n(2)]
    pub request: Request,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Caller {
    /// None if it has yet to choose one.
    #[n(0)]
    pub nick: Option<Nick>,
    #[n(1)]
    pub account: Option<AccountId>,
    #[n(2)]
    pub address: IpAddr,
    /// SHA-256 of its certificate, in lower-case hex.
    #[n(3)]
    pub fingerprint: Option<String>,
    #[n(4)]
    pub is_operator: bool,
    /// Free of rate limits.
    #[n(5)]
    pub is_exempt: bool,
    /// The account's, when the call was made. A reset since then has ended the login.
    #[n(6)]
    pub generation: u32,
    /// How the audit log names it, if it is an operator.
    #[n(7)]
    pub operator: Option<String>,
    /// It logged in by a token, and so may not change how the account is logged in to.
    #[cbor(n(8), default)]
    pub is_by_token: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(index_only)]
pub enum Service {
    #[n(0)]
    NickServ,
    #[n(1)]
    ChanServ,
    #[n(2)]
    HostServ,
}

impl Service {
    pub const ALL: [Self; 3] = [Self::NickServ, Self::ChanServ, Self::HostServ];

    pub fn nick(self) -> &'static str {
        match self {
            Self::NickServ => "NickServ",
            Self::ChanServ => "ChanServ",
            Self::HostServ => "HostServ",
        }
    }

    pub fn named(nick: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|service| service.nick().eq_ignore_ascii_case(nick))
    }
}

/// Wherever a request names an account, any of its nicks will do.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Request {
    /// SASL PLAIN, or PASS. Success is [`Effect::LogIn`].
    #[n(0)]
    Password {
        #[n(0)]
        name: String,
        #[n(1)]
        password: Hidden,
        /// The authorisation identity, which must be of the same account.
        #[n(2)]
        acting_as: Option<String>,
    },
    /// SASL EXTERNAL, with its authorisation identity. Success is [`Effect::LogIn`].
    #[n(1)]
    Certificate(#[n(0)] Option<String>),
    /// A client's message in SASL SCRAM-SHA-256. Without a state it is the first, and success is
    /// [`Effect::Challenge`]. Success for the second is [`Effect::Proof`] and [`Effect::LogIn`].
    #[n(2)]
    Scram {
        #[n(0)]
        message: Hidden,
        #[n(1)]
        state: Option<Hidden>,
    },
    /// The REGISTER command. Success is [`Effect::LogIn`] or [`Effect::Unverified`].
    #[n(3)]
    Register {
        #[n(0)]
        name: String,
        #[n(1)]
        email: Option<Hidden>,
        #[n(2)]
        password: Hidden,
    },
    /// The VERIFY command. Success is [`Effect::LogIn`].
    #[n(4)]
    Verify {
        #[n(0)]
        name: String,
        #[n(1)]
        code: Hidden,
    },
    /// What was said to a service.
    #[n(5)]
    Command {
        #[n(0)]
        service: Service,
        #[n(1)]
        text: Hidden,
        /// For ChanServ: the first channel that the text names, if the caller is in it.
        #[n(2)]
        channel: Option<ChannelFacts>,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct ChannelFacts {
    #[n(0)]
    pub name: ChannelName,
    /// Whether the caller has +o there.
    #[n(1)]
    pub is_operator: bool,
    #[n(2)]
    pub saved: SavedChannel,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Answer {
    /// For the caller to read: up to 256 lines, of up to 380 bytes. Outside
    /// [`Request::Command`] only the first is shown. A refusal always has one.
    #[n(0)]
    pub notices: Vec<String>,
    #[n(1)]
    pub refusal: Option<Refusal>,
    #[n(2)]
    pub effects: Vec<Effect>,
}

/// As far as a client program needs to tell them apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cbor(index_only)]
pub enum Refusal {
    #[n(0)]
    Other,
    /// Trying again later may work.
    #[n(1)]
    Unavailable,
    #[n(2)]
    AccountExists,
    #[n(3)]
    BadAccountName,
    #[n(4)]
    WeakPassword,
    #[n(5)]
    UnacceptablePassword,
    #[n(6)]
    InvalidEmail,
    #[n(7)]
    InvalidCode,
    #[n(8)]
    Suspended,
}

/// What the caller's own node is to do. It tells the caller how `Ghost` and those after it turn out.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Effect {
    /// With the account's generation, so that an answer which a reset overtakes is void.
    #[n(0)]
    LogIn(#[n(0)] AccountId, #[n(1)] u32),
    #[n(1)]
    LogOut,
    /// SCRAM's first answer, and the state to send back with the client's next message.
    #[n(2)]
    Challenge(#[n(0)] String, #[n(1)] Hidden),
    /// SCRAM's last answer.
    #[n(3)]
    Proof(#[n(0)] String),
    /// The account of this name awaits the code that was mailed.
    #[n(4)]
    Unverified(#[n(0)] String),
    /// Disconnect whoever has this nick, which services have found to be the caller's.
    #[n(5)]
    Ghost(#[n(0)] Nick),
    /// Rename whoever has it, and give it to the caller.
    #[n(6)]
    Regain(#[n(0)] Nick),
    /// The node checks the caller's permissions.
    #[n(7)]
    Channel(#[n(0)] RegistrationId, #[n(1)] ChannelAct),
    /// Lists the connections of the caller's account, each with a name.
    #[n(8)]
    ListConnections,
    /// Closes the one of this name.
    #[n(9)]
    CloseConnection(#[n(0)] String),
    /// The login in the same answer was proved by a token.
    #[n(10)]
    ByToken,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum ChannelAct {
    /// Gives or takes a prefix, by its mode letter. Without a nick it is the caller's.
    #[n(0)]
    Status {
        #[n(0)]
        letter: char,
        #[n(1)]
        on: bool,
        #[n(2)]
        nick: Option<String>,
    },
    /// Invites the caller.
    #[n(1)]
    Invite,
    /// Lifts the bans and quiets that match the caller.
    #[n(2)]
    Unban,
}
