//! Reverse DNS and ident, against servers of the tests' own.

use std::net::Ipv6Addr;

use crate::harness::{Client, Dial, DnsServer, IdentServer, Signal, Site, free_port, signal};

fn with_dns(dns: &DnsServer) -> Site {
    Site::new().set("lookup.dns", true).set("lookup.nameservers", [dns.address().to_string()])
}

fn with_ident(site: Site, port: u16) -> Site {
    site.set("lookup.ident", true).set("lookup.ident_port", port)
}

/// So long that only an answer lets a client register.
fn patient(site: Site) -> Site {
    site.set("lookup.timeout", "50s")
}

#[track_caller]
fn assert_known_as(client: Client, nick: &str, user_and_host: &str) {
    let mut client = client.registered(nick);
    client.send(&format!("PRIVMSG {nick} :me"));
    client.expect(&format!(":{nick}!{user_and_host} PRIVMSG {nick} :me"));
}

#[test]
fn a_host_name_counts_only_if_it_is_sound_and_resolves_back() {
    let dns = DnsServer::with(&[
        ("127.0.0.2", "true.example.org", "127.0.0.2"),
        ("127.0.0.3", "false.example.org", "127.0.0.9"),
        ("127.0.0.4", "a b!c.example.org", "127.0.0.4"),
        ("::1", "six.example.org", "::1"),
    ]);
    let ipv6 = (Ipv6Addr::LOCALHOST, free_port()).into();
    let site = patient(with_dns(&dns)).section(&format!("[[listen]]\naddress = '{ipv6}'"));
    let server = site.start();
    let from = |source| Dial::to(server.site.plain).source(source).plain();
    assert_known_as(from("127.0.0.2"), "ann", "~ann@true.example.org");
    assert_known_as(from("127.0.0.3"), "bob", "~bob@127.0.0.3");
    assert_known_as(from("127.0.0.4"), "cy", "~cy@127.0.0.4");
    assert_known_as(from("127.0.0.5"), "di", "~di@127.0.0.5");
    assert_known_as(Dial::to(ipv6).plain(), "ed", "~ed@six.example.org");
}

#[test]
fn only_a_name_from_ident_loses_the_tilde() {
    for (reply, user) in [
        ("USERID : UNIX : real", "real"),
        ("ERROR : NO-USER", "~ann"),
        ("USERID : UNIX : @!", "~ann"),
        ("nonsense", "~ann"),
    ] {
        let ident = IdentServer::replying(reply);
        let server = patient(with_ident(Site::new(), ident.port())).start();
        assert_known_as(server.connect(), "ann", &format!("{user}@127.0.0.1"));
    }
}

#[test]
fn servers_that_never_answer_leave_the_address() {
    let (dns, ident) = (DnsServer::silent(), IdentServer::silent());
    let server = with_ident(with_dns(&dns), ident.port()).start();
    assert_known_as(server.connect(), "ann", "~ann@127.0.0.1");
}

#[test]
fn servers_that_are_down_leave_the_address() {
    let site = Site::new().set("lookup.nameservers", [format!("127.0.0.1:{}", free_port())]);
    let server = with_ident(site.set("lookup.dns", true), free_port()).start();
    assert_known_as(server.connect(), "ann", "~ann@127.0.0.1");
}

#[test]
fn a_silent_resolver_does_not_cost_the_ident_answer() {
    let (dns, ident) = (DnsServer::silent(), IdentServer::replying("USERID : UNIX : real"));
    let server = with_ident(with_dns(&dns), ident.port()).start();
    assert_known_as(server.connect(), "ann", "real@127.0.0.1");
}

#[test]
fn a_worker_that_hangs_leaves_the_address() {
    let dns = DnsServer::with(&[("127.0.0.1", "true.example.org", "127.0.0.1")]);
    let server = with_dns(&dns).start();
    signal(server.pids("auth")[0], Signal::STOP);
    assert_known_as(server.connect(), "ann", "~ann@127.0.0.1");
}

#[test]
fn a_worker_that_dies_holds_up_nobody() {
    let dns = DnsServer::silent();
    let server = with_dns(&dns).start();
    let (worker, waiting) = (server.pids("auth")[0], server.connect());
    signal(worker, Signal::KILL);
    assert_known_as(waiting, "ann", "~ann@127.0.0.1");
}
