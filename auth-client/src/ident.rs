//! Asks a client's machine who owns a connection, by RFC 1413.

use std::io;
use std::net::SocketAddr;

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpSocket;

/// The RFC lets a client give up after this many bytes with no line ending.
const MAX_REPLY_LEN: usize = 1000;
const MAX_USER_LEN: usize = 64;

pub async fn ask(peer: SocketAddr, local: SocketAddr, ident_port: u16) -> Option<String> {
    let reply = exchange(peer, local, ident_port).await.ok()?;
    // A reply that fills the limit was cut short.
    (reply.len() < MAX_REPLY_LEN).then(|| user_in(&reply, peer.port(), local.port()))?
}

async fn exchange(peer: SocketAddr, local: SocketAddr, ident_port: u16) -> io::Result<Vec<u8>> {
    let (from, to) = (local.ip().to_canonical(), peer.ip().to_canonical());
    let socket = if to.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    // The ident server finds the connection by the address that the question comes from.
    socket.bind(SocketAddr::new(from, 0))?;
    let mut stream = socket.connect(SocketAddr::new(to, ident_port)).await?;
    stream.write_all(format!("{} , {}\r\n", peer.port(), local.port()).as_bytes()).await?;
    let mut reply = Vec::new();
    let mut reader = BufReader::with_capacity(MAX_REPLY_LEN, stream.take(MAX_REPLY_LEN as u64));
    reader.read_until(b'\n', &mut reply).await?;
    Ok(reply)
}

/// Reads `6193, 23 : USERID : UNIX : name`.
pub fn user_in(reply: &[u8], peer_port: u16, local_port: u16) -> Option<String> {
    let mut fields = str::from_utf8(reply).ok()?.splitn(4, ':').map(str::trim_ascii);
    let (theirs, ours) = fields.next()?.split_once(',')?;
    let (kind, _system, user) = (fields.next()?, fields.next()?, fields.next()?);
    let is_valid = theirs.trim_ascii().parse() == Ok(peer_port)
        && ours.trim_ascii().parse() == Ok(local_port)
        && kind.eq_ignore_ascii_case("USERID")
        && (1..=MAX_USER_LEN).contains(&user.len())
        && user.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.[]{}^`|".contains(&byte));
    is_valid.then(|| user.to_owned())
}
