//! Accounts, and every way of logging in to one.

use std::fs;

use crate::crash::kill;
use crate::harness::{Certificate, Dial, PASSWORD, Site, free_port, wait_until};

#[test]
fn an_account_is_made_by_command_by_nickserv_or_before_the_welcome() {
    let server = Site::new().start();
    let mut ann = server.member("ann");
    let mut bob = server.user("bob");
    bob.ask(&format!("PRIVMSG NickServ :REGISTER {PASSWORD}"));
    let mut cy = server.connect();
    cy.send("CAP REQ draft/account-registration\r\nNICK cy");
    assert!(cy.sign_up());
    cy.send("CAP END\r\nUSER cy 0 * :cy");
    cy.skip_to("001 cy *");
    for name in ["ann", "bob", "cy"] {
        assert_eq!(ann.account_of(name).as_deref(), Some(name));
        assert!(server.admits(name));
    }
    let (_di, mut squatter) = (server.user("di"), server.connect());
    let refusal = squatter.ask(&format!("NICK di\r\nREGISTER * * {PASSWORD}"));
    assert!(refusal.contains("FAIL REGISTER ACCOUNT_EXISTS di"), "{refusal}");
    assert!(!server.admits("di"));
}

#[test]
fn a_password_logs_in_by_plain_scram_pass_and_identify_and_a_wrong_one_does_not() {
    let server = Site::new().exempt().start();
    let mut observer = server.user("observer");
    for way in ["plain", "scram", "pass", "identify"] {
        server.site.create_account(way, PASSWORD).succeeds();
        let mut client = server.connect();
        client.send("CAP REQ sasl\r\nCAP END");
        for (password, is_right) in [("not-the-password", false), (PASSWORD, true)] {
            let is_admitted = match way {
                "plain" => client.plain(way, password),
                "scram" => client.scram(way, password, || ()),
                "pass" => {
                    client = server.connect();
                    client.send(&format!("PASS pass:{password}\r\nNICK pass\r\nUSER a 0 * :a"));
                    client.skip_to(if is_right { "001 *" } else { "464 *" });
                    continue;
                }
                _ => {
                    client.ask("NICK identify\r\nUSER a 0 * :a");
                    client.ask(&format!("NS IDENTIFY {password}")).contains(" 900 ")
                }
            };
            assert_eq!(is_admitted, is_right, "{way}");
        }
        client.ask(&format!("NICK {way}\r\nUSER a 0 * :a"));
        assert_eq!(observer.account_of(way).as_deref(), Some(way));
    }
}

#[test]
fn a_certificate_logs_in_once_its_account_lists_it() {
    let (server, own, other) = (Site::new().start(), Certificate::new(), Certificate::new());
    let logs_in = |shown| {
        let mut client = Dial::to(server.site.tls).tls(shown);
        client.send("CAP REQ sasl");
        client.external()
    };
    let mut ann = Dial::to(server.site.tls).tls(Some(&own)).registered("ann");
    assert!(ann.sign_up());
    assert!(!logs_in(Some(&own)));
    ann.ask("NS CERT ADD");
    assert_eq!([Some(&own), Some(&other), None].map(logs_in), [true, false, false]);
}

#[test]
fn what_is_said_to_services_is_in_no_log_argument_or_status() {
    let site = Site::new().set("log.level", "trace");
    let mut server = site.start();
    let mut ann = server.member("ann");
    for line in [
        "PRIVMSG NickServ :SET PASSWORD another-31337",
        "NS IDENTIFY ann wrong-31337",
        "SQUERY ChanServ :mistyped-31337",
        "PRIVMSG HostServ :HELP topic-31337",
    ] {
        assert!(!ann.ask(line).is_empty(), "{line}");
    }
    server.admits("ann");
    server.site.change("mail.port", free_port());
    for (key, value) in [
        ("host", "127.0.0.1"),
        ("from", "irc@example.net"),
        ("username", "irc"),
        ("password", "mail-31337"),
    ] {
        server.site.change(&format!("mail.{key}"), value);
    }
    server.ermine(&["reload"]).succeeds();
    kill(&server, "ircd");
    server.ermine(&["upgrade"]).succeeds();
    let arguments = fs::read_to_string(format!("/proc/{}/cmdline", server.pids("services")[0]));
    for shown in [server.log(), server.status().to_string(), arguments.unwrap()] {
        assert!(!shown.contains("-31337"), "{shown}");
    }
}

#[test]
fn a_reload_changes_settings_but_neither_the_store_nor_the_roles() {
    let mut server = Site::new().start();
    let mut ann = server.user("ann");
    server.site.change("accounts.min_password_length", 40);
    server.site.change("services.name", "help.test");
    server.ermine(&["reload"]).succeeds();
    wait_until("the new name", || ann.ask("LINKS").contains("help.test"));
    assert!(ann.ask(&format!("REGISTER * * {PASSWORD}")).contains("WEAK_PASSWORD"));

    server.site.change("storage.url", "memory:");
    for command in ["reload", "upgrade"] {
        server.ermine(&[command]).fails_with(&["storage.url", "ermine restart"]);
    }
    server.site.remove("storage.url");
    server.site.change("server.roles", ["ircd"]);
    server.ermine(&["reload"]).fails_with(&["server.roles", "ermine restart"]);
    server.ermine(&["restart"]).succeeds();
    assert_eq!(server.pids("services"), [0; 0]);
    assert!(!server.connect().ask("CAP LS 302").contains("sasl"));
}
