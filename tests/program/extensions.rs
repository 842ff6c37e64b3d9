//! The IRCv3 extensions that need services or a certificate.

use crate::harness::{Certificate, Cluster, Outcome, PASSWORD, Relay, Site, converge};

#[test]
fn a_new_host_is_a_chghost_or_else_a_quit_and_a_join() {
    let site = Site::new();
    let hash = Outcome::of(site.command(&["hash-password"]), b"sesame").succeeds();
    let oper = format!("[[oper]]\nname = 'root'\npassword_hash = '{}'", hash.trim());
    let server = site.section(&oper).start();
    let (mut ann, mut bob, mut cy) = (server.member("ann"), server.user("bob"), server.user("cy"));
    ann.ask("JOIN #a\r\nAWAY :Out\r\nOPER root sesame");
    bob.ask("CAP REQ away-notify\r\nJOIN #a");
    cy.ask("CAP REQ :chghost extended-monitor\r\nMONITOR + ann");
    ann.ask("HS SET ann new.example");
    bob.expect(":ann!* QUIT :Changing host");
    bob.expect(":ann!*@new.example JOIN #a");
    bob.expect(":ann!*@new.example AWAY :Out");
    assert!(bob.sync().concat().ends_with("MODE #a +o ann"));
    cy.expect(":ann!* CHGHOST ~* new.example");
}

#[test]
fn an_unattended_connection_leaves_its_user_away_and_metadata_outlasts_a_stop() {
    let mut server = Site::new().exempt().start();
    let mut ann = server.member("ann");
    ann.ask("PERSISTENCE SET ON\r\nJOIN #a\r\nCS REGISTER #a");
    ann.ask("METADATA * SET url own\r\nMETADATA #a SET url shared");
    assert!(ann.ask("RENAME #a #b").contains("CANNOT_RENAME #a #b :It is registered"));
    server.ermine(&["stop"]).succeeds();
    server.wait_for_exit();
    server.start_again();

    let mut bob = server.user("bob");
    let kept = bob.ask("METADATA ann LIST\r\nMETADATA #a LIST");
    assert!(kept.contains("ann url * :own") && kept.contains("#a url * :shared"), "{kept}");
    bob.ask("CAP REQ away-notify\r\nJOIN #a");
    let mut phone = server.connect();
    phone.ask("CAP REQ :sasl draft/pre-away\r\nAWAY *");
    assert!(phone.plain("ann", PASSWORD));
    assert!(phone.ask("NICK ann\r\nUSER ann 0 * :Ann\r\nCAP END").contains("JOIN #a"));
    assert!(!bob.sync().concat().contains("AWAY"));
    phone.send("AWAY");
    bob.skip_to(":ann!* AWAY");
}

#[test]
fn a_renaming_that_crosses_a_registration_is_undone() {
    let net = Cluster::start(|site| site);
    let [mut ann, _, mut cy] = net.gather();
    assert!(ann.sign_up());
    ann.ask("MODE #a +o cy");
    converge(&net.nodes);
    net.relays(2, &[0, 1]).for_each(Relay::cut);
    ann.ask("CS REGISTER #a");
    assert!(cy.ask("CAP REQ draft/channel-rename\r\nRENAME #a #b").contains("RENAME #a #b"));
    net.relays(2, &[0, 1]).for_each(Relay::restore);
    cy.skip_to(":ChanServ!* RENAME #b #a :*");
    converge(&net.nodes);
}

#[test]
fn sts_names_the_tls_port_and_needs_a_certificate() {
    let site = Site::new().set("tls.sts_duration", "1d");
    site.ermine(&["check"]).fails_with(&["tls.sts_duration", "tls.certificate"]);
    let site = site.set("tls.certificate", "chain.pem").set("tls.key", "key.pem");
    let certificate = Certificate::new();
    site.write("chain.pem", certificate.pem());
    site.write("key.pem", certificate.key_pem());
    let server = site.start();
    let offer = format!("sts=port={}", server.site.tls.port());
    assert!(server.connect().ask("CAP LS 302").contains(&offer));
    assert!(server.connect_tls().ask("CAP LS 302").contains("sts=duration=86400"));
}
