//! Ermine's admin port.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use serde_json::json;

pub struct Admin {
    pub(super) address: SocketAddr,
    pub(super) token: String,
    pub(super) patience: Duration,
}

impl Admin {
    pub fn metrics(&self) -> Result<Metrics> {
        self.request("GET /metrics", "").map(Metrics)
    }

    pub fn ban(&self, kind: &str, pattern: &str) -> Result<()> {
        let rule = json!({ "kind": kind, "pattern": pattern, "reason": "Benchmark" });
        self.request("POST /api/v1/bans", &rule.to_string()).map(drop)
    }

    /// In HTTP/1.0, whose answer is never chunked and ends with the connection.
    fn request(&self, line: &str, body: &str) -> Result<String> {
        let Self { address, token, patience } = self;
        let request = format!(
            "{line} HTTP/1.0\r\nHost: {address}\r\nAuthorization: Bearer {token}\r\n\
             Content-Type: application/json\r\nContent-Length: {}\r\n\r\n{body}",
            body.len()
        );
        let mut response = String::new();
        TcpStream::connect_timeout(address, *patience)
            .and_then(|mut stream| {
                stream.set_read_timeout(Some(*patience))?;
                stream.write_all(request.as_bytes())?;
                stream.read_to_string(&mut response)
            })
            .with_context(|| format!("the admin port did not answer {line}"))?;
        let (head, body) = response.split_once("\r\n\r\n").unwrap_or_default();
        let status = head.split(' ').nth(1).unwrap_or("nothing");
        ensure!(status.starts_with('2'), "{line} got {status}: {body}");
        Ok(body.into())
    }
}

/// One scrape, in Prometheus's text format.
pub struct Metrics(String);

impl Metrics {
    /// The value of each series. A family with none is an error, lest it pass for zero.
    pub fn values(&self, family: &str) -> Result<Vec<f64>> {
        let series = self.0.lines().filter(|line| line.split(['{', ' ']).next() == Some(family));
        let values = series.map(|line| line.rsplit(' ').next()?.parse().ok());
        let values = values.collect::<Option<Vec<_>>>().filter(|values| !values.is_empty());
        values.with_context(|| format!("/metrics has no value for {family}"))
    }

    pub fn sum(&self, family: &str) -> Result<f64> {
        Ok(self.values(family)?.iter().sum())
    }
}

#[cfg(test)]
mod tests {
    use super::Metrics;

    #[test]
    fn a_family_is_found_by_its_whole_name() {
        let text = "# HELP lag Events 9\nlag{peer=\"a b\"} 2\nlag{peer=\"c\"} 0.5\nlag_total 7\n";
        let metrics = Metrics(text.into());
        assert_eq!(metrics.values("lag").unwrap(), [2.0, 0.5]);
        assert_eq!(metrics.sum("lag_total").unwrap(), 7.0);
        assert!(metrics.sum("la").is_err());
    }
}
