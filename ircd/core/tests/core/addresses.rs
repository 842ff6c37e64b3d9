//! Cloaks, and addresses that a gateway vouches for.

use ermine_ipc::clients::Endpoint;
use ermine_settings::{AddressRange, Gateway, Secret};

use crate::sim::{LISTENER, Sim, endpoint};

fn cloaked(secret: &str) -> Sim {
    Sim::with(|it| (it.cloaks.enabled, it.secret) = (true, Secret(secret.into())))
}

fn labels(net: &mut Sim, address: &str) -> Vec<String> {
    let client = net.knock_from(address, "visitor");
    let welcome = net.read(client).remove(0);
    net.hang_up(client);
    welcome.rsplit('@').next().unwrap().split('.').map(Into::into).collect()
}

#[test]
fn cloaks_share_their_ends_as_addresses_share_ranges() {
    let mut net = cloaked("one");
    for addresses in [
        ["10.1.1.1", "10.1.1.1", "10.1.1.2", "10.1.2.1", "10.2.1.1"],
        ["2001:db8::1", "2001:db8::2", "2001:db8:0:1::1", "2001:db8:1::1", "2001:db9::1"],
    ] {
        let first = labels(&mut net, addresses[0]);
        assert_eq!((first.len(), &*first[3]), (4, "ip"));
        for (differing, address) in addresses[1..].iter().enumerate() {
            let other = labels(&mut net, address);
            assert_eq!(first[differing..], other[differing..]);
            assert!((0..differing).all(|at| first[at] != other[at]), "{address}");
        }
        assert_ne!(first[2], labels(&mut cloaked("two"), addresses[0])[2]);
    }
}

#[test]
fn cloaks_never_change_between_releases() {
    assert_eq!(labels(&mut cloaked("one"), "10.1.1.1").join("."), "xaq4g9.s1db76.hfbmkb.ip");
}

#[test]
fn an_address_reaches_only_its_owner_and_operators() {
    let mut net = cloaked("one");
    let [ann, bob] = net.join_all("#a", ["ann", "bob"]);
    net.send(ann, "MONITOR + bob");
    net.send(bob, "NICK bobby");
    net.send(bob, "NICK bob");
    for line in [
        "WHOIS bob",
        "WHO bob %ihn",
        "WHO #a",
        "WHOWAS bobby",
        "USERHOST bob",
        "USERIP bob",
        "TRACE bob",
        "CHATHISTORY LATEST #a * 9",
    ] {
        let seen = net.answer(ann, line).join("\n");
        assert!(!seen.contains("10.0.0.2"), "{seen}");
    }
    net.ask(ann, "WHO 10.0.0.*", &["315 **"]);
    let op = net.operator();
    for asker in [bob, op] {
        net.send(asker, "WHOIS bob");
        net.expect_among(asker, "338 ** bob ~bob@10.0.0.2 10.0.0.2 :*");
    }
}

#[test]
fn a_range_is_banned_by_the_end_of_its_cloaks() {
    let mut net = cloaked("one");
    let range = labels(&mut net, "10.7.7.1")[1..].join(".");
    let ([ann], op) = (net.join_all("#a", ["ann"]), net.operator());
    net.arrange(ann, &format!("MODE #a +b *!*@*.{range}"));
    let near = net.knock_from("10.7.7.200", "near");
    net.arrange(op, "CHGHOST near elsewhere");
    net.ask(near, "JOIN #a", &["474 **"]);
    net.send(op, &format!("KLINE *@*.{range} why"));
    net.expect_closed(near, "Banned");
    assert!(!net.is_admitted("10.7.7.9") && net.is_admitted("10.7.8.9"));
}

