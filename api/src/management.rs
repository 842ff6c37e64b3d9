//! What an operator asks of the core from outside IRC, and the record of what operators did.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::rules::{Lockdown, NewRule, Rule, RuleGroup, RuleOutcome};
use crate::views::{Account, Channel, Page, Paging, User};

/// It changes nothing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Query {
    /// `matching` is a mask as for a ban: of `nick!user@host`, a range, or `account:NAME`.
    Users(Paging),
    User(String),
    Channels(Paging),
    Channel(String),
    Accounts(Paging),
    Account(String),
    Rules(RuleGroup, Paging),
    Lockdown,
    /// The network-wide settings, under the keys of the configuration file, less the operators.
    Settings,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Act {
    /// Such as `token:deploy`.
    pub by: String,
    /// Why. For a rule, that is its own `reason`.
    pub reason: Option<String>,
    pub deed: Deed,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Deed {
    /// By nick.
    Kill(String),
    AddRule(NewRule),
    /// By id or by pattern.
    RemoveRule(RuleGroup, String),
    SetLockdown(bool),
    /// Puts a whole document, of the shape that [`Query::Settings`] gives, in force on the network.
    SetSettings(serde_json::Value),
}

/// It serialises as the value that it holds.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Answer {
    Users(Page<User>),
    /// Also of one that was killed.
    User(Box<User>),
    Channels(Page<Channel>),
    Channel(Channel),
    Accounts(Page<Account>),
    Account(Account),
    Rules(Page<Rule>),
    Added(RuleOutcome),
    Removed(Rule),
    Lockdown(Lockdown),
    Settings(serde_json::Value),
}

/// Each with a message for people.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Refusal {
    Invalid(String),
    NotFound(String),
    /// The node has no network yet.
    Unavailable(String),
}

/// Something that an operator did.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct AuditEntry {
    pub time: String,
    /// Where it was done.
    pub server: String,
    /// An operator's name and mask, or a token's name.
    pub who: String,
    /// One word in lower case, such as `kill` or `kline`.
    pub action: String,
    /// What it was done to.
    pub what: String,
    pub why: Option<String>,
}
