//! Network bans, reserved names, spam filters and the lockdown.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum RuleKind {
    /// Checked once a client has said who it is: `user@host`, where the host may be a mask, a
    /// cloak or a CIDR range, or else `account:NAME`.
    Kline,
    /// Checked as a client connects: an address or a CIDR range.
    Dline,
    /// A mask of nicks or of channel names that only operators may use.
    Reservation,
    /// A regular expression for text, which ignores case and formatting.
    Filter,
}

/// The kinds that are listed together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RuleGroup {
    Bans,
    Reservations,
    Filters,
}

impl RuleKind {
    pub fn group(self) -> RuleGroup {
        match self {
            Self::Kline | Self::Dline => RuleGroup::Bans,
            Self::Reservation => RuleGroup::Reservations,
            Self::Filter => RuleGroup::Filters,
        }
    }
}

/// What a filter does about text that it matches. Operators are told in every case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum FilterAction {
    /// Lets it through.
    Report,
    Block,
    /// Also disconnects the sender.
    Kill,
    /// Also bans the sender's address, for `limits.filter_ban`.
    Ban,
}

/// It replaces any rule of the same kind and pattern.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewRule {
    pub kind: RuleKind,
    pub pattern: String,
    /// Shown to those whom it stops.
    pub reason: String,
    /// Shown only to operators.
    #[serde(default)]
    pub note: Option<String>,
    /// Such as `"90m"` or `"7d"`. Without it the rule stays until it is removed.
    #[serde(default)]
    pub duration: Option<String>,
    /// For a filter. Without it, `block`.
    #[serde(default)]
    pub action: Option<FilterAction>,
    /// Only counts who would be hit.
    #[serde(default)]
    pub dry_run: bool,
    /// Accepts a ban that is very wide.
    #[serde(default)]
    pub force: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Rule {
    /// Follows from the kind and the pattern.
    pub id: String,
    pub kind: RuleKind,
    pub pattern: String,
    pub reason: String,
    pub note: Option<String>,
    pub action: Option<FilterAction>,
    pub set_by: String,
    pub set_at: String,
    pub expires_at: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct RuleOutcome {
    pub rule: Rule,
    pub dry_run: bool,
    /// How many users of the whole network it hits; for a reserved channel name, how many channels.
    pub hits: u64,
    /// The names of the first of those.
    pub sample: Vec<String>,
}

/// While it is on, only clients that log in are admitted.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Lockdown {
    pub on: bool,
    pub reason: Option<String>,
    pub set_by: Option<String>,
    pub set_at: Option<String>,
}
