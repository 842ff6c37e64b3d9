//! What the store keeps, and the commands that reach it.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::sync::Mutex;
use std::thread;

use crate::harness::{Dial, Outcome, PASSWORD, Server, Site, wait_until};

/// Has several people register at a time, and kills every process in the midst of it.
pub fn check_sigkill(site: Site) {
    let mut server = site.exempt().start();
    let (port, acknowledged) = (server.site.plain, Mutex::new(Vec::new()));
    let count = || acknowledged.lock().unwrap().len();
    for round in 1..=3 {
        let clients = Vec::from_iter((0..12).map(|number| {
            let name = format!("user{round}x{number}");
            (Dial::to(port).plain().registered(&name), name)
        }));
        let goal = count() + round;
        thread::scope(|scope| {
            for (mut client, name) in clients {
                let acknowledged = &acknowledged;
                scope.spawn(move || {
                    let _ = client.try_write(format!("REGISTER * * {PASSWORD}\r\n").as_bytes());
                    if std::iter::from_fn(|| client.read())
                        .any(|it| it.contains("REGISTER SUCCESS"))
                    {
                        acknowledged.lock().unwrap().push(name);
                    }
                });
            }
            wait_until("registrations", || count() >= goal);
            server.kill();
        });
        server.start_again();
        server.wait_for_services("serving");
    }
    for name in acknowledged.lock().unwrap().iter() {
        assert!(server.admits(name), "{name} is lost");
    }
}

/// Backs `server` up as it runs, and restores that at `site`.
pub fn check_move(server: &Server, site: Site) -> Server {
    let file = server.site.path("saved");
    server.ermine(&["backup", "saved"]).succeeds();
    assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o600);
    site.ermine(&["restore", file.to_str().unwrap()]).succeeds();
    site.start()
}

#[test]
fn every_acknowledged_registration_survives_sigkill() {
    check_sigkill(Site::new());
}

#[test]
fn a_registered_channel_survives_emptiness_a_restart_and_a_stop() {
    let mut server = Site::new().start();
    let mut ann = server.member("ann");
    ann.join("#a");
    ann.ask("CS REGISTER #a");
    ann.ask("TOPIC #a :first\r\nMODE #a +mb thief!*@*\r\nPART #a");
    let visit = |server: &Server, nick: &str, topic: &str| {
        let mut guest = server.user(nick);
        let seen = guest.ask("JOIN #a\r\nMODE #a\r\nMODE #a b");
        for part in [&format!("#a :{topic}"), "#a +mnt", "#a thief!*@*"] {
            assert!(seen.contains(part), "no {part:?} in {seen}");
        }
        assert!(!seen.contains(&format!("@{nick}")), "{seen}");
        guest
    };
    visit(&server, "bob", "first");
    server.ermine(&["restart"]).succeeds();
    let mut cy = visit(&server, "cy", "first");
    cy.ask(&format!("NS IDENTIFY ann {PASSWORD}\r\nCS OP #a\r\nTOPIC #a :second"));
    server.ermine(&["stop"]).succeeds();
    server.wait_for_exit();
    server.start_again();
    visit(&server, "di", "second");
}

#[test]
fn a_backup_of_a_running_or_stopped_server_restores_but_overwrites_nothing_unasked() {
    let mut server = Site::new().start();
    server.member("ann");
    assert!(check_move(&server, Site::new()).admits("ann"));
    server.member("bob");
    server.ermine(&["restore", "saved", "--replace"]).fails_with(&["ermine stop"]);
    server.ermine(&["backup", "absent/saved"]).fails_with(&["absent/saved"]);
    server.ermine(&["backup", "ermine-data"]).fails_with(&["not a regular file"]);

    server.ermine(&["stop"]).succeeds();
    server.wait_for_exit();
    server.ermine(&["backup", "later"]).succeeds();
    server.ermine(&["restore", "saved"]).fails_with(&["--replace"]);
    server.ermine(&["restore", "ermine.toml", "--replace"]).fails_with(&["not an Ermine backup"]);
    for (file, has_bob) in [("saved", false), ("later", true)] {
        server.ermine(&["restore", file, "--replace"]).succeeds();
        server.start_again();
        assert_eq!([server.admits("ann"), server.admits("bob")], [true, has_bob]);
        server.ermine(&["stop"]).succeeds();
        server.wait_for_exit();
    }
}

#[test]
fn commands_refuse_a_store_that_is_not_there_or_would_not_last() {
    Site::new().ermine(&["backup", "saved"]).fails_with(&["no store"]);
    let site = Site::new().set("storage.url", "memory:");
    site.create_account("ann", PASSWORD).fails_with(&["memory:"]);
    let site = Site::new().set("server.roles", ["ircd"]);
    site.create_account("ann", PASSWORD).fails_with(&["server.roles"]);
}

#[test]
fn the_command_line_makes_accounts_whether_the_server_runs_or_not() {
    let (site, long) = (Site::new(), "é".repeat(300));
    site.create_account("ann", &format!("{PASSWORD}\r\n")).succeeds();
    site.create_account("ANN", PASSWORD).fails_with(&["ANN"]);
    let server = site.start();
    server.site.create_account("bob", &long).succeeds();
    for (name, password) in
        [("bob", PASSWORD), ("no name", PASSWORD), ("NickServ", PASSWORD), ("cy", "x")]
    {
        server.site.create_account(name, password).fails_with(&[]);
    }
    let with_email = |email| {
        let command = server.site.command(&["account", "create", "di", "--email", email]);
        Outcome::of(command, PASSWORD.as_bytes())
    };
    with_email("nonsense").fails_with(&["address"]);
    with_email("di@example.net").succeeds();
    assert!(server.admits("ann") && server.admits("di") && !server.admits("cy"));
    let mut client = server.connect();
    client.send("CAP REQ sasl");
    assert!(client.plain("bob", &long));
}

#[test]
fn a_store_that_is_locked_too_new_or_damaged_stops_the_start_with_one_message() {
    let mut first = Site::new().start();
    let store = first.site.path("ermine-data/store");
    let second = Site::new().set("storage.url", format!("sled:{}", store.display()));
    let refused = |cause| {
        let message = second.ermine(&["run"]).fails_with(&[cause]);
        assert_eq!(message.lines().count(), 1, "{message}");
    };
    refused("in use by another process");
    first.kill();
    fs::write(store.join("current"), "format 99\ngeneration 0\n").unwrap();
    refused("format 99");
    fs::write(store.join("current"), "spoiled").unwrap();
    refused("damaged");
}
