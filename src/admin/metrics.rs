//! Every metric: its name, its help, and where its figure comes from.

use ermine_api::readings::{Readings as CoreReadings, Tally};
use ermine_ipc::ircd_control::PeerStatus;
use ermine_ipc::listener_control::DROP_REASONS;

use super::exposition::{Exposition, Labels};
use super::relay::Reading;
use crate::management::readings::{
    ACCEPTED, CPU_MS, DROPPED, RECEIVED_BYTES, Readings, Role, SENT_BYTES,
};
use crate::program::Program;

pub fn render(Reading { taken, readings }: &Reading, is_ready: bool) -> prometheus::Result<String> {
    let core: CoreReadings = serde_json::from_str(&readings.ircd.core).unwrap_or_default();
    let mut out = Exposition::new();
    let age = taken.elapsed().as_secs_f64();
    out.gauge("ermine_ready", "1 when the node is synced and serves clients", is_ready.into());
    out.gauge("ermine_readings_age_seconds", "The age of the other figures", age);
    processes(&mut out, readings);
    operations(&mut out, readings);
    levels(&mut out, readings, &core);
    traffic(&mut out, readings, &core);
    peers(&mut out, &readings.ircd.peers);
    out.finish()
}

fn label(name: &'static str, value: &str) -> Labels {
    vec![(name, value.into())]
}

fn by(name: &'static str, tally: &Tally) -> Vec<(Labels, u64)> {
    tally.iter().map(|(key, count)| (label(name, key), *count)).collect()
}

fn count(tally: &Tally, key: &str) -> u64 {
    tally.get(key).copied().unwrap_or(0)
}

fn as_gauges(
    series: impl IntoIterator<Item = (Labels, u64)>,
) -> impl Iterator<Item = (Labels, f64)> {
    series.into_iter().map(|(labels, value)| (labels, value as f64))
}

fn processes(out: &mut Exposition, readings: &Readings) {
    let by_role = |figure: fn(&Role) -> u64| {
        let roles = Program::ALL.map(Program::role);
        roles.map(|role| (label("role", role), readings.roles.get(role).map_or(0, figure)))
    };
    let version = readings.version.trim_start_matches("ermine-");
    out.gauges("ermine_build_info", "The release that runs", [(label("version", version), 1.0)]);
    out.gauge("ermine_synced", "1 once the node has the network's state", readings.synced.into());
    out.gauges("ermine_processes", "Processes that run", as_gauges(by_role(|it| it.running)));
    let memory = as_gauges(by_role(|it| it.resident_bytes));
    out.gauges("ermine_process_resident_memory_bytes", "Resident memory", memory);
    let cpu = by_role(|it| count(&it.totals, CPU_MS));
    out.time_counters("ermine_process_cpu_seconds_total", "CPU time, user and system", cpu);
    let roles = Program::ALL.map(Program::role);
    let deaths = roles.map(|role| (label("role", role), count(&readings.counts.deaths, role)));
    out.counters("ermine_process_restarts_total", "Processes that died or did not start", deaths);
}

fn operations(out: &mut Exposition, Readings { counts, certificate_expiry, .. }: &Readings) {
    for (name, help, key) in [
        ("ermine_reloads_total", "Reloads of the configuration", "reload"),
        ("ermine_upgrades_total", "Upgrades", "upgrade"),
        ("ermine_restarts_total", "Restarts that an operator asked for", "restart"),
        ("ermine_certificate_renewals_total", "Changes of the certificate's files", "renewal"),
    ] {
        let outcomes = [("done", &counts.done), ("failed", &counts.failed)];
        out.counters(name, help, outcomes.map(|it| (label("outcome", it.0), count(it.1, key))));
    }
    let (started, pause) = (counts.started_at as f64, counts.upgrade_pause_ms as f64 / 1e3);
    out.gauge("ermine_start_time_seconds", "When the server was started, in Unix time", started);
    out.gauge("ermine_upgrade_pause_seconds", "The ircd's pause in the last upgrade", pause);
    out.counter(
        "ermine_audit_failures_total",
        "Failed writes to the audit log",
        counts.audit_failures,
    );
    out.gauges(
        "ermine_certificate_expiry_timestamp_seconds",
        "When the certificate in use expires, in Unix time",
        certificate_expiry.map(|expiry| (Labels::new(), expiry as f64)),
    );
}

