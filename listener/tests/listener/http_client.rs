//! Plain HTTP on a web client's connection.

use std::io::{Read, Write};

use crate::web_client::WebClient;

/// `more` is whole header lines.
pub fn get(path: &str, more: &str) -> String {
    format!("GET {path} HTTP/1.1\r\nHost: irc.test\r\n{more}\r\n")
}

pub fn post(more: &str, body: &str) -> String {
    format!("POST /api/x HTTP/1.1\r\nHost: irc.test\r\n{more}\r\n{body}")
}

#[derive(Debug)]
pub struct Response {
    pub status: u16,
    head: String,
    pub body: Vec<u8>,
}

impl Response {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.head.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    }

    pub fn text(&self) -> &str {
        str::from_utf8(&self.body).unwrap()
    }
}

impl<S: Read + Write> WebClient<S> {
    pub fn response(&mut self) -> Response {
        let head = self.ask("");
        let mut response = Response { status: head[9..12].parse().unwrap(), head, body: vec![] };
        let len = response.header("Content-Length").map_or(0, |len| len.parse().unwrap());
        response.body.resize(len, 0);
        self.0.read_exact(&mut response.body).unwrap();
        response
    }

    pub fn fetch(&mut self, request: impl AsRef<[u8]>) -> Response {
        self.write(request);
        self.response()
    }
}
