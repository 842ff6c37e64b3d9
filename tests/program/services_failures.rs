//! Services that are killed, hung or upgraded, and logins while the ircd is.

use std::fs;
use std::thread;

use crate::crash::kill;
use crate::harness::{Client, PASSWORD, Server, Signal, Site, signal};
use crate::upgrade_release::{install_other_version, start_installed};

/// A user who is told of changes to `sasl`.
fn watcher(server: &Server) -> Client {
    let mut client = server.connect();
    client.send("CAP LS 302\r\nCAP REQ sasl\r\nCAP END");
    client.registered("watcher")
}

/// `end` makes the services of `server` unavailable, and `mend` brings them back.
pub fn check_absence(server: &Server, end: impl FnOnce(), mend: impl FnOnce()) {
    let (mut ann, mut watcher) = (server.member("ann"), watcher(server));
    ann.join("#a");
    ann.ask("CS REGISTER #a");
    ann.ask("PART #a");
    drop(server.member("bob"));
    end();
    watcher.skip_to("CAP watcher DEL *sasl*");

    watcher.send("PRIVMSG ann :still here");
    ann.skip_to(":watcher!* PRIVMSG ann :still here");
    assert_eq!(watcher.account_of("ann").as_deref(), Some("ann"));
    assert!(!watcher.ask("JOIN #a").contains("@watcher"));
    assert!(ann.ask("JOIN #a").contains("+o ann"));
    assert!(ann.ask("NS INFO ann").contains("Services are away"));
    assert!(!server.admits("ann"));
    let mut thief = server.connect();
    thief.send("NICK bob\r\nUSER bob 0 * :bob");
    thief.skip_to(":bob!* NICK *");

    mend();
    watcher.skip_to("CAP watcher NEW *sasl*");
    assert!(server.admits("bob"));
}

#[test]
fn chat_and_protection_go_on_while_services_hang() {
    let server = Site::new().set("accounts.nick_grace", "1s").start();
    let pid = server.pids("services")[0];
    check_absence(&server, || signal(pid, Signal::STOP), || signal(pid, Signal::CONT));
}

#[test]
fn chat_and_protection_go_on_while_services_cannot_start() {
    let server = Site::new().set("accounts.nick_grace", "1s").start();
    let current = server.site.path("ermine-data/store/current");
    let sound = fs::read(&current).unwrap();
    let end = || {
        fs::write(&current, "spoiled").unwrap();
        signal(server.pids("services")[0], Signal::KILL);
        server.wait_for_log("ermine-services is in a crash loop");
        assert!(server.ermine(&["status"]).succeeds().contains("is damaged"));
    };
    check_absence(&server, end, || fs::write(&current, sound).unwrap());
}

#[test]
fn an_upgrade_keeps_the_process_and_a_kill_replaces_it_and_no_client_notices() {
    let server = start_installed(Site::new());
    let (mut ann, mut watcher) = (server.member("ann"), watcher(&server));
    let pid = server.pids("services")[0];
    install_other_version(&server);
    assert_eq!(server.ermine(&["upgrade"]).stderr, "");
    assert_eq!(
        (server.pids("services"), &server.status()["services"]),
        (vec![pid], &"serving".into())
    );
    // The binary that was replaced would show as deleted.
    assert!(fs::read_link(format!("/proc/{pid}/exe")).unwrap().ends_with("ermine-services"));
    assert!(!server.log().contains("restarting"));
    assert!(server.admits("ann"));
    kill(&server, "services");
    assert!(server.admits("ann"));
    assert_eq!([ann.sync(), watcher.sync()], [[""; 0]; 2]);
}

#[test]
fn an_upgrade_is_refused_if_the_new_services_cannot_read_the_store() {
    let server = Site::new().start();
    let current = server.site.path("ermine-data/store/current");
    let sound = fs::read_to_string(&current).unwrap();
    fs::write(&current, sound.replace("format ", "format 9")).unwrap();
    server.ermine(&["upgrade"]).fails_with(&["refused", "ermine-services", "format 9"]);
    server.member("ann");
}

#[test]
fn registrations_and_logins_go_through_upgrades_and_crashes() {
    let server = Site::new().exempt().start();
    let disruptions: [&(dyn Fn() + Sync); 3] =
        [&|| drop(server.ermine(&["upgrade"]).succeeds()), &|| kill(&server, "ircd"), &|| {
            kill(&server, "services")
        }];
    for (number, disrupt) in disruptions.iter().enumerate() {
        let (name, mut scram) = (format!("user{number}"), server.connect());
        let mut newcomer = server.user(&name);
        newcomer.send(&format!("REGISTER * * {PASSWORD}"));
        disrupt();
        newcomer.skip_to("REGISTER SUCCESS *");
        thread::scope(|scope| {
            scope.spawn(disrupt);
            assert!(server.admits(&name));
        });
        scram.send("CAP REQ sasl");
        assert!(scram.scram(&name, PASSWORD, disrupt));
    }
}
