//! A client of the admin port.

use std::collections::BTreeMap;
use std::fs;
use std::io::{Read, Write};
use std::net::SocketAddr;

use serde_json::Value;

use super::{Client, Dial, Server, Site};

impl Site {
    /// Opens an admin port.
    pub fn managed(self) -> Self {
        self.set("admin.address", "127.0.0.1:0")
    }
}

impl Server {
    /// With the first token.
    #[track_caller]
    pub fn admin(&self) -> Admin {
        let address = self.status()["admin"]["address"].as_str().unwrap().parse().unwrap();
        let token = fs::read_to_string(self.site.path("ermine-data/admin.token")).ok();
        Admin { address, token }
    }
}

/// Each request has a connection of its own.
#[derive(Clone)]
pub struct Admin {
    pub address: SocketAddr,
    pub token: Option<String>,
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub body: String,
}

impl Reply {
    /// Asserts the status, and gives the JSON.
    #[track_caller]
    pub fn is(self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.body);
        serde_json::from_str(&self.body).unwrap_or_else(|_| panic!("not JSON: {}", self.body))
    }

    #[track_caller]
    pub fn fails_with(self, status: u16, words: &str) {
        let failure = self.is(status);
        assert!(failure["error"].as_str().unwrap().contains(words), "no {words:?} in {failure}");
    }
}

impl Admin {
    pub fn with_token(&self, token: Option<&str>) -> Self {
        Self { address: self.address, token: token.map(str::to_owned) }
    }

    /// `request` is a method and a path. None if the connection ends with no whole answer.
    pub fn over(&self, connection: Client, request: &str, body: &str) -> Option<Reply> {
        let bearer = self.token.iter().map(|token| format!("Authorization: Bearer {token}\r\n"));
        let (bearer, len) = (String::from_iter(bearer), body.len());
        let head = format!("Host: a\r\nConnection: close\r\n{bearer}Content-Length: {len}\r\n");
        let (mut stream, mut bytes) = (connection.into_stream(), Vec::new());
        // A refusal may come, and the connection end, before all is sent.
        let _ = stream.write_all(format!("{request} HTTP/1.1\r\n{head}\r\n{body}").as_bytes());
        let _ = stream.read_to_end(&mut bytes);
        let mut headers = [httparse::EMPTY_HEADER; 16];
        let mut response = httparse::Response::new(&mut headers);
        let httparse::Status::Complete(len) = response.parse(&bytes).ok()? else { return None };
        let is_chunked = response.headers.iter().any(|it| it.name == "transfer-encoding");
        let body = if is_chunked { join_chunks(&bytes[len..])? } else { bytes[len..].to_vec() };
        Some(Reply { status: response.code?, body: String::from_utf8(body).unwrap() })
    }

    #[track_caller]
    pub fn send(&self, request: &str, body: &str) -> Reply {
        self.over(Dial::to(self.address).plain(), request, body).expect("there is no answer")
    }

    /// `request` is a method, and a path under `/api/v1/`.
    #[track_caller]
    pub fn call(&self, request: &str, body: Value) -> Reply {
        let body = if body.is_null() { String::new() } else { body.to_string() };
        self.send(&request.replacen(' ', " /api/v1/", 1), &body)
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> Value {
        self.call(&format!("GET {path}"), Value::Null).is(200)
    }

    /// One field of every item of a list, read two at a time.
    #[track_caller]
    pub fn list(&self, path: &str, field: &str) -> Vec<Value> {
        let (mut all, mut after) = (Vec::new(), String::new());
        loop {
            let joint = if path.contains('?') { '&' } else { '?' };
            let page = self.get(&format!("{path}{joint}limit=2{after}"));
            let items = page["items"].as_array().unwrap();
            assert!(items.len() <= 2, "{page}");
            all.extend(items.iter().map(|item| item[field].clone()));
            let Some(next) = page["next"].as_str() else { return all };
            after = format!(
                "&after={}",
                String::from_iter(next.bytes().map(|it| format!("%{it:02x}")))
            );
        }
    }

    /// The status that one of the open paths gives.
    #[track_caller]
    pub fn probe(&self, path: &str) -> u16 {
        self.with_token(None).send(&format!("GET {path}"), "").status
    }

    #[track_caller]
    pub fn exposition(&self) -> String {
        let reply = self.with_token(None).send("GET /metrics", "");
        assert_eq!(reply.status, 200);
        reply.body
    }

    /// Each series by its name, less `ermine_`, and its labels without their quotes.
    #[track_caller]
    pub fn metrics(&self) -> BTreeMap<String, f64> {
        let text = self.exposition();
        let series = text.lines().filter_map(|line| line.strip_prefix("ermine_")?.rsplit_once(' '));
        series.map(|(name, value)| (name.replace('"', ""), value.parse().unwrap())).collect()
    }
}

fn join_chunks(mut rest: &[u8]) -> Option<Vec<u8>> {
    let mut body = Vec::new();
    while let httparse::Status::Complete((start, len)) = httparse::parse_chunk_size(rest).ok()? {
        if len == 0 {
            return Some(body);
        }
        let end = start + len as usize;
        body.extend(rest.get(start..end)?);
        rest = rest.get(end + 2..)?;
    }
    None
}
