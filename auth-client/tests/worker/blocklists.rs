//! DNS blocklists.

use std::net::{IpAddr, Ipv4Addr};

use ermine_ipc::lookup::{Found, Lookup};
use hickory_resolver::proto::rr::Record;

use crate::servers::{self, address, alias, name};
use crate::{CLIENT, Worker, confirmed, ident_naming_ann, lookup};

fn code(last: u8) -> Ipv4Addr {
    Ipv4Addr::new(127, 0, 0, last)
}

fn listed(zone: &str, last: u8) -> Record {
    address(&format!("7.0.0.127.{zone}"), code(last).into())
}

fn asking(zones: &[&str]) -> Lookup {
    let blocklists = zones.iter().map(|&zone| zone.into()).collect();
    Lookup { dns: false, ident: false, blocklists, ..lookup(1) }
}

async fn found(records: Vec<Record>, lookup: Lookup) -> Found {
    let mut worker = Worker::start(servers::dns(records).await, ident_naming_ann(CLIENT).await);
    worker.ask([lookup]).await;
    worker.answer().await
}

#[tokio::test]
async fn every_answer_comes_back_with_its_zone_as_it_was_asked() {
    let records = vec![
        listed("a.example", 2),
        listed("a.example", 10),
        alias(name("7.0.0.127.b.example"), "drones.b.example"),
        address("drones.b.example", code(3).into()),
        address("8.0.0.127.clean.example", code(2).into()),
    ];
    let too_long = "a.".repeat(125);
    let asked = asking(&["clean.example", "no..zone", &too_long, "B.Example.", "a.example"]);
    let expected = [("B.Example.", 3), ("a.example", 2), ("a.example", 10)];
    let expected = expected.map(|(zone, last)| (zone.to_owned(), code(last)));
    assert_eq!(found(records, asked).await.listings, expected);
}

#[tokio::test]
async fn ipv6_is_asked_by_nibbles_and_mapped_ipv4_by_octets() {
    let nibbles = "b.a.9.8.7.6.5.0.4.0.0.0.3.0.0.0.2.0.0.0.1.0.0.0.8.b.d.0.1.0.0.2";
    let records =
        vec![address(&format!("{nibbles}.a.example"), code(6).into()), listed("a.example", 4)];
    for (peer, last) in [("2001:db8:1:2:3:4:567:89ab", 6), ("::ffff:127.0.0.7", 4)] {
        let peer = (peer.parse::<IpAddr>().unwrap(), 1).into();
        let found = found(records.clone(), Lookup { peer, ..asking(&["a.example"]) }).await;
        assert_eq!(found.listings, [("a.example".into(), code(last))]);
    }
}

#[tokio::test]
async fn silent_zones_cost_one_time_out_and_no_other_answer() {
    let records = [confirmed("host.example", CLIENT), vec![listed("a.example", 2)]].concat();
    // One after the other, these would outlast the test's deadline.
    let silent = Vec::from_iter((0..30).map(|number| format!("{number}.silent.example")));
    let zones = Vec::from_iter(silent.iter().map(String::as_str).chain(["a.example"]));
    let asked = Lookup { dns: true, ident: true, timeout_ms: 2000, ..asking(&zones) };
    let Found { host, ident, listings, .. } = found(records, asked).await;
    assert_eq!((host.unwrap(), ident.unwrap()), ("host.example".into(), "ann".into()));
    assert_eq!(listings, [("a.example".into(), code(2))]);
}

#[tokio::test]
async fn zones_past_the_bound_are_not_asked() {
    let zones = Vec::from_iter((0..40).map(|number| format!("z{number}.example")));
    let records = zones.iter().map(|zone| listed(zone, 2)).collect();
    let found = found(records, Lookup { blocklists: zones.clone(), ..asking(&[]) }).await;
    assert_eq!(Vec::from_iter(found.listings.into_iter().map(|(zone, _)| zone)), zones[..32]);
}
