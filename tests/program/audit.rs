//! The record of what operators did.

use std::fs;

use serde_json::{Value, json};

use crate::harness::{Client, Outcome, PASSWORD, Server, Signal, Site, signal, wait_until};

/// From the file, oldest first.
fn entries(site: &Site) -> Vec<Value> {
    let text = fs::read_to_string(site.path("ermine-data/audit.log")).unwrap_or_default();
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn with_operator() -> (Server, Client) {
    let site = Site::new().exempt().managed();
    let hash = Outcome::of(site.command(&["hash-password"]), b"sesame").succeeds();
    let oper = format!("[[oper]]\nname = 'root'\npassword_hash = '{}'", hash.trim());
    let server = site.section(&oper).start();
    let mut operator = server.user("boss");
    operator.send("OPER root sesame");
    operator.skip_to("381 *");
    (server, operator)
}

fn ban(operator: &mut Client, number: usize) {
    operator.send(&format!("KLINE *@host{number}.example.net :number {number}"));
}

#[test]
fn the_supervisors_operations_and_those_on_the_store_say_who_what_and_why() {
    let site = Site::new().managed();
    site.create_account("ann", PASSWORD).succeeds();
    let mut server = site.start();
    let admin = server.admin();
    server.ermine(&["reload", "--reason", "new MOTD"]).succeeds();
    signal(server.pid(), Signal::USR2);
    server.wait_for_log("upgraded from");
    admin.call("POST restart", json!({"reason": "cold"})).is(200);
    server.ermine(&["backup", "saved", "--reason", "nightly"]).succeeds();
    server.ermine(&["token", "create", "ci", "--read-only"]).succeeds();
    server.site.change("limits.flood_rate", 0);
    admin.call("POST reload", Value::Null).is(409);
    server.site.remove("limits.flood_rate");
    assert_eq!(admin.list("audit", "id"), [7, 6, 5, 4, 3, 2, 1]);
    assert_eq!(admin.list("audit?matching=token:*", "action"), ["reload", "restart"]);
    assert!(server.ermine(&["audit"]).succeeds().lines().nth(3).unwrap().ends_with("nightly"));
    signal(server.pid(), Signal::TERM);
    server.wait_for_exit();
    server.ermine(&["restore", "saved"]).fails_with(&["--replace"]);

    let uid = &format!("uid:{}", rustix::process::geteuid().as_raw());
    let expected: [(&str, _, _, _); 9] = [
        (uid, "account", "create ann", None),
        (uid, "reload", "reloaded", Some("new MOTD")),
        ("signal:SIGUSR2", "upgrade", "upgraded from", None),
        ("token:admin", "restart", "restarted as", Some("cold")),
        (uid, "backup", "/", Some("nightly")),
        (uid, "token", "created ci, with read-only access", None),
        ("token:admin", "reload", "failed: the reload failed", None),
        ("signal:SIGTERM", "stop", "stopped", None),
        (uid, "restore", "failed: /", None),
    ];
    let entries = entries(&server.site);
    assert_eq!(entries.len(), expected.len(), "{entries:#?}");
    for (entry, (who, action, what, why)) in entries.iter().zip(expected) {
        let said = ["who", "action", "server", "why"].map(|key| entry[key].as_str());
        assert_eq!(said, [Some(who), Some(action), Some("irc.test"), why]);
        assert!(entry["what"].as_str().unwrap().starts_with(what), "{entry}");
    }
}

#[test]
fn crashes_and_upgrades_neither_lose_nor_repeat_an_entry() {
    let (mut server, mut operator) = with_operator();
    for round in 0..6 {
        let ircd = server.pids("ircd")[0];
        (0..5).for_each(|n| ban(&mut operator, round * 5 + n));
        match round % 3 {
            0 => signal(ircd, Signal::KILL),
            1 => drop(server.ermine(&["upgrade"]).succeeds()),
            _ => {
                // The ircd dies with entries that the supervisor has had no chance to take.
                signal(server.pid(), Signal::STOP);
                ban(&mut operator, 100 + round);
                operator.sync();
                signal(ircd, Signal::KILL);
                signal(server.pid(), Signal::CONT);
            }
        }
        operator.sync();
    }
    server.ermine(&["stop"]).succeeds();
    server.wait_for_exit();
    let entries = entries(&server.site);
    let bans = Vec::from_iter(entries.iter().filter(|entry| entry["action"] == "kline"));
    let numbers = (0..15).chain([102]).chain(15..30).chain([105]);
    let reasons = Vec::from_iter(bans.iter().map(|entry| entry["why"].as_str().unwrap()));
    assert_eq!(reasons, Vec::from_iter(numbers.map(|number| format!("number {number}"))));
    assert!(bans[0]["who"].as_str().unwrap().contains("root"));
    assert!((1..).zip(&entries).all(|(id, entry)| entry["id"] == id));
}

#[test]
fn entries_wait_while_the_log_cannot_be_written() {
    let (server, mut operator) = with_operator();
    let (admin, log) = (server.admin(), server.site.path("ermine-data/audit.log"));
    admin.get("audit");
    let _ = fs::remove_file(&log);
    fs::create_dir(&log).unwrap();
    ban(&mut operator, 1);
    wait_until("a failure", || admin.metrics()["audit_failures_total"] > 0.0);
    fs::remove_dir(&log).unwrap();
    wait_until("the entry", || admin.list("audit", "why") == ["number 1"]);
}
