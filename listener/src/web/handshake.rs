//! Answers a request to open a WebSocket, by RFC 6455 and IRCv3's subprotocols.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use ring::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};

use super::frames::Opcode;
use super::origins::Origins;
use super::request::Request;
use super::response::Refusal;

const KEY_SUFFIX: &[u8] = b"258EAFA5-E914-47DA-95CA-C5AB0DC85B11";
const KEY_LEN: usize = 16;
const SUBPROTOCOLS: [(&str, Opcode); 2] =
    [("text.ircv3.net", Opcode::Text), ("binary.ircv3.net", Opcode::Binary)];

const NOT_GET: Refusal =
    Refusal::new(405, "Open a WebSocket with GET.").with_headers("Allow: GET\r\n");
const NOT_WEBSOCKET: Refusal = Refusal::new(426, "This is IRC over WebSocket, version 13.")
    .with_headers("Upgrade: websocket\r\nSec-WebSocket-Version: 13\r\nConnection: upgrade\r\n");
const NO_HOST: Refusal = Refusal::bad_request("A WebSocket needs HTTP/1.1 and a Host header.");
const BAD_KEY: Refusal = Refusal::bad_request("Sec-WebSocket-Key must be 16 bytes in base64.");

/// The response, and the kind of message that the client is to be sent.
pub fn accept(request: &Request<'_>, origins: &Origins) -> Result<(String, Opcode), Refusal> {
    if request.method != "GET" {
        return Err(NOT_GET);
    }
    if !request.lists("Upgrade", "websocket")
        || !request.lists("Connection", "upgrade")
        || request.header("Sec-WebSocket-Version")? != Some(b"13")
    {
        return Err(NOT_WEBSOCKET);
    }
    request.header("Host")?.filter(|_| request.is_http_1_1).ok_or(NO_HOST)?;
    let is_key = |key: &&[u8]| STANDARD.decode(key).is_ok_and(|key| key.len() == KEY_LEN);
    let key = request.header("Sec-WebSocket-Key")?.filter(is_key).ok_or(BAD_KEY)?;
    origins.check(request)?;

    let proof = STANDARD.encode(digest(&SHA1_FOR_LEGACY_USE_ONLY, &[key, KEY_SUFFIX].concat()));
    let agreed = request
        .list("Sec-WebSocket-Protocol")
        .find_map(|wish| SUBPROTOCOLS.into_iter().find(|(name, _)| name.as_bytes() == wish));
    let (subprotocol, opcode) = match agreed {
        Some((name, opcode)) => (format!("Sec-WebSocket-Protocol: {name}\r\n"), opcode),
        // Clients from before the subprotocols expect text.
        None => (String::new(), Opcode::Text),
    };
    let response = format!(
        "HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\
         Sec-WebSocket-Accept: {proof}\r\n{subprotocol}\r\n"
    );
    Ok((response, opcode))
}
