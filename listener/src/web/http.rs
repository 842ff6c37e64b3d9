//! HTTP/1 on the wire: the head of a request in, a short answer out. It knows no paths.

use httparse::{EMPTY_HEADER, Error, Header, Status};

/// Browsers send every cookie of the host, whatever the port, so a head can be long.
const MAX_HEAD_LEN: usize = 16 << 10;
const MAX_HEADERS: usize = 100;

/// An error response, after which the connection is closed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Refusal {
    status: &'static str,
    /// Whole lines.
    headers: &'static str,
    explanation: &'static str,
}

const MALFORMED: Refusal =
    Refusal::bad_request("This port speaks HTTP. IRC clients without WebSocket need another port.");
const TOO_LARGE: Refusal = Refusal::new(
    "431 Request Header Fields Too Large",
    "Send at most 100 headers, in at most 16 KiB.",
);

impl Refusal {
    pub const fn new(status: &'static str, explanation: &'static str) -> Self {
        Self { status, headers: "", explanation }
    }

    pub const fn bad_request(explanation: &'static str) -> Self {
        Self::new("400 Bad Request", explanation)
    }

    pub const fn with_headers(self, headers: &'static str) -> Self {
        Self { headers, ..self }
    }

    /// The response to `request`, or to one that could not be read.
    pub fn response(self, request: Option<&Request<'_>>) -> String {
        let Self { status, headers, explanation } = self;
        let mut response = format!(
            "HTTP/1.1 {status}\r\n{headers}Connection: close\r\n\
             Content-Type: text/plain; charset=utf-8\r\nContent-Length: {}\r\n\r\n",
            explanation.len() + 1
        );
        if request.is_none_or(|request| request.method != "HEAD") {
            response.extend([explanation, "\n"]);
        }
        response
    }
}

pub struct Request<'a> {
    pub method: &'a str,
    /// Without the query.
    pub path: &'a str,
    pub is_http_1_1: bool,
    headers: Vec<Header<'a>>,
}

impl<'a> Request<'a> {
    /// The request at the start of `bytes` and what follows its head, or `None` if more must come.
    pub fn parse(bytes: &'a [u8]) -> Result<Option<(Self, &'a [u8])>, Refusal> {
        let mut headers = [EMPTY_HEADER; MAX_HEADERS];
        let mut head = httparse::Request::new(&mut headers);
        let len = match head.parse(&bytes[..bytes.len().min(MAX_HEAD_LEN)]) {
            Ok(Status::Complete(len)) => len,
            Ok(Status::Partial) if bytes.len() < MAX_HEAD_LEN => return Ok(None),
            Ok(Status::Partial) | Err(Error::TooManyHeaders) => return Err(TOO_LARGE),
            Err(_) => return Err(MALFORMED),
        };
        let (method, target) = head.method.zip(head.path).ok_or(MALFORMED)?;
        let request = Self {
            method,
            path: target.split_once('?').map_or(target, |(path, _)| path),
            is_http_1_1: head.version == Some(1),
            headers: head.headers.to_vec(),
        };
        Ok(Some((request, &bytes[len..])))
    }

    fn values(&self, name: &'static str) -> impl Iterator<Item = &'a [u8]> {
        let named = self.headers.iter().filter(move |it| it.name.eq_ignore_ascii_case(name));
        named.map(|header| header.value.trim_ascii())
    }

    /// A header that may appear only once.
    pub fn header(&self, name: &'static str) -> Result<Option<&'a [u8]>, Refusal> {
        let mut values = self.values(name);
        match (values.next(), values.next()) {
            (value, None) => Ok(value),
            _ => Err(Refusal::bad_request("A header that may appear only once is repeated.")),
        }
    }

    /// The items of a header that is a list, over however many lines.
    pub fn list(&self, name: &'static str) -> impl Iterator<Item = &'a [u8]> {
        self.values(name).flat_map(|it| it.split(|&byte| byte == b',')).map(<[u8]>::trim_ascii)
    }

    pub fn lists(&self, name: &'static str, item: &str) -> bool {
        self.list(name).any(|listed| listed.eq_ignore_ascii_case(item.as_bytes()))
    }
}