fn levels(out: &mut Exposition, readings: &Readings, core: &CoreReadings) {
    let Readings { ircd, send_queue_bytes, .. } = readings;
    for (name, help, value) in [
        ("ermine_connections", "Connections to this node", core.connections),
        ("ermine_connection_limit", "The value of limits.connections", ircd.connection_limit),
        ("ermine_unregistered_connections", "Connections not yet welcomed", core.unregistered),
        ("ermine_sessions", "Sessions of IRC as JSON", core.sessions),
        ("ermine_local_users", "Users on this node", core.local_users),
        ("ermine_users", "Users on the network", core.users),
        ("ermine_operators", "Operators on the network", core.operators),
        ("ermine_channels", "Channels on the network", core.channels),
        ("ermine_accounts", "Registered accounts", core.accounts),
        ("ermine_lockdown", "1 while only clients that log in are admitted", core.lockdown.into()),
        ("ermine_services_available", "1 while there are services", core.services_available.into()),
        ("ermine_send_queue_bytes", "Output that clients have yet to read", *send_queue_bytes),
        ("ermine_listener_queue_bytes", "Output unconfirmed by listeners", ircd.unconfirmed_bytes),
        ("ermine_history_backlog_bytes", "History yet to be stored", core.history_backlog_bytes),
        ("ermine_pending_requests", "Look-ups, checks and calls under way", core.pending_requests),
        ("ermine_pending_events", "Events that wait for their dependencies", core.pending_events),
        ("ermine_log_bytes", "Events that are kept for other nodes", core.log_bytes),
    ] {
        out.gauge(name, help, value as f64);
    }
    let rules = as_gauges(by("kind", &core.rules));
    out.gauges("ermine_rules", "Bans, reservations and filters in force", rules);
}

fn traffic(out: &mut Exposition, readings: &Readings, core: &CoreReadings) {
    let listeners = readings.roles.get(Program::Listener.role());
    let total = |key: &str| listeners.map_or(0, |role| count(&role.totals, key));
    out.counter("ermine_connections_accepted_total", "Sockets accepted", total(ACCEPTED));
    out.counter("ermine_received_bytes_total", "Bytes from clients", total(RECEIVED_BYTES));
    out.counter("ermine_sent_bytes_total", "Bytes to clients", total(SENT_BYTES));
    out.counters("ermine_commands_total", "Commands from clients", by("command", &core.commands));
    out.counters("ermine_lookups_total", "Look-ups of clients", by("outcome", &core.lookups));
    out.counters("ermine_logins_total", "Logins to accounts", by("outcome", &core.logins));
    out.counters("ermine_filtered_total", "Matches of spam filters", by("action", &core.filtered));

    let cause =
        |by: Program, reason: &str| [label("role", by.role()), label("reason", reason)].concat();
    let by_ircd = core.drops.iter().map(|(reason, total)| (cause(Program::Ircd, reason), *total));
    let by_listeners = DROP_REASONS
        .map(|reason| (cause(Program::Listener, reason), total(&format!("{DROPPED}{reason}"))));
    out.counters(
        "ermine_drops_total",
        "Connections refused or closed",
        by_ircd.chain(by_listeners),
    );

    let (lines, store) = ([(Labels::new(), &readings.ircd.line_times)], &readings.store);
    out.histograms("ermine_command_duration_seconds", "The time over one line, sampled", lines);
    let operations = [("get", &store.get), ("scan", &store.scan), ("commit", &store.commit)];
    let operations = operations.map(|(name, times)| (label("operation", name), times));
    out.histograms("ermine_storage_duration_seconds", "The store's time to answer", operations);
    out.counter("ermine_storage_errors_total", "Operations of the store that failed", store.errors);
}

fn peers(out: &mut Exposition, peers: &[PeerStatus]) {
    let reachable = peers.iter().filter(|peer| peer.reachable).count();
    let states = [("reachable", reachable), ("unreachable", peers.len() - reachable)];
    out.gauges("ermine_peers", "Other nodes", states.map(|it| (label("state", it.0), it.1 as f64)));
    let mut each = |name, help, figure: fn(&PeerStatus) -> Option<f64>| {
        let series = peers.iter().filter_map(|peer| {
            let name = peer.name.clone().unwrap_or_default();
            Some((vec![("peer", name), ("node", format!("{:08x}", peer.node))], figure(peer)?))
        });
        out.gauges(name, help, series);
    };
    each("ermine_peer_reachable", "1 if it was lately heard", |it| Some(it.reachable.into()));
    each("ermine_peer_linked", "1 if there is a direct link", |it| Some(it.linked.into()));
    each("ermine_peer_lag_events", "Events that it lacked when last heard", |it| {
        Some(it.lag as f64)
    });
    each("ermine_peer_round_trip_seconds", "The last round trip", |it| seconds(it.round_trip_ms));
    each("ermine_peer_silence_seconds", "The time since it was heard", |it| seconds(it.silent_ms));
}

fn seconds(millis: Option<u64>) -> Option<f64> {
    millis.map(|millis| millis as f64 / 1e3)
}
