//! Rules that the types of the values do not express.

use std::net::SocketAddr;
use std::time::Duration;

use argon2::password_hash::phc::PasswordHash;
use argon2::{Algorithm, Params};
use ermine_settings::{Limits, Oper, Span};

use super::error::Fault;
use super::schema::{Document, Listen, Role, Server};

const MAX_NAME_LEN: usize = 63;
const MAX_TEXT_LEN: usize = 200;
const MAX_LISTENER_PROCESSES: usize = 64;
const MAX_PORTS: usize = 64;
const MAX_CONTACT_BURST: u32 = 10_000;
/// Room for the longest line that a client may send, with its tags.
const MIN_QUEUE: usize = 8 << 10;
/// In KiB, as Argon2 counts it.
const MAX_HASH_MEMORY: u32 = 1 << 20;

/// Also brings fingerprints into the one form that the core compares.
pub(super) fn document(document: &mut Document, warnings: &mut Vec<String>) -> Result<(), Fault> {
    let Document { server: section, listen, web, tls, lookup, contact, .. } = &*document;
    server(section)?;
    let single_ports = [
        ("web.address", web.address),
        ("mesh.address", document.mesh.address),
        ("admin.address", document.admin.address),
    ];
    ports(listen, &single_ports)?;
    web.check(warnings)?;
    document.admin.check(warnings)?;
    super::admission::check(document, warnings)?;
    limits(&document.limits)?;
    require(
        tls.key.is_none() || tls.certificate.is_some(),
        "tls.certificate",
        "it is missing though tls.key is set; name the certificate's PEM file",
    )?;
    if tls.sts_duration.is_some() {
        require(
            tls.certificate.is_some(),
            "tls.sts_duration",
            "it would lock clients out, since they do not trust a self-signed certificate; \
             set tls.certificate to one from a certificate authority",
        )?;
        require(
            tls.sts(listen).is_some_and(|sts| sts.port > 0),
            "tls.sts_port",
            "name the port on which clients reach TLS, or add a [[listen]] section with tls = true",
        )?;
    }
    positive_span("lookup.timeout", lookup.timeout)?;
    require(lookup.ident_port > 0, "lookup.ident_port", "use a port from 1 to 65535")?;
    for (key, text) in [
        ("contact.location", &contact.location),
        ("contact.organisation", &contact.organisation),
        ("contact.email", &contact.email),
    ] {
        one_line(key, text.as_deref().unwrap_or_default())?;
    }
    if section.roles.contains(&Role::Services) {
        ermine_storage::check_url(&document.storage.url.0)
            .map_err(|error| Fault::new("storage.url", error.to_string()))?;
        require(
            !document.services.name.eq_ignore_ascii_case(&section.name),
            "services.name",
            "it is the same as server.name; choose another",
        )?;
    }
    if !section.roles.contains(&Role::Ircd) && document.mesh.peer.is_empty() {
        warnings.push("there is no [[mesh.peer]] section, so services reach no client".into());
    }
    let clients = Vec::from_iter(listen.iter().copied().chain(web.port()));
    let has_tls = document.admin.speaks_tls() || clients.iter().any(|port| port.tls);
    if tls.certificate.is_some() && !clients.is_empty() && !has_tls {
        warnings.push(
            "[tls] has no effect, since no [[listen]] or [web] section has tls = true".into(),
        );
    }
    opers(&mut document.oper)
}

pub(super) fn require(holds: bool, key: &str, problem: impl Into<String>) -> Result<(), Fault> {
    if holds { Ok(()) } else { Err(Fault::new(key, problem)) }
}

pub(super) fn one_line(key: &str, text: &str) -> Result<(), Fault> {
    require(
        text.len() <= MAX_TEXT_LEN && !text.contains(['\0', '\r', '\n']),
        key,
        format!("write one line of at most {MAX_TEXT_LEN} bytes"),
    )
}

pub(super) fn one_word(key: &str, word: &str) -> Result<(), Fault> {
    let is_visible = !word.contains(|c: char| c.is_whitespace() || c.is_control());
    require(
        (1..=MAX_NAME_LEN).contains(&word.len()) && is_visible && !word.starts_with(':'),
        key,
        format!("write 1 to {MAX_NAME_LEN} bytes, without spaces or a leading colon"),
    )
}

