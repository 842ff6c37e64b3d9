//! Translates requests under `/api/` for the ircd, and its answers back. It knows no route.

use ermine_ipc::clients::{Endpoint, HttpRequest};

use super::body::Body;
use super::forwarded::Forwarded;
use super::request::Request;
use super::response::{JSON, Refusal, Response};

const PREFLIGHT: &str = "Access-Control-Allow-Methods: GET, HEAD, POST, DELETE\r\n\
    Access-Control-Allow-Headers: Authorization, Content-Type\r\nAccess-Control-Max-Age: 600\r\n";
const UNKNOWN_EXPECTATION: Refusal = Refusal::new(417, "Only 100-continue can be expected.");

/// A request for the ircd. It holds secrets, so it has no `Debug`.
pub struct Call {
    method: String,
    target: String,
    bearer: Option<String>,
    pub forwarded: Forwarded,
    pub body: Body,
}

impl Call {
    pub fn new(request: &Request<'_>, forwarded: Forwarded) -> Result<Self, Refusal> {
        let bearer = request.header("Authorization")?.and_then(|value| {
            let (scheme, bearer) = str::from_utf8(value).ok()?.split_once(' ')?;
            scheme.eq_ignore_ascii_case("Bearer").then(|| bearer.trim_ascii().to_owned())
        });
        let (method, target) = (request.method.into(), request.target.into());
        Ok(Self { method, target, bearer, forwarded, body: Body::of(request)? })
    }

    pub fn to_report(&self, endpoint: Endpoint) -> HttpRequest<'_> {
        let Self { method, target, bearer, body, .. } = self;
        HttpRequest { endpoint, method, target, bearer: bearer.as_deref(), body: &body.bytes }
    }
}

/// Whether the client holds back its body until it is told to go on.
pub fn expects_continue(request: &Request<'_>) -> Result<bool, Refusal> {
    match request.header("Expect")?.filter(|_| request.is_http_1_1) {
        None => Ok(false),
        Some(wish) if wish.eq_ignore_ascii_case(b"100-continue") => Ok(true),
        Some(_) => Err(UNKNOWN_EXPECTATION),
    }
}

/// The answer, if this is a browser that asks what a page may send.
pub fn preflight(request: &Request<'_>) -> Option<Response<'static>> {
    request.list("Access-Control-Request-Method").next().filter(|_| request.method == "OPTIONS")?;
    Some(Response { status: 204, headers: PREFLIGHT.into(), content_type: JSON, body: b"" })
}

pub fn response(status: u16, json: &str) -> Response<'_> {
    let headers = match status {
        401 => "WWW-Authenticate: Bearer\r\n",
        429 | 503 => "Retry-After: 1\r\n",
        _ => "",
    };
    // Any other status would leave the client waiting, or unable to read on.
    let status = if (200..600).contains(&status) { status } else { 500 };
    Response { status, headers: headers.into(), content_type: JSON, body: json.as_bytes() }
}
