//! A PostgreSQL URL. Errors never quote it, since a malformed one may have its password anywhere.

use std::time::Duration;

use percent_encoding::percent_decode_str;
use tokio_postgres::Config;
use tokio_postgres::config::SslMode;
use tokio_postgres_rustls::MakeRustlsConnect;

use super::tls;
use crate::Error;

pub(crate) struct Address {
    pub(super) config: Config,
    pub(super) tls: MakeRustlsConnect,
}

pub(super) fn invalid(why: &str) -> Error {
    Error::Other(format!("the PostgreSQL URL is not valid: {why}"))
}

/// The credentials, the hosts with the database, and the parameters. None if that is ambiguous.
fn split(url: &str) -> Option<(&str, &str, &str)> {
    let (credentials, rest) = url.rsplit_once('@').unwrap_or(("", url));
    let (place, parameters) = rest.split_once('?').unwrap_or((rest, ""));
    (!credentials.contains(['@', '/', '?'])).then_some((credentials, place, parameters))
}

impl Address {
    /// Takes what follows `postgres://`.
    pub(crate) fn parse(url: &str) -> Result<Self, Error> {
        let (credentials, place, parameters) = split(url).ok_or_else(|| {
            invalid("in a name or password, write @ as %40, / as %2F and ? as %3F")
        })?;
        // tokio-postgres knows no root certificates, and only the modes that verify nothing.
        let (mut mode, mut roots, mut others) = (None, None, Vec::new());
        for parameter in parameters.split('&').filter(|it| !it.is_empty()) {
            match parameter.split_once('=') {
                Some(("sslmode", value)) => mode = Some(value),
                Some(("sslrootcert", path)) => {
                    roots = Some(percent_decode_str(path).decode_utf8_lossy());
                }
                _ => others.push(parameter),
            }
        }
        let at = if credentials.is_empty() { "" } else { "@" };
        let rest = format!("postgres://{credentials}{at}{place}?{}", others.join("&"));
        let mut config: Config = rest
            .parse()
            .map_err(|_| invalid("its port or one of its parameters is not understood"))?;
        if config.get_hosts().is_empty() && config.get_hostaddrs().is_empty() {
            return Err(invalid("it names no host"));
        }

        let mode = mode.unwrap_or(if roots.is_some() { "verify-full" } else { "prefer" });
        config.ssl_mode(match (mode, roots.as_deref()) {
            ("disable", _) => SslMode::Disable,
            ("prefer" | "require" | "verify-ca", Some("system")) => {
                return Err(invalid("sslrootcert=system needs sslmode=verify-full"));
            }
            ("prefer", _) => SslMode::Prefer,
            ("require", _) | ("verify-ca" | "verify-full", Some(_)) => SslMode::Require,
            ("verify-ca" | "verify-full", None) => {
                return Err(invalid("its sslmode needs sslrootcert=FILE or sslrootcert=system"));
            }
            _ => {
                return Err(invalid(
                    "sslmode must be disable, prefer, require, verify-ca or verify-full",
                ));
            }
        });
        if config.get_application_name().is_none() {
            config.application_name("ermine");
        }
        if config.get_connect_timeout().is_none() && config.get_hosts().len() > 1 {
            // Leaves time to try the next host.
            config.connect_timeout(Duration::from_secs(1));
        }
        Ok(Self { config, tls: tls::connector(roots.as_deref(), mode == "verify-full")? })
    }

    pub(crate) fn without_secrets(url: &str) -> Option<String> {
        let (credentials, place, _) = split(url)?;
        // Where the host was forgotten, a password stands in the place of the port.
        format!("postgres://{place}").parse::<Config>().ok()?;
        Some(match credentials.split_once(':') {
            _ if place.contains('=') => return None,
            Some((user, _)) => format!("{user}:***@{place}"),
            None if credentials.is_empty() => place.into(),
            None => format!("{credentials}@{place}"),
        })
    }
}
