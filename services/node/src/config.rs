//! The `[services]`, `[accounts]` and `[mail]` sections.

use std::net::IpAddr;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use ermine_proto::names::is_hostname;
use ermine_settings::{Secret, Span};
use lettre::message::Mailbox;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Config {
    pub services: ServicesConfig,
    pub accounts: AccountsConfig,
    pub mail: MailConfig,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ServicesConfig {
    /// The server name under which services appear.
    pub name: String,
    /// For each channel, like the two below.
    pub max_access_entries: usize,
    pub max_akicks: usize,
    /// Besides the built-in ones.
    pub max_roles: usize,
}

impl Default for ServicesConfig {
    fn default() -> Self {
        Self {
            name: "services.localhost".into(),
            max_access_entries: 500,
            max_akicks: 200,
            max_roles: 16,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct AccountsConfig {
    /// Whether people may register accounts themselves.
    pub registration: bool,
    /// Whether they may do so before their connection is complete.
    pub register_before_connect: bool,
    /// In characters.
    pub min_password_length: usize,
    /// How long someone may hold another's registered nick.
    pub nick_grace: Span,
    /// For each account, like the two below.
    pub max_nicks: usize,
    pub max_channels: usize,
    pub max_certificates: usize,
    /// Also how long an unverified account keeps its name.
    pub code_lifetime: Span,
    /// Whether those who have made no choice stay when their connections have gone.
    pub always_on: bool,
}

impl Default for AccountsConfig {
    fn default() -> Self {
        Self {
            registration: true,
            register_before_connect: true,
            min_password_length: 8,
            nick_grace: Span::seconds(30),
            max_nicks: 10,
            max_channels: 30,
            max_certificates: 10,
            code_lifetime: Span::seconds(3600),
            always_on: false,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct MailConfig {
    /// The SMTP server. With one, a new account must verify its address.
    pub host: Option<String>,
    /// By default, the usual one for `tls`.
    pub port: Option<u16>,
    pub tls: MailTls,
    /// PEM certificates to trust besides the system's.
    pub ca_file: Option<PathBuf>,
    pub username: Option<String>,
    pub password: Option<Secret>,
    pub from: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum MailTls {
    /// Nothing is sent to a server that does not offer it.
    #[default]
    Starttls,
    Implicit,
    None,
}

#[derive(Debug, thiserror::Error)]
#[error("{key}: {problem}")]
pub struct ConfigError {
    pub key: &'static str,
    pub problem: String,
}

fn require(holds: bool, key: &'static str, problem: &str) -> Result<(), ConfigError> {
    if holds { Ok(()) } else { Err(ConfigError { key, problem: problem.into() }) }
}

fn within(key: &'static str, n: usize, range: RangeInclusive<usize>) -> Result<(), ConfigError> {
    let problem = format!("use a number from {} to {}", range.start(), range.end());
    require(range.contains(&n), key, &problem)
}

impl Config {
    pub fn validate(&self) -> Result<(), ConfigError> {
        let Self { services, accounts, mail } = self;
        require(
            is_hostname(&services.name) && services.name.len() <= 63,
            "services.name",
            "use a host name of up to 63 bytes with a dot, like services.example.net",
        )?;
        within("services.max_access_entries", services.max_access_entries, 0..=2000)?;
        within("services.max_akicks", services.max_akicks, 0..=1000)?;
        within("services.max_roles", services.max_roles, 0..=100)?;
        within("accounts.min_password_length", accounts.min_password_length, 1..=100)?;
        within("accounts.max_nicks", accounts.max_nicks, 1..=200)?;
        within("accounts.max_channels", accounts.max_channels, 0..=10_000)?;
        within("accounts.max_certificates", accounts.max_certificates, 0..=200)?;
        let lifetime = accounts.code_lifetime.millis();
        require(lifetime >= 1000, "accounts.code_lifetime", "use a second or more")?;
        mail.validate()
    }
}

impl MailConfig {
    pub(crate) fn is_on(&self) -> bool {
        self.host.is_some()
    }

    fn validate(&self) -> Result<(), ConfigError> {
        let Some(host) = &self.host else {
            let problem = "it is missing though other keys of [mail] are set; name the SMTP server";
            return require(*self == Self::default(), "mail.host", problem);
        };
        let address = host.parse::<IpAddr>().ok();
        require(
            address.is_some() || is_hostname(&format!("{host}.")) || is_hostname(host),
            "mail.host",
            "give a host name or an address, and any port in mail.port",
        )?;
        require(self.port != Some(0), "mail.port", "use a port from 1 to 65535")?;
        require(
            self.from.as_ref().is_some_and(|from| from.parse::<Mailbox>().is_ok()),
            "mail.from",
            r#"give the sender, like "Example IRC <irc@example.net>""#,
        )?;
        let (user, password) = (self.username.is_some(), self.password.is_some());
        require(user || !password, "mail.username", "it is missing though mail.password is set")?;
        require(password || !user, "mail.password", "it is missing though mail.username is set")?;
        let is_local = host == "localhost" || address.is_some_and(|it| it.is_loopback());
        require(
            !password || is_local || self.tls != MailTls::None,
            "mail.tls",
            r#"the password would cross the network in the clear; use "starttls" or "implicit""#,
        )?;
        self.authority().map(drop).map_err(|problem| ConfigError { key: "mail.ca_file", problem })
    }
}
