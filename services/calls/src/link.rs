//! The messages between a services process and the ircd beside it, one to a frame.

use ermine_network::records::{
    Account, AccountId, Registration, RegistrationId, SavedChannel, SavedUser,
};
use ermine_network::{Rule, RuleKey};
use ermine_proto::CaseMapping;
use minicbor::{Decode, Encode};

use crate::history::{Ask, Told};
use crate::{Answer, Call, CallId};

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum FromServices {
    /// They hold their store's lead, and wait to be activated.
    #[n(0)]
    Offer(#[n(0)] Offer),
    /// They cannot serve, for this reason: another process leads, or the store is out of reach.
    /// It ends any offer and activation.
    #[n(1)]
    Withdraw(#[n(0)] String),
    /// What is stored. A change comes before the answer to the call that made it.
    #[n(2)]
    Records(#[n(0)] Records),
    /// After `Activate`, and after all the records if it asked for them.
    #[n(3)]
    Ready,
    #[n(4)]
    Answer(#[n(0)] CallId, #[n(1)] Answer),
    /// The always-on users that are stored: after the records, if they are republished, and before
    /// `Ready`.
    #[n(5)]
    Users(#[n(0)] Vec<(AccountId, SavedUser)>),
    #[n(6)]
    History(#[n(0)] CallId, #[n(1)] Told),
    /// Each that is stored, before every `Ready`.
    #[n(7)]
    Rule(#[n(0)] RuleKey, #[n(1)] Rule),
    /// This operator has done this. It is sent once, whatever becomes of the caller.
    #[n(8)]
    Audit(#[n(0)] String, #[n(1)] String),
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum ToServices {
    /// The answer to an offer. It may also come long after `StandBy`.
    #[n(0)]
    Activate {
        #[n(0)]
        case_mapping: CaseMapping,
        /// False if the network already has the revision that was offered.
        #[n(1)]
        republish: bool,
    },
    /// Other services have the network, as this text explains. It ends any activation, and
    /// services answer it with a new offer only if their last one is out of date.
    #[n(1)]
    StandBy(#[n(0)] String),
    #[n(2)]
    Call(#[n(0)] Call),
    /// The present state of a registered channel, often unchanged. It gets no answer, is not
    /// published and does not raise the revision.
    #[n(3)]
    Save(#[n(0)] RegistrationId, #[n(1)] SavedChannel),
    /// Likewise for an account's always-on user. None if it has none.
    #[n(4)]
    SaveUser(#[n(0)] AccountId, #[n(1)] Option<SavedUser>),
    /// It gets no answer unless it succeeds.
    #[n(5)]
    History(#[n(0)] CallId, #[n(1)] Ask),
    /// As `Save`, for a network ban or another rule. None if it is gone.
    #[n(6)]
    SaveRule(#[n(0)] RuleKey, #[n(1)] Option<Rule>),
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Offer {
    /// Made at random with the store, and kept by its backups.
    #[n(0)]
    pub store: u64,
    /// Greater with each taking of the store's lead.
    #[n(1)]
    pub fence: u64,
    /// Names the store's published contents. It is made at random with each change, so that a
    /// store restored from an old backup can never come to a revision that the network has.
    #[n(2)]
    pub revision: u64,
    /// It has no account.
    #[n(3)]
    pub is_empty: bool,
    /// The server name under which services appear.
    #[n(4)]
    pub name: String,
    /// Milliseconds for which someone may hold another's registered nick.
    #[n(5)]
    pub nick_grace: u64,
    #[n(6)]
    pub needs_email: bool,
    /// Whether the ircd takes REGISTER and VERIFY before the welcome. It is a setting,
    /// `accounts.register_before_connect`, and true by default.
    #[n(7)]
    pub register_before_connect: bool,
    #[n(8)]
    pub always_on_by_default: bool,
    /// False if the store is meant to be lost with the process.
    #[n(9)]
    pub is_durable: bool,
}

/// Each record is under 256 KiB, and the whole under 1 MiB.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Records {
    /// The store's revision with these in it.
    #[n(0)]
    pub revision: u64,
    #[n(1)]
    pub accounts: Vec<Account>,
    #[n(2)]
    pub channels: Vec<(Registration, SavedChannel)>,
    #[n(3)]
    pub dropped_accounts: Vec<AccountId>,
    #[n(4)]
    pub dropped_channels: Vec<RegistrationId>,
}
