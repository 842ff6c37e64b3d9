//! The web client's files, which the build script embeds.

use percent_encoding::percent_decode_str;

use super::request::Request;
use super::response::{Refusal, Response};

struct File {
    path: &'static str,
    etag: &'static str,
    body: &'static [u8],
}

/// In order of path.
static FILES: &[File] = include!(concat!(env!("OUT_DIR"), "/files.rs"));

const POLICY: &str = "Cache-Control: no-cache\r\nReferrer-Policy: no-referrer\r\n\
    Content-Security-Policy: default-src 'none'; script-src 'self'; style-src 'self'; \
    img-src 'self' data:; connect-src 'self'; manifest-src 'self'; base-uri 'none'; \
    form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'\r\n";

const NOT_FOUND: Refusal = Refusal::new(
    404,
    "There is nothing here. The web client is at /, and IRC over WebSocket at /ws.",
);
const READ_ONLY: Refusal =
    Refusal::new(405, "Fetch a file with GET or HEAD.").with_headers("Allow: GET, HEAD\r\n");

fn content_type(path: &str) -> &'static str {
    match path.rsplit_once('.').map_or("", |(_, extension)| extension) {
        "html" => "text/html; charset=utf-8",
        "js" | "mjs" => "text/javascript; charset=utf-8",
        "css" => "text/css; charset=utf-8",
        "txt" => "text/plain; charset=utf-8",
        "json" => "application/json",
        "webmanifest" => "application/manifest+json",
        "svg" => "image/svg+xml",
        "png" => "image/png",
        "ico" => "image/x-icon",
        _ => "application/octet-stream",
    }
}

pub fn serve(request: &Request<'_>) -> Result<Response<'static>, Refusal> {
    if !matches!(request.method, "GET" | "HEAD") {
        return Err(READ_ONLY);
    }
    let path = percent_decode_str(request.path()).decode_utf8_lossy();
    let path = if path == "/" { "/index.html" } else { &path };
    let file = &FILES[FILES.binary_search_by_key(&path, |it| it.path).map_err(|_| NOT_FOUND)?];
    // A proxy that compresses a file weakens its tag.
    let is_cached = request
        .list("If-None-Match")
        .any(|tag| tag == b"*" || tag.strip_prefix(b"W/").unwrap_or(tag) == file.etag.as_bytes());
    Ok(Response {
        status: if is_cached { 304 } else { 200 },
        headers: format!("ETag: {}\r\n{POLICY}", file.etag).into(),
        content_type: content_type(path),
        body: file.body,
    })
}
