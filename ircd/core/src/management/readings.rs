//! The core's part of the metrics.

use ermine_api::readings::Readings;
use ermine_network::RuleKind;

use crate::abuse::name_of_kind;
use crate::modes::user::OPERATOR;
use crate::tallies::Group;
use crate::{Core, command_names};

impl Core {
    pub fn readings(&self) -> Readings {
        let (network, local, indexes) = (&self.network, &self.local, &self.local.indexes);
        let kinds = [RuleKind::Kline, RuleKind::Dline, RuleKind::Reservation, RuleKind::Filter];
        let rules = kinds.map(|kind| (name_of_kind(kind).into(), network.rule_count(kind) as u64));
        let used = |name: &str| (name.into(), local.command_counts.get(name).copied().unwrap_or(0));
        Readings {
            connections: indexes.connection_count as u64,
            unregistered: indexes.connection_count.saturating_sub(indexes.attached) as u64,
            sessions: local.sessions.count() as u64,
            local_users: indexes.by_user.len() as u64,
            users: network.user_count() as u64,
            channels: network.channel_count() as u64,
            accounts: network.account_count() as u64,
            operators: network.users_with_mode(OPERATOR) as u64,
            lockdown: self.lockdown().on,
            services_available: self.available_services().is_some(),
            rules: rules.into(),
            pending_events: self.log.pending_events() as u64,
            log_bytes: self.log.kept_bytes() as u64,
            history_backlog_bytes: local.history.backlog_size() as u64,
            pending_requests: indexes.requests.len() as u64,
            commands: command_names().map(used).collect(),
            drops: local.tallies.of(Group::Drops),
            lookups: local.tallies.of(Group::Lookups),
            logins: local.tallies.of(Group::Logins),
            filtered: local.tallies.of(Group::Filtered),
        }
    }
}
