//! Which web pages may connect. A browser names the page's site in `Origin`; others send none.

use std::net::Ipv6Addr;

use super::request::Request;
use super::response::Refusal;
use crate::Error;

const ANY: &str = "*";
const MAX_LEN: usize = 300;
const FOREIGN: Refusal = Refusal::new(
    403,
    "Pages from this origin may not connect. The operator can add it to web.origins.",
);

#[derive(Debug, PartialEq, Eq)]
struct Origin {
    scheme: String,
    host: String,
    port: Option<u16>,
}

impl Origin {
    fn parse(text: &str) -> Option<Self> {
        let (scheme, authority) = text.split_once("://").filter(|_| text.len() <= MAX_LEN)?;
        Self::at(&scheme.to_ascii_lowercase(), authority)
    }

    fn at(scheme: &str, authority: &str) -> Option<Self> {
        let (host, port) = match (authority.rsplit_once(':'), scheme) {
            (Some((host, port)), _) if !port.ends_with(']') => (host, Some(port.parse().ok()?)),
            (_, "http") => (authority, Some(80)),
            (_, "https") => (authority, Some(443)),
            _ => (authority, None),
        };
        let is_name = |name: &str| {
            let is_allowed = |c: char| c.is_ascii_alphanumeric() || "+-._".contains(c);
            !name.is_empty() && name.chars().all(is_allowed)
        };
        let host = match host.strip_prefix('[') {
            Some(address) => address.strip_suffix(']')?.parse::<Ipv6Addr>().ok()?.to_string(),
            None => is_name(host).then(|| host.to_ascii_lowercase())?,
        };
        is_name(scheme).then(|| Self { scheme: scheme.into(), host, port })
    }
}

#[derive(PartialEq, Eq)]
pub struct Origins {
    listed: Vec<Origin>,
    any: bool,
    /// Whether the port speaks TLS.
    secure: bool,
}

impl Origins {
    pub fn new(entries: &[String], secure: bool) -> Result<Self, Error> {
        let named = entries.iter().filter(|entry| *entry != ANY);
        let listed = named.map(|entry| Origin::parse(entry).ok_or(Error::Origin));
        let any = entries.iter().any(|entry| entry == ANY);
        Ok(Self { listed: listed.collect::<Result<_, _>>()?, any, secure })
    }

    /// The origin of the page that sent `request`, if a page did.
    pub fn check(&self, request: &Request<'_>) -> Result<Option<String>, Refusal> {
        let Some(origin) = request.header("Origin")?.map(String::from_utf8_lossy) else {
            return Ok(None);
        };
        let host = String::from_utf8_lossy(request.header("Host")?.unwrap_or_default());
        if !self.admit(&origin, &host) {
            tracing::debug!("refused a request from {origin:?}, which is not in web.origins");
            return Err(FOREIGN);
        }
        Ok(Some(origin.into_owned()))
    }

    /// Whether a page from `origin` may connect to the server that it calls `host`.
    fn admit(&self, origin: &str, host: &str) -> bool {
        let is_own = |page: &Origin| {
            // A plain port may be behind a proxy that adds TLS, so it can be either scheme.
            (page.scheme == "https" || (page.scheme == "http" && !self.secure))
                && Origin::at(&page.scheme, host).as_ref() == Some(page)
        };
        self.any || Origin::parse(origin).is_some_and(|it| is_own(&it) || self.listed.contains(&it))
    }
}

#[cfg(test)]
mod tests {
    use super::Origins;

    #[test]
    fn the_same_origin_has_the_same_host_and_port() {
        for (origin, host, on_plain, on_tls) in [
            ("http://a.test:8067", "a.test:8067", true, false),
            ("https://a.test", "A.test:443", true, true),
            ("https://[::1]", "[0::1]", true, true),
            ("https://[::1]:8067", "[::1]:8067", true, true),
            ("https://a.test", "a.test:8067", false, false),
            ("https://a.test.b.test", "a.test", false, false),
            ("https://b.test@a.test", "a.test", false, false),
            ("ftp://a.test", "a.test", false, false),
            ("null", "null", false, false),
            ("", "", false, false),
        ] {
            let admit = |secure| Origins::new(&[], secure).unwrap().admit(origin, host);
            assert_eq!((admit(false), admit(true)), (on_plain, on_tls), "{origin} at {host}");
        }
    }

    #[test]
    fn an_entry_is_one_origin_or_all() {
        let origins = |entry: &str| Origins::new(&[entry.into()], true);
        let one = origins("HTTPS://Chat.test:443").unwrap();
        assert!(one.admit("https://chat.test", "irc.test"));
        for other in ["http://chat.test", "https://chat.test:444", "https://a.chat.test"] {
            assert!(!one.admit(other, "irc.test"), "{other}");
        }
        assert!(origins("*").unwrap().admit("null", "irc.test"));
        for wrong in ["chat.test", "https://chat.test/", "https://*.test", "https://", "null"] {
            assert!(origins(wrong).is_err(), "{wrong}");
        }
    }
}
