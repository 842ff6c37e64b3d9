//! What Prometheus sees.

use std::collections::{BTreeMap, BTreeSet};

use crate::harness::{Signal, Site, signal, wait_until};

#[test]
fn every_family_in_the_manual_is_exported_from_the_start_and_no_other() {
    let rows = include_str!("../../docs/metrics.md").lines().filter_map(|line| {
        let (name, rest) = line.strip_prefix("| `ermine_")?.split_once("` | ")?;
        Some((name, rest.split(' ').next()?))
    });
    let server = Site::new().managed().start();
    let (text, series) = (server.admin().exposition(), server.admin().metrics());
    let types =
        text.lines().filter_map(|line| line.strip_prefix("# TYPE ermine_")?.split_once(' '));
    let types = BTreeMap::from_iter(types);
    assert_eq!(types, BTreeMap::from_iter(rows));
    assert!(types.len() >= 20 && text.lines().all(|line| line.starts_with(['#', 'e'])));
    for name in types.keys().filter(|name| !name.starts_with("peer_")) {
        assert!(series.keys().any(|key| key.starts_with(name)), "{name} has no series");
    }
    for row in
        include_str!("../../docs/metrics.md").lines().filter(|it| it.starts_with("| `ermine_"))
    {
        let cells = Vec::from_iter(row.split('|').map(str::trim));
        let name = cells[1].trim_matches('`').strip_prefix("ermine_").unwrap();
        let name = if cells[2] == "histogram" { format!("{name}_count") } else { name.into() };
        let listed = BTreeSet::from_iter(cells[3].split('`').skip(1).step_by(2));
        for key in series.keys().filter(|key| key.split('{').next() == Some(&name)) {
            let labels = key.split(['{', ',']).filter_map(|pair| Some(pair.split_once('=')?.0));
            assert_eq!(BTreeSet::from_iter(labels), listed, "{key}");
        }
    }
    for role in ["supervisor", "ircd", "listener", "auth", "services", "admin"] {
        assert_eq!(series[&format!("processes{{role={role}}}")], 1.0);
        assert!(series[&format!("process_resident_memory_bytes{{role={role}}}")] > 1e6);
    }
}

#[test]
fn figures_follow_what_clients_do_and_they_add_no_series() {
    let server = Site::new().managed().start();
    let (admin, mut ann) = (server.admin(), server.connect());
    let before = admin.metrics();
    ann.register("ann");
    assert!(ann.sign_up());
    ann.join("#a");
    ann.send("NOSUCHCOMMAND");
    ann.sync();
    let after = admin.metrics();
    assert!(after.keys().eq(before.keys()));
    let ones =
        ["connections", "local_users", "channels", "accounts", "commands_total{command=JOIN}"];
    assert_eq!(ones.map(|name| after[name]), [1.0; 5]);
    for name in ["sent_bytes_total", "received_bytes_total", "command_duration_seconds_sum"] {
        assert!(after[name] > before[name], "{name}");
    }
    let commits = "storage_duration_seconds_count{operation=commit}";
    wait_until("the store's times", || admin.metrics()[commits] > before[commits]);
}

#[test]
fn counters_never_go_backwards() {
    let server = Site::new().managed().start();
    let admin = server.admin();
    let mut last = admin.metrics();
    for (round, event) in (1..).zip(["upgrade", "listener", "upgrade", "ircd", "reload"]) {
        let _user = server.user(&format!("user{round}"));
        let before = admin.metrics();
        match event {
            "listener" | "ircd" => {
                server.pids(event).into_iter().for_each(|it| signal(it, Signal::KILL))
            }
            command => drop(server.ermine(&[command]).succeeds()),
        }
        wait_until("it to be ready", || admin.probe("/readyz") == 200);
        last = admin.metrics();
        for (name, value) in before.iter().filter(|(name, _)| name.contains("_total")) {
            assert!(last[name] >= *value, "{name} after {event}");
        }
        assert_eq!(last["connections_accepted_total"], f64::from(round));
    }
    let counted = ["upgrades_total{outcome=done}", "reloads_total{outcome=done}"];
    assert_eq!(counted.map(|name| last[name]), [2.0, 1.0]);
    assert_eq!(last["process_restarts_total{role=listener}"], 1.0);
}
