//! The sections and keys of the file, with their defaults.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use ermine_proto::CaseMapping;
use ermine_services::{AccountsConfig, MailConfig, ServicesConfig};
use ermine_settings::{
    AddressRange, Blocklist, Channels, Charset, Cloaks, Contact, Gateway, History, Limits, Lookups,
    Oper, OperClass, Secret, Settings, Span,
};
use figment::value::{Dict, Value};
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};

use super::{admin, mesh, web};
use crate::program::LogFormat;

/// Sections that are written as `[[name]]`, once for each entry.
pub(super) const REPEATED_SECTIONS: [&str; 5] =
    ["blocklist", "listen", "oper", "oper_class", "webirc"];
/// Keys that take a number, which [`outline`] cannot show since they have no default.
pub(super) const OPTIONAL_NUMBERS: [&str; 1] = ["mail.port"];

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Document {
    pub server: Server,
    pub listen: Vec<Listen>,
    pub web: web::Section,
    pub admin: admin::Section,
    pub proxy: Proxy,
    pub webirc: Vec<Gateway>,
    pub tls: Tls,
    pub lookup: Lookup,
    pub contact: Contact,
    pub channels: Channels,
    pub history: History,
    pub limits: Limits,
    pub oper: Vec<Oper>,
    pub oper_class: Vec<OperClass>,
    pub cloaks: Cloaks,
    pub blocklist: Vec<Blocklist>,
    pub mesh: mesh::Section,
    pub storage: Storage,
    pub services: ServicesConfig,
    pub accounts: AccountsConfig,
    pub mail: MailConfig,
    pub log: Log,
}

/// Every key with its default, and one entry in each repeated section.
///
/// Unknown keys are found by comparing with this, since the settings' own types must ignore them
/// in order to read the checkpoints of later releases.
pub(super) fn outline() -> Dict {
    let document = Document {
        listen: vec![Listen::on_loopback(0, false)],
        oper: vec![Oper {
            name: String::new(),
            password_hash: Secret(String::new()),
            fingerprint: None,
            class: Some(String::new()),
        }],
        oper_class: vec![OperClass::default()],
        blocklist: vec![Blocklist::default()],
        webirc: vec![Gateway { password: Secret(String::new()), from: Vec::new() }],
        mesh: mesh::Section { peer: vec![mesh::Entry::default()], ..Default::default() },
        ..Document::default()
    };
    Value::serialize(document).ok().and_then(Value::into_dict).expect("the defaults are a table")
}

#[derive(Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Server {
    pub name: String,
    pub network: String,
    pub description: String,
    pub data_dir: PathBuf,
    pub roles: Vec<Role>,
    pub password: Option<Secret>,
    pub case_mapping: CaseMapping,
    pub fallback_encoding: Option<Charset>,
    pub motd: Option<PathBuf>,
    pub rules: Option<PathBuf>,
    pub listener_processes: usize,
}

impl Default for Server {
    fn default() -> Self {
        let settings = Settings::default();
        Self {
            name: settings.name,
            network: settings.network,
            description: settings.description,
            data_dir: "ermine-data".into(),
            roles: vec![Role::Ircd, Role::Services],
            password: settings.password,
            case_mapping: settings.case_mapping,
            fallback_encoding: settings.fallback_encoding,
            motd: None,
            rules: None,
            listener_processes: 1,
        }
    }
}

#[derive(PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Role {
    Ircd,
    Services,
}

#[derive(Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Storage {
    pub url: Secret,
}

impl Default for Storage {
    fn default() -> Self {
        Self { url: Secret("sled:".into()) }
    }
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Proxy {
    pub trusted: Vec<AddressRange>,
}

/// A port for clients.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Listen {
    #[serde(deserialize_with = "socket_address")]
    pub address: SocketAddr,
    #[serde(default)]
    pub tls: bool,
    /// Each connection opens with a PROXY header.
    #[serde(default)]
    pub proxy: bool,
    /// It is that of `[web]`.
    #[serde(skip)]
    pub web: bool,
}

impl Listen {
    pub(super) fn on_loopback(port: u16, tls: bool) -> Self {
        Self { address: (Ipv4Addr::LOCALHOST, port).into(), tls, proxy: false, web: false }
    }

    /// The key that names its address.
    pub fn key(&self) -> &'static str {
        if self.web { "web.address" } else { "listen.address" }
    }
}

fn socket_address<'de, D: Deserializer<'de>>(deserializer: D) -> Result<SocketAddr, D::Error> {
    address_like(deserializer, 6667)
}

pub(super) fn address_like<'de, D: Deserializer<'de>>(
    from: D,
    port: u16,
) -> Result<SocketAddr, D::Error> {
    String::deserialize(from).ok().and_then(|text| text.parse().ok()).ok_or_else(|| {
        let examples = format!(r#""0.0.0.0:{port}" or "[::]:{port}""#);
        D::Error::custom(format!("write an IP address and a port, like {examples}"))
    })
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Tls {
    pub certificate: Option<PathBuf>,
    pub key: Option<PathBuf>,
    pub sts_duration: Option<Span>,
    pub sts_port: Option<u16>,
    pub sts_preload: bool,
}

impl Tls {
    pub fn sts(&self, listen: &[Listen]) -> Option<ermine_settings::Sts> {
        let first_secure = listen.iter().find(|port| port.tls).map(|port| port.address.port());
        let (port, duration) = self.sts_port.or(first_secure).zip(self.sts_duration)?;
        Some(ermine_settings::Sts { port, duration, preload: self.sts_preload })
    }
}

#[derive(Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Lookup {
    pub dns: bool,
    pub ident: bool,
    pub timeout: Span,
    pub nameservers: Vec<Nameserver>,
    pub ident_port: u16,
}

impl Default for Lookup {
    fn default() -> Self {
        let Lookups { dns, ident, timeout } = Lookups::default();
        Self { dns, ident, timeout, nameservers: Vec::new(), ident_port: 113 }
    }
}

#[derive(Serialize)]
pub(super) struct Nameserver(pub SocketAddr);

impl<'de> Deserialize<'de> for Nameserver {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        let address = text.parse().or_else(|_| text.parse().map(|ip: IpAddr| (ip, 53).into()));
        address.map(Self).map_err(|_| {
            D::Error::custom(r#"write an IP address, like "127.0.0.1" or "[::1]:5353""#)
        })
    }
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Log {
    pub level: Level,
    pub format: LogFormat,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Level {
    Error,
    Warn,
    #[default]
    Info,
    Debug,
    Trace,
}

impl From<Level> for tracing::Level {
    fn from(level: Level) -> Self {
        match level {
            Level::Error => Self::ERROR,
            Level::Warn => Self::WARN,
            Level::Info => Self::INFO,
            Level::Debug => Self::DEBUG,
            Level::Trace => Self::TRACE,
        }
    }
}
