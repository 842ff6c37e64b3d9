//! Totals of what has happened on this node, for metrics.

use std::collections::BTreeMap;

use ermine_api::readings::Tally;
use ermine_network::Sanction;
use minicbor::{Decode, Encode};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Group {
    Drops,
    Lookups,
    Logins,
    Filtered,
}

macro_rules! counted {
    ($($name:ident = $number:literal, $group:ident, $label:literal;)*) => {
        /// The numbers are kept in checkpoints, and the labels are in metrics.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Counted {
            $($name = $number,)*
        }

        const TABLE: &[(Counted, Group, &str)] = &[$((Counted::$name, Group::$group, $label),)*];
    };
}

counted! {
    Unavailable = 0, Drops, "unavailable";
    Full = 1, Drops, "server_full";
    Crowded = 2, Drops, "address_limit";
    Banned = 3, Drops, "banned";
    Blocklisted = 4, Drops, "blocklist";
    Lockdown = 5, Drops, "lockdown";
    BadPassword = 6, Drops, "bad_password";
    Flood = 7, Drops, "flood";
    SlowToRegister = 8, Drops, "registration_timeout";
    Silent = 9, Drops, "ping_timeout";
    Killed = 10, Drops, "killed";
    Filtered = 11, Drops, "filter";
    Poisoned = 12, Drops, "internal_error";
    IdleSession = 13, Drops, "session_timeout";
    Named = 20, Lookups, "named";
    Unnamed = 21, Lookups, "unnamed";
    Listed = 22, Lookups, "listed";
    Unanswered = 23, Lookups, "unanswered";
    LoggedIn = 30, Logins, "success";
    LoginRefused = 31, Logins, "failure";
    LoginUnavailable = 32, Logins, "unavailable";
    FilterReported = 40, Filtered, "report";
    FilterBlocked = 41, Filtered, "block";
    FilterKilled = 42, Filtered, "kill";
    FilterBanned = 43, Filtered, "ban";
}

impl Counted {
    pub fn of_filter(sanction: Sanction) -> Self {
        match sanction {
            Sanction::Report => Self::FilterReported,
            Sanction::Block => Self::FilterBlocked,
            Sanction::Kill => Self::FilterKilled,
            Sanction::Ban => Self::FilterBanned,
        }
    }
}

#[derive(Debug, Default, Encode, Decode)]
#[cbor(transparent)]
pub struct Tallies(#[n(0)] BTreeMap<u8, u64>);

impl Tallies {
    pub fn count(&mut self, what: Counted) {
        let total = self.0.entry(what as u8).or_default();
        *total = total.saturating_add(1);
    }

    pub fn of(&self, group: Group) -> Tally {
        let rows = TABLE.iter().filter(|row| row.1 == group);
        rows.map(|row| (row.2.into(), self.0.get(&(row.0 as u8)).copied().unwrap_or(0))).collect()
    }
}