#[test]
fn a_shared_user_is_judged_by_each_of_its_connections() {
    let mut net = cloaked("one");
    net.start_services(ermine_stand_in::StandIn::with_accounts(&["ann"]));
    let [first, range] =
        [("10.1.1.1", 0), ("10.2.2.2", 1)].map(|(it, from)| labels(&mut net, it)[from..].join("."));
    let ([cy], op) = (net.join_all("#a", ["cy"]), net.operator());
    let arrive = |net: &mut Sim, address| {
        let client = net.open_from(address);
        net.arrive_as(client, "ann", "ann")
    };
    let (home, phone) = (arrive(&mut net, "10.1.1.1"), arrive(&mut net, "10.2.2.2"));
    net.forget_lines();
    net.arrange(home, "PERSISTENCE SET ON");
    net.hang_up(home);
    net.arrange(cy, &format!("MODE #a +b *!*@*.{range}"));
    net.ask(phone, "JOIN #a", &["474 **"]);
    net.send(op, "WHOIS ann");
    net.expect_among(op, "338 op ann 10.2.2.2 :*");
    net.send(op, &format!("KLINE *@*.{range} why"));
    net.expect_closed(phone, "Banned");
    net.send(op, &format!("KLINE *@{first} why"));
    let third = arrive(&mut net, "10.3.3.3");
    net.expect_closed(third, "Banned");
    net.send(op, "KLINE account:ann why");
    assert!(net.core.network().user_named("ann").is_none());
}

fn with_gateway() -> Sim {
    let from = vec![AddressRange("10.5.0.0/16".parse().unwrap())];
    Sim::with(|it| {
        it.gateways = vec![Gateway { password: Secret("pw".into()), from }];
        it.limits.connections_per_address = 1;
    })
}

#[test]
fn a_gateway_names_its_user() {
    let mut net = with_gateway();
    let print = "AB".repeat(32);
    for (tls, nick, rest, host, modes) in [
        (
            true,
            "a",
            format!("a.example 198.51.100.1 :secure certfp-sha-256={print}"),
            "a.example",
            "+Z",
        ),
        (true, "b", "0::2 0::2".into(), "0::2", "+"),
        (false, "c", "<bad> 198.51.100.3 secure".into(), "198.51.100.3", "+"),
    ] {
        let own = Some("cd".repeat(32));
        let client =
            net.open_on(LISTENER, Endpoint { tls, fingerprint: own, ..endpoint("10.5.0.1") });
        net.send(client, &format!("WEBIRC pw gate {rest}"));
        net.restore();
        net.introduce(client, nick);
        net.expect_among(client, &format!("001 {nick} :*@{host}"));
        net.ask(client, &format!("MODE {nick}"), &[&format!("221 {nick} {modes}")]);
        let whois = net.answer(client, &format!("WHOIS {nick}")).join("\n");
        assert_eq!(
            (whois.contains(&"ab".repeat(32)), whois.contains("cdcd")),
            (nick == "a", false)
        );
    }
}

#[test]
fn anything_amiss_with_webirc_closes_the_connection() {
    let mut net = with_gateway();
    let op = net.operator();
    net.arrange(op, "DLINE 198.51.100.6 why");
    for (from, lines, reason) in [
        ("10.6.0.1", &["WEBIRC pw g h 198.51.100.1"][..], "Invalid WEBIRC password or address"),
        ("10.5.0.1", &["WEBIRC no g h 198.51.100.1"], "Invalid WEBIRC password or address"),
        ("10.5.0.1", &["WEBIRC pw g"], "WEBIRC needs a valid address"),
        ("10.5.0.1", &["NICK a", "WEBIRC pw g h 198.51.100.1"], "WEBIRC must be the first line"),
        ("10.5.0.1", &["WEBIRC pw g h 10.5.0.2"; 2], "WEBIRC must be the first line"),
        ("10.5.0.1", &["WEBIRC pw g h 198.51.100.6"], "Banned"),
        ("10.5.0.1", &["WEBIRC pw g h 192.0.2.9"], "Too many connections from your address"),
    ] {
        let client = net.open_from(from);
        lines.iter().for_each(|line| net.send(client, line));
        net.expect_closed(client, reason);
    }
    assert_eq!(net.core.status().connections, 1);
}
