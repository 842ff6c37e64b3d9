//! Abuse controls where they meet storage, DNS and other nodes.

use crate::harness::{
    Client, Cluster, Dial, DnsServer, Outcome, PASSWORD, Server, Site, converge, wait_for,
};

fn from(server: &Server, address: &str) -> Client {
    Dial::to(server.site.plain).source(address).plain()
}

fn host_at(server: &Server, nick: &str) -> String {
    let mut client = from(server, "127.0.0.5");
    client.send(&format!("NICK {nick}\r\nUSER a 0 * a"));
    client.skip_to("001 *").rsplit('@').next().unwrap().into()
}

#[test]
fn bans_outlast_a_restart_and_come_back_from_a_backup() {
    let mut server = Site::new().start();
    for address in ["127.0.0.2", "127.0.0.3"] {
        server.ermine(&["ban", address, "--reason", "Spam"]).succeeds();
    }
    server.ermine(&["unban", "127.0.0.3"]).succeeds();
    server.ermine(&["restart"]).succeeds();
    server.ermine(&["backup", "saved"]).succeeds();
    let holds = |server: &Server| {
        from(server, "127.0.0.2").expect("465 * :You are banned: Spam");
        from(server, "127.0.0.3").register("ann");
    };
    holds(&server);
    server.ermine(&["stop"]).succeeds();
    server.wait_for_exit();
    std::fs::remove_dir_all(server.site.path("ermine-data")).unwrap();
    server.ermine(&["restore", "saved"]).succeeds();
    server.start_again();
    holds(&server);
}

#[test]
fn cloaks_are_on_by_default_and_the_same_on_every_node_and_after_a_restart() {
    let cloaked = |mut site: Site| {
        site.remove("cloaks.enabled");
        site
    };
    let net = Cluster::start(cloaked);
    let cloak = host_at(&net.nodes[0], "ann");
    assert!(cloak.ends_with(".ip"), "{cloak}");
    assert_eq!(host_at(&net.nodes[2], "bob"), cloak);
    net.nodes[1].ermine(&["ban", &format!("*@{cloak}"), "--reason", "Spam"]).succeeds();
    converge(&net.nodes);
    let mut banned = from(&net.nodes[2], "127.0.0.5");
    banned.send("NICK cy\r\nUSER a 0 * a");
    banned.expect("465 cy :*");

    let other = cloaked(Site::new()).start();
    let before = host_at(&other, "ann");
    other.ermine(&["restart"]).succeeds();
    assert!(before != cloak && before == host_at(&other, "ann"));
}

#[test]
fn blocklists_refuse_or_ask_for_an_account() {
    let dns = DnsServer::listing(&["2.0.0.127.proxy.test", "3.0.0.127.tor.test"]);
    let site = Site::new().set("lookup.nameservers", [dns.address().to_string()]);
    let site = site.section("[[blocklist]]\nzone = 'proxy.test'\nreason = 'Open proxy'");
    let server = site.section("[[blocklist]]\nzone = 'tor.test'\naction = 'require_sasl'").start();
    server.site.create_account("ann", PASSWORD).succeeds();
    from(&server, "127.0.0.2").expect("465 * :Open proxy");
    let mut guest = from(&server, "127.0.0.3");
    guest.send("NICK guest\r\nUSER a 0 * a");
    guest.expect("FAIL * ACCOUNT_REQUIRED :*");
    let mut ann = from(&server, "127.0.0.3");
    ann.send(&format!("PASS ann:{PASSWORD}\r\nNICK ann\r\nUSER a 0 * a"));
    ann.skip_to("001 ann :*");
    from(&server, "127.0.0.4").register("bob");
}

#[test]
fn what_an_operator_has_services_do_is_audited_even_if_it_hangs_up() {
    let site = Site::new().managed();
    let hash = Outcome::of(site.command(&["hash-password"]), b"sesame").succeeds();
    let site =
        site.section(&format!("[[oper]]\nname = 'admin'\npassword_hash = '{}'", hash.trim()));
    let server = site.start();
    server.member("bob");
    let mut op = server.user("op");
    op.send("OPER admin sesame");
    op.skip_to(":op!* MODE op +o");
    op.send("NS SASET PASSWORD bob another-password");
    drop(op);
    let admin = server.admin();
    let entry = wait_for("the entry", || {
        Some(admin.get("audit")["items"][0].clone()).filter(|it| it["action"] == "services")
    });
    assert!(entry["who"].as_str().unwrap().starts_with("admin (op!"), "{entry}");
    assert!(
        entry["what"].as_str().unwrap().contains("bob") && !entry.to_string().contains("another")
    );
}
