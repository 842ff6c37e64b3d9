//! The head of an HTTP/1 request.

use httparse::{EMPTY_HEADER, Error, Header, Status};

use super::response::{Manner, Refusal};

/// Browsers send every cookie of the host, whatever the port, so a head can be long.
pub const MAX_HEAD_LEN: usize = 16 << 10;
const MAX_HEADERS: usize = 100;

const MALFORMED: Refusal =
    Refusal::bad_request("This port speaks HTTP. IRC clients without WebSocket need another port.");
const BARE_LF: Refusal = Refusal::bad_request("End each line of a request with CR LF.");
const TOO_LARGE: Refusal = Refusal::new(431, "Send at most 100 headers, in at most 16 KiB.");

pub struct Request<'a> {
    pub method: &'a str,
    /// The path and the query.
    pub target: &'a str,
    pub is_http_1_1: bool,
    /// How many bytes the head took.
    pub len: usize,
    headers: Vec<Header<'a>>,
}

/// Some proxies send a whole URL as the target.
fn without_site(target: &str) -> &str {
    match target.strip_prefix("http://").or_else(|| target.strip_prefix("https://")) {
        Some(rest) => rest.find('/').map_or("/", |start| &rest[start..]),
        None => target,
    }
}

impl<'a> Request<'a> {
    /// The request at the start of `bytes`, or `None` if more must come. It fills in `manner` as
    /// far as the request can be read.
    pub fn parse(bytes: &'a [u8], manner: &mut Manner) -> Result<Option<Self>, Refusal> {
        let mut headers = [EMPTY_HEADER; MAX_HEADERS];
        let mut head = httparse::Request::new(&mut headers);
        let outcome = head.parse(&bytes[..bytes.len().min(MAX_HEAD_LEN)]);
        let target = head.path.map(without_site);
        manner.is_head = head.method == Some("HEAD");
        manner.is_api = target.is_some_and(|target| target.starts_with("/api/"));
        let len = match outcome {
            Ok(Status::Complete(len)) => len,
            Ok(Status::Partial) if bytes.len() < MAX_HEAD_LEN => return Ok(None),
            Ok(Status::Partial) | Err(Error::TooManyHeaders) => return Err(TOO_LARGE),
            Err(_) => return Err(MALFORMED),
        };
        // A proxy in front may have seen other headers in such a head than we do.
        if memchr::memchr_iter(b'\n', &bytes[..len]).any(|end| !bytes[..end].ends_with(b"\r")) {
            return Err(BARE_LF);
        }
        let (method, target) = head.method.zip(target).ok_or(MALFORMED)?;
        let is_http_1_1 = head.version == Some(1);
        let request = Self { method, target, is_http_1_1, len, headers: head.headers.to_vec() };
        manner.keeps_alive = !request.lists("Connection", "close")
            && (is_http_1_1 || request.lists("Connection", "keep-alive"));
        Ok(Some(request))
    }

    pub fn path(&self) -> &'a str {
        self.target.split_once('?').map_or(self.target, |(path, _)| path)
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