fn positive_span(key: &str, span: Span) -> Result<(), Fault> {
    require(span.0 >= Duration::from_millis(1), key, r#"it is too short; use at least "1ms""#)
}

fn server(server: &Server) -> Result<(), Fault> {
    let name = &server.name;
    require(
        name.len() <= MAX_NAME_LEN && ermine_proto::names::is_hostname(name),
        "server.name",
        format!(
            "write a host name with a dot, like \"irc.example.net\", \
             of at most {MAX_NAME_LEN} bytes"
        ),
    )?;
    one_word("server.network", &server.network)?;
    one_line("server.description", &server.description)?;
    if let Some(password) = &server.password {
        one_line("server.password", &password.0)?;
        require(!password.0.is_empty(), "server.password", "it is empty; remove the key")?;
    }
    require(!server.data_dir.as_os_str().is_empty(), "server.data_dir", "name a folder")?;
    require(
        !server.roles.is_empty(),
        "server.roles",
        r#"there is nothing to run; list "ircd", "services" or both"#,
    )?;
    require(
        (1..=MAX_LISTENER_PROCESSES).contains(&server.listener_processes),
        "server.listener_processes",
        format!("use a number from 1 to {MAX_LISTENER_PROCESSES}"),
    )
}

fn ports(ports: &[Listen], single: &[(&str, Option<SocketAddr>)]) -> Result<(), Fault> {
    require(ports.len() <= MAX_PORTS, "listen", format!("keep to {MAX_PORTS} sections"))?;
    let keyed = (1..).zip(ports).map(|(n, port)| (format!("listen[{n}].address"), port.address));
    let single = single.iter().filter_map(|&(key, address)| Some((key.to_owned(), address?)));
    let keyed = Vec::from_iter(keyed.chain(single));
    for (index, (key, address)) in keyed.iter().cloned().enumerate() {
        let mut earlier = keyed[..index].iter().map(|(_, address)| *address);
        let problem = match earlier.find(|other| overlap(address, *other)) {
            None => continue,
            Some(other) if other == address => "is named twice".into(),
            Some(other) => format!("overlaps {other}"),
        };
        return Err(Fault::new(
            key,
            format!("{address} {problem}; remove one or choose another port"),
        ));
    }
    Ok(())
}

fn overlap(a: SocketAddr, b: SocketAddr) -> bool {
    let is_wildcard = a.ip().is_unspecified() || b.ip().is_unspecified();
    a == b || (is_wildcard && a.is_ipv4() == b.is_ipv4() && a.port() == b.port() && a.port() != 0)
}

fn limits(limits: &Limits) -> Result<(), Fault> {
    for (key, value, least) in [
        ("limits.connections", limits.connections, 1),
        ("limits.connections_per_address", limits.connections_per_address, 1),
        ("limits.channels_per_user", limits.channels_per_user, 1),
        ("limits.list_entries", limits.list_entries, 1),
        ("limits.monitor_entries", limits.monitor_entries, 1),
        ("limits.silence_entries", limits.silence_entries, 1),
        ("limits.accept_entries", limits.accept_entries, 1),
        ("limits.flood_burst", limits.flood_burst as usize, 1),
        ("limits.flood_rate", limits.flood_rate as usize, 1),
        ("limits.receive_queue", limits.receive_queue.0, MIN_QUEUE),
        ("limits.send_queue", limits.send_queue.0, MIN_QUEUE),
        ("limits.session_queue", limits.session_queue.0, MIN_QUEUE),
    ] {
        require(
            (least..=u32::MAX as usize).contains(&value),
            key,
            format!("{value} is out of range; use {least} to {}", u32::MAX),
        )?;
    }
    require(
        limits.contact_burst <= MAX_CONTACT_BURST,
        "limits.contact_burst",
        format!("use up to {MAX_CONTACT_BURST}, or 0 for no limit"),
    )?;
    positive_span("limits.contact_interval", limits.contact_interval)?;
    positive_span("limits.filter_ban", limits.filter_ban)?;
    positive_span("limits.session_timeout", limits.session_timeout)?;
    positive_span("limits.registration_timeout", limits.registration_timeout)?;
    positive_span("limits.ping_interval", limits.ping_interval)?;
    positive_span("limits.ping_timeout", limits.ping_timeout)
}

fn opers(opers: &mut [Oper]) -> Result<(), Fault> {
    let mut names = std::collections::BTreeSet::new();
    for (number, oper) in (1..).zip(opers) {
        let key = |name: &str| format!("oper[{number}].{name}");
        one_word(&key("name"), &oper.name)?;
        require(
            names.insert(oper.name.to_ascii_lowercase()),
            &key("name"),
            format!("{:?} is named twice; give each operator another name", oper.name),
        )?;
        require(
            is_argon2(&oper.password_hash.0),
            &key("password_hash"),
            "it is not an Argon2 hash of at most 1 GiB; paste what `ermine hash-password` prints",
        )?;
        oper.class.iter().try_for_each(|class| one_word(&key("class"), class))?;
        if let Some(fingerprint) = &mut oper.fingerprint {
            *fingerprint = fingerprint.replace(':', "").to_ascii_lowercase();
            require(
                fingerprint.len() == 64 && fingerprint.bytes().all(|byte| byte.is_ascii_hexdigit()),
                &key("fingerprint"),
                "write the certificate's SHA-256 as 64 hex digits, as WHOIS shows it",
            )?;
        }
    }
    Ok(())
}

fn is_argon2(hash: &str) -> bool {
    PasswordHash::new(hash).is_ok_and(|hash| {
        Algorithm::new(hash.algorithm.as_str()).is_ok()
            && hash.salt.is_some()
            && hash.hash.is_some()
            && Params::try_from(&hash).is_ok_and(|params| params.m_cost() <= MAX_HASH_MEMORY)
    })
}
