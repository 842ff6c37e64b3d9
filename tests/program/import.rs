//! `ermine import atheme`.

use std::process::Command;

use crate::harness::{Certificate, Client, Dial, PASSWORD, Server, Site};

const SAMPLE: &str = include_str!("../../services/atheme/tests/samples/services.db");
/// That of ann and cy in the sample.
const OLD_PASSWORD: &str = "hunter2 é";
const IMPORT: [&str; 3] = ["import", "atheme", "services.db"];
const DRY_RUN: [&str; 4] = ["import", "atheme", "services.db", "--dry-run"];

fn site_with(database: &str) -> Site {
    let site = Site::new().exempt();
    site.write("services.db", database);
    site
}

fn knocking(server: &Server) -> Client {
    let mut client = server.connect();
    client.send("CAP REQ sasl");
    client
}

#[track_caller]
fn identified(server: &Server, nick: &str, password: &str) -> Client {
    let mut client = knocking(server);
    assert!(client.plain(nick, password), "{nick} cannot log in");
    client.send("CAP END");
    client.sync();
    client.registered(nick)
}

#[track_caller]
fn assert_holds(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no {part:?} in {text}");
    }
}

#[test]
fn a_dry_run_gives_the_report_and_stores_nothing() {
    let site = site_with(SAMPLE);
    let dry = site.ermine(&DRY_RUN).succeeds();
    assert_holds(&dry, &["line 14: left out the password of bob", " 1 memos\n", " 4 accounts\n"]);
    assert!(!dry.contains('$') && !dry.contains("in-the-clear"), "{dry}");
    let real = site.ermine(&IMPORT).succeeds();
    assert_eq!(dry.replace("Nothing was stored. An import would bring", "Imported"), real);
    site.ermine(&DRY_RUN).fails_with(&["ann is already registered"]);
    assert!(knocking(&site.start()).plain("ann", OLD_PASSWORD));
}

#[test]
fn people_log_in_as_before_and_their_passwords_are_hashed_anew() {
    let certificate = Certificate::new();
    let database = SAMPLE.replace(&"0123456789abcdef".repeat(4), &certificate.fingerprint());
    let server = site_with(&database).start();
    server.ermine(&IMPORT).succeeds();

    assert!(!knocking(&server).scram("ann", OLD_PASSWORD, || ()));
    assert!(!knocking(&server).plain("ann", PASSWORD));
    assert!(knocking(&server).plain("annie", OLD_PASSWORD));
    assert!(knocking(&server).scram("ann", OLD_PASSWORD, || ()));
    assert!(knocking(&server).scram("di", "in-the-clear", || ()));
    assert!(!knocking(&server).plain("cy", OLD_PASSWORD), "cy is suspended");
    assert!(!knocking(&server).plain("bob", "$rawmd5$0123456789abcdef0123456789abcdef"));
    let mut certified = Dial::to(server.site.tls).tls(Some(&certificate));
    certified.send("CAP REQ sasl");
    assert!(certified.external());
}

#[test]
fn a_channel_is_as_it_was() {
    let server = site_with(SAMPLE).start();
    server.ermine(&IMPORT).succeeds();
    let seen =
        identified(&server, "di", "in-the-clear").ask("JOIN #café\r\nNAMES #café\r\nMODE #café");
    assert_holds(&seen, &[":Crème brûlée today", "Wipe your feet", "+di", "#café +clnt "]);
    let seen = identified(&server, "ann", OLD_PASSWORD).ask("JOIN #café\r\nNAMES #café");
    assert_holds(&seen, &["@staff/ann JOIN", "@ann"]);
    assert_holds(&server.user("thief").ask("JOIN #café"), &[" 474 "]);
}

#[test]
fn a_refusal_changes_nothing() {
    let server = site_with(&SAMPLE[..SAMPLE.find("MDC").unwrap()]).start();
    server.ermine(&IMPORT).fails_with(&["services.db", "line 27", "cut short"]);
    server.ermine(&["import", "atheme", "ermine.toml"]).fails_with(&["line 1", "GRVER"]);
    server.ermine(&["import", "atheme", "absent.db"]).fails_with(&["absent.db", "No such file"]);

    server.member("di");
    server.site.write("services.db", SAMPLE);
    server.ermine(&IMPORT).fails_with(&["account di: di is already registered"]);
    assert!(server.admits("di"));
    let mut ann = server.member("ann");
    assert_holds(&ann.ask("JOIN #café\r\nCS REGISTER #café"), &["now registered"]);
}

#[test]
#[ignore = "needs Debian's atheme-services; `make test-atheme` installs it"]
fn the_users_of_a_real_atheme_log_in() {
    let site = Site::new().exempt();
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/interop/atheme.py");
    let written = Command::new("python3").arg(script).arg(site.path("")).output().unwrap();
    assert!(written.status.success(), "{}", String::from_utf8_lossy(&written.stderr));
    let report = site.ermine(&IMPORT).succeeds();
    assert_holds(&report, &[" 8 accounts\n", " 1 certificates\n", " 2 akicks\n", " 1 memos\n"]);
    assert_holds(&report, &["the password of rawmd5", " 1 passwords\n", "the group !team"]);

    let server = site.start();
    assert!(knocking(&server).scram("sha256", "secret-of-sha256", || ()));
    for name in ["plain", "posix", "pbkdf2", "sha256", "sha512", "argon2d"] {
        let password = format!("secret-of-{name}");
        assert!(!knocking(&server).plain(name, PASSWORD), "{name}");
        assert!(knocking(&server).plain(name, &password), "{name}");
        assert!(knocking(&server).scram(name, &password, || ()), "{name}");
    }
    for name in ["rawmd5", "frozen"] {
        assert!(!knocking(&server).plain(name, &format!("secret-of-{name}")), "{name}");
    }
    assert!(knocking(&server).plain("spare", "secret-of-argon2d"));
    for (name, parts) in [
        ("argon2d", &["@staff.example.org JOIN", "@argon2d", ":Café is open", "your feet"][..]),
        ("sha256", &["@sha256", "#den +cjlnt "]),
        ("sha512", &["+sha512"]),
        ("posix", &[" 474 "]),
    ] {
        let mut client = identified(&server, name, &format!("secret-of-{name}"));
        assert_holds(&client.ask("JOIN #den\r\nNAMES #den\r\nMODE #den"), parts);
    }
}
