//! Certificates, the server's and its clients'.

use crate::harness::{Certificate, Dial, Outcome, Site};

#[test]
fn whois_shows_a_client_its_fingerprint() {
    let (server, certificate) = (Site::new().start(), Certificate::new());
    let mut ann = Dial::to(server.site.tls).tls(Some(&certificate)).registered("ann");
    ann.send("WHOIS ann");
    ann.skip_to(&format!("276 ann ann :*{}", certificate.fingerprint()));

    let mut bob = server.connect_tls().registered("bob");
    bob.send("WHOIS bob");
    let reply = bob.until("318 *").concat();
    assert!(reply.contains(" 671 ") && !reply.contains(" 276 "), "{reply}");
}

#[test]
fn an_operator_tied_to_a_certificate_needs_it_and_the_password() {
    let (site, own, other) = (Site::new(), Certificate::new(), Certificate::new());
    let hash = Outcome::of(site.command(&["hash-password"]), b"sesame").succeeds();
    let (hash, fingerprint) = (hash.trim(), own.fingerprint().to_uppercase());
    let oper = format!("name = 'root'\npassword_hash = '{hash}'\nfingerprint = '{fingerprint}'");
    let server = site.section(&format!("[[oper]]\n{oper}")).set("log.level", "trace").start();
    for (nick, shown, password, numerics) in [
        ("ann", None, "sesame", &["464", "491"][..]),
        ("bob", Some(&other), "sesame", &["464", "491"]),
        ("cy", Some(&own), "guessed", &["464"]),
        ("di", Some(&own), "sesame", &["381"]),
    ] {
        let mut client = Dial::to(server.site.tls).tls(shown).registered(nick);
        client.send(&format!("OPER root {password}"));
        let reply = client.sync().concat();
        assert!(numerics.iter().any(|code| reply.contains(&format!(" {code} {nick} "))), "{reply}");
    }
    server.wait_for_log("root");
    for secret in ["sesame", "guessed", hash] {
        assert!(!server.log().contains(secret));
    }
}

#[test]
fn reload_renews_the_certificate_unless_it_is_wrong() {
    let (old, new) = (Certificate::new(), Certificate::new());
    let site = Site::new().set("tls.certificate", "chain.pem").set("tls.key", "key.pem");
    site.write("chain.pem", old.pem());
    site.write("key.pem", old.key_pem());
    let server = site.start();
    let mut ann = server.connect_tls().registered("ann");

    server.site.write("chain.pem", new.pem());
    server.ermine(&["reload"]).fails_with(&["ermine.toml", "tls.key", "chain.pem"]);
    assert_eq!(server.connect_tls().server_fingerprint, Some(old.fingerprint()));

    server.site.write("key.pem", new.key_pem());
    server.ermine(&["reload"]).succeeds();
    assert_eq!(server.connect_tls().server_fingerprint, Some(new.fingerprint()));
    ann.send("PING still");
    ann.expect("PONG *still");
}

#[test]
fn stalled_and_mistaken_handshakes_are_closed_and_hold_up_nobody() {
    let server = Site::new().set("limits.registration_timeout", "3s").start();
    let [mut stalled, mut mistaken] = [(); 2].map(|()| Dial::to(server.site.tls).plain());
    stalled.write([0x16, 0x03, 0x01]);
    mistaken.send("NICK plain");
    server.connect_tls().register("ann");
    mistaken.until_closed();
    stalled.until_closed();
}
