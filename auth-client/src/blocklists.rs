//! DNS blocklists, by RFC 5782. What an answer means is for the ircd to say.

use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use hickory_resolver::proto::rr::{Name, RData, RecordType};
use tokio::task::JoinSet;

use crate::dns;

pub const MAX_ZONES: usize = 32;
/// One for every code in 127.0.0.0/24.
const MAX_ANSWERS_PER_ZONE: usize = 256;

/// The address's reverse name, with `zone` in place of `in-addr.arpa` or `ip6.arpa`.
fn entry(address: IpAddr, zone: &str) -> Option<Name> {
    let reverse = Name::from(address.to_canonical());
    let digits = Name::from_labels(reverse.iter().take(reverse.iter().len() - 2)).ok()?;
    digits.append_domain(&Name::from_ascii(zone).ok()?).ok()
}

/// Asks all zones at once, and returns the answers that came in time, in the order of `zones`.
pub async fn listings(
    dns: &dns::Client,
    address: IpAddr,
    zones: &[String],
    timeout: Duration,
) -> Vec<(String, Ipv4Addr)> {
    let mut queries = JoinSet::new();
    for (index, zone) in zones.iter().enumerate().take(MAX_ZONES) {
        let Some(name) = entry(address, zone) else { continue };
        let dns = dns.clone();
        queries.spawn(async move {
            let records = tokio::time::timeout(timeout, dns.query(name, RecordType::A)).await;
            (index, records.unwrap_or_default())
        });
    }
    let mut answers = queries.join_all().await;
    answers.sort_by_key(|(index, _)| *index);
    let listings = answers.into_iter().flat_map(|(index, records)| {
        let codes = records.into_iter().filter_map(move |data| match data {
            RData::A(code) => Some((zones[index].clone(), code.0)),
            _ => None,
        });
        codes.take(MAX_ANSWERS_PER_ZONE)
    });
    listings.collect()
}
