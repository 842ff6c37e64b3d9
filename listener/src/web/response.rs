//! HTTP/1 responses.

use std::borrow::Cow;

pub const JSON: &str = "application/json";

/// What a request decides about the form of its response.
#[derive(Debug, Default)]
pub struct Manner {
    pub is_head: bool,
    pub is_api: bool,
    pub keeps_alive: bool,
    /// The site whose page asked, once it is admitted.
    pub origin: Option<String>,
}

pub struct Response<'a> {
    pub status: u16,
    /// Whole lines.
    pub headers: Cow<'static, str>,
    pub content_type: &'static str,
    pub body: &'a [u8],
}

impl Response<'_> {
    pub fn to_bytes(&self, manner: &Manner) -> Vec<u8> {
        let Self { status, headers, content_type, body } = self;
        let connection = if manner.keeps_alive { "keep-alive" } else { "close" };
        let mut head = format!(
            "HTTP/1.1 {status} {}\r\n{headers}Connection: {connection}\r\n\
             X-Content-Type-Options: nosniff\r\n",
            reason_phrase(*status)
        );
        if manner.is_api {
            head += "Cache-Control: no-store\r\nVary: Origin\r\n";
        }
        if let Some(origin) = &manner.origin {
            head.extend(["Access-Control-Allow-Origin: ", origin, "\r\n"]);
            head += "Access-Control-Expose-Headers: Retry-After, WWW-Authenticate\r\n";
        }
        let has_content = !matches!(status, 204 | 304);
        if has_content {
            head += &format!("Content-Type: {content_type}\r\nContent-Length: {}\r\n", body.len());
        }
        [head.as_bytes(), b"\r\n", if has_content && !manner.is_head { body } else { b"" }].concat()
    }
}

/// An error response, after which the connection is closed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Refusal {
    status: u16,
    /// Whole lines.
    headers: &'static str,
    /// It has nothing that JSON would have to escape.
    explanation: &'static str,
}

impl Refusal {
    pub const fn new(status: u16, explanation: &'static str) -> Self {
        Self { status, headers: "", explanation }
    }

    pub const fn bad_request(explanation: &'static str) -> Self {
        Self::new(400, explanation)
    }

    pub const fn with_headers(self, headers: &'static str) -> Self {
        Self { headers, ..self }
    }

    pub fn to_bytes(self, manner: Manner) -> Vec<u8> {
        let Self { status, headers, explanation } = self;
        let (content_type, body) = if manner.is_api {
            (JSON, format!(r#"{{"error":"{explanation}"}}"#))
        } else {
            ("text/plain; charset=utf-8", format!("{explanation}\n"))
        };
        Response { status, headers: headers.into(), content_type, body: body.as_bytes() }
            .to_bytes(&Manner { keeps_alive: false, ..manner })
    }

    /// For a client whose request is not read. It may be a script, and a person can read JSON too.
    pub fn unprompted(self) -> Vec<u8> {
        self.to_bytes(Manner { is_api: true, ..Manner::default() })
    }
}

fn reason_phrase(status: u16) -> &'static str {
    match status {
        200 => "OK",
        201 => "Created",
        204 => "No Content",
        304 => "Not Modified",
        400 => "Bad Request",
        401 => "Unauthorized",
        403 => "Forbidden",
        404 => "Not Found",
        405 => "Method Not Allowed",
        409 => "Conflict",
        410 => "Gone",
        413 => "Content Too Large",
        417 => "Expectation Failed",
        422 => "Unprocessable Content",
        426 => "Upgrade Required",
        429 => "Too Many Requests",
        431 => "Request Header Fields Too Large",
        500 => "Internal Server Error",
        501 => "Not Implemented",
        503 => "Service Unavailable",
        504 => "Gateway Timeout",
        _ => "",
    }
}
