//! Accounts, and every way of logging in to one.

use crate::harness::{Certificate, Dial, PASSWORD, Site, peak_memory, wait_until};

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

#[test]
fn an_akick_by_mask_spares_whoever_holds_what_its_setter_lacks() {
    let server = Site::new().exempt().start();
    let mut all = ["founder", "clerk", "senior", "junior"].map(|nick| server.member(nick));
    all.iter_mut().for_each(|client| client.join("#a"));
    let [founder, clerk, senior, junior] = &mut all;
    for line in [
        "REGISTER #a",
        "ROLE #a ADD clerk akick voice",
        "ROLE #a ADD senior op",
        "ACCESS #a ADD clerk clerk",
        "ACCESS #a ADD senior senior",
        "ACCESS #a ADD junior voice",
    ] {
        founder.ask(&format!("CS {line}"));
    }
    clerk.ask("CS AKICK #a ADD *!*@*");
    // What everyone is given later does not count as rank.
    founder.ask("CS ROLE #a SET everyone +topic");
    assert!(junior.ask("JOIN #a").contains(" 474 ") && !senior.ask("TIME").contains("#a senior :"));
    assert!(senior.ask("PART #a\r\nJOIN #a").contains(" 366 "));
    founder.ask("CS AKICK #a ADD *!*@*");
    senior.skip_to("KICK #a senior *");
}

#[test]
fn hashing_many_passwords_leaves_no_memory_in_use() {
    let server = Site::new().exempt().start();
    for number in 0..16 {
        server.member(&format!("user{number}"));
    }
    // One hash takes 19 MiB.
    assert!(peak_memory(server.pids("services")[0]) < 100 << 20);
}
