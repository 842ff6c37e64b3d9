//! Rules for the sections that say who is believed, who is let in and what others see of them.

use std::collections::BTreeSet;

use ermine_settings::{AddressRange, Blocklist, Gateway, OperClass};

use super::error::Fault;
use super::schema::Document;
use super::validate::{one_line, one_word, require};

const MAX_RANGES: usize = 256;
const MAX_GATEWAYS: usize = 64;
const MAX_BLOCKLISTS: usize = 16;
const MAX_REPLIES: usize = 64;
/// Leaves room in a DNS name for the 32 labels of an IPv6 address.
const MAX_ZONE_LEN: usize = 253 - 64;
const MAX_SUFFIX_LEN: usize = 20;
const MAX_CLASSES: usize = 64;
const MAX_PRIVILEGES: usize = 64;

pub(super) fn check(document: &Document, warnings: &mut Vec<String>) -> Result<(), Fault> {
    proxies(document, warnings)?;
    gateways(&document.webirc, warnings)?;
    blocklists(&document.blocklist)?;
    classes(&document.oper_class)?;
    let suffix = &document.cloaks.suffix;
    require(
        suffix.len() <= MAX_SUFFIX_LEN
            && suffix.starts_with(|first: char| first.is_ascii_alphabetic())
            && suffix.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-'),
        "cloaks.suffix",
        format!("write 1 to {MAX_SUFFIX_LEN} letters, digits and hyphens, starting with a letter"),
    )
}

fn at_most<T>(most: usize, key: &str, entries: &[T]) -> Result<(), Fault> {
    require(entries.len() <= most, key, format!("keep to {most} entries"))
}

fn believed(key: &str, ranges: &[AddressRange], warnings: &mut Vec<String>) -> Result<(), Fault> {
    if ranges.iter().any(|range| range.0.prefix_len() == 0) {
        warnings.push(format!("{key} covers every address, so bans and limits can be evaded"));
    }
    at_most(MAX_RANGES, key, ranges)
}

fn proxies(document: &Document, warnings: &mut Vec<String>) -> Result<(), Fault> {
    let trusted = &document.proxy.trusted;
    let listen = (1..).zip(&document.listen).map(|(n, port)| (format!("listen[{n}]"), port.proxy));
    for (section, is_proxied) in listen.chain([("web".into(), document.web.proxy)]) {
        require(
            !is_proxied || !trusted.is_empty(),
            &format!("{section}.proxy"),
            "it would refuse everyone; list the proxy's address in proxy.trusted",
        )?;
    }
    believed("proxy.trusted", trusted, warnings)
}

fn gateways(gateways: &[Gateway], warnings: &mut Vec<String>) -> Result<(), Fault> {
    at_most(MAX_GATEWAYS, "webirc", gateways)?;
    for (number, Gateway { password, from }) in (1..).zip(gateways) {
        let key = |name| format!("webirc[{number}].{name}");
        one_line(&key("password"), &password.0)?;
        require(
            !password.0.is_empty() && !password.0.contains(' ') && !password.0.starts_with(':'),
            &key("password"),
            "write one word, without a leading colon",
        )?;
        require(!from.is_empty(), &key("from"), "list the addresses of the gateway")?;
        believed(&key("from"), from, warnings)?;
    }
    Ok(())
}

/// A zone may hold a subscription's key, so no message repeats it.
fn blocklists(lists: &[Blocklist]) -> Result<(), Fault> {
    at_most(MAX_BLOCKLISTS, "blocklist", lists)?;
    for (number, Blocklist { zone, replies, reason, .. }) in (1..).zip(lists) {
        let key = |name| format!("blocklist[{number}].{name}");
        require(
            zone.len() <= MAX_ZONE_LEN && ermine_proto::names::is_hostname(zone),
            &key("zone"),
            format!(r#"write a name like "dnsbl.example.net", of at most {MAX_ZONE_LEN} bytes"#),
        )?;
        at_most(MAX_REPLIES, &key("replies"), replies)?;
        one_line(&key("reason"), reason.as_deref().unwrap_or_default())?;
    }
    Ok(())
}

fn classes(classes: &[OperClass]) -> Result<(), Fault> {
    at_most(MAX_CLASSES, "oper_class", classes)?;
    let mut names = BTreeSet::new();
    for (number, OperClass { name, privileges }) in (1..).zip(classes) {
        let key = |name| format!("oper_class[{number}].{name}");
        one_word(&key("name"), name)?;
        require(
            names.insert(name.to_ascii_lowercase()),
            &key("name"),
            format!("{name:?} is named twice; give each class another name"),
        )?;
        at_most(MAX_PRIVILEGES, &key("privileges"), privileges)?;
    }
    Ok(())
}
