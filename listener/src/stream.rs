//! A client's socket with its layers (a PROXY header, TLS, HTTP or WebSocket), and the bytes that
//! the kernel has not taken yet.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, SocketAddr};

use ermine_ipc::clients::{CLOSED_BY_CLIENT, Endpoint};
use mio::net::TcpStream;

use crate::proxies::{BadHeader, Header, Trusted};
use crate::tls::{Failed, Session};
use crate::traffic::{Dropped, RECEIVED_BYTES, SENT_BYTES};
use crate::web::{Ended, Forwarded, Http, Upgrade, Web};

/// The most that a client is read in one turn.
const READ_LEN: usize = 8 << 10;

/// The buffers that all streams share.
pub struct Scratch {
    read: Box<[u8]>,
    plain: Vec<u8>,
    wire: Vec<u8>,
    /// What came out of WebSocket frames, and the frames to be written.
    lines: Vec<u8>,
    frames: Vec<u8>,
}

impl Default for Scratch {
    fn default() -> Self {
        let [plain, wire, lines, frames] = Default::default();
        Self { read: vec![0; READ_LEN].into(), plain, wire, lines, frames }
    }
}

/// What follows the bytes of one read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rest {
    /// Nothing, until the next event.
    Nothing,
    /// The end of the stream is waiting, perhaps behind more bytes.
    Ending,
    /// The client has sent more than one turn takes.
    More,
    /// No more will come, for this reason.
    Ended(&'static str),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Output {
    Open,
    /// The end of the stream follows the backlog.
    Finishing,
    Finished,
    /// Output is thrown away.
    Abandoned,
}

pub struct Stream {
    socket: TcpStream,
    proxy: Option<Box<Header>>,
    tls: Option<Box<Session>>,
    web: Option<Box<Web>>,
    /// Unallocated unless the kernel's buffer is full.
    backlog: VecDeque<u8>,
    output: Output,
    hung_up: bool,
    read_to_end: bool,
}

impl Stream {
    pub fn new(socket: TcpStream, proxy: bool, tls: Option<Session>, web: Option<Web>) -> Self {
        Self {
            socket,
            proxy: proxy.then(|| Box::new(Header::Awaited(Vec::new()))),
            tls: tls.map(Box::new),
            web: web.map(Box::new),
            backlog: VecDeque::new(),
            output: Output::Open,
            hung_up: false,
            read_to_end: false,
        }
    }

    pub fn is_handshaking(&self) -> bool {
        self.awaits_proxy_header() || self.is_in_tls_handshake() || self.http().is_some()
    }

    pub fn awaits_proxy_header(&self) -> bool {
        matches!(self.proxy.as_deref(), Some(Header::Awaited(_)))
    }

    pub fn is_in_tls_handshake(&self) -> bool {
        self.tls.as_ref().is_some_and(|tls| tls.is_handshaking())
    }

    pub fn http(&self) -> Option<&Http> {
        if let Some(Web::Http(http)) = self.web.as_deref() { Some(http) } else { None }
    }

    pub fn http_mut(&mut self) -> Option<&mut Http> {
        if let Some(Web::Http(http)) = self.web.as_deref_mut() { Some(http) } else { None }
    }

    /// Whether it is an HTTP connection with no request or response under way.
    pub fn is_idle(&self) -> bool {
        self.backlog.is_empty() && self.http().is_some_and(Http::is_idle)
    }

    pub fn endpoint(&self) -> io::Result<Endpoint> {
        let relayed = if let Some(Header::Read(it)) = self.proxy.as_deref() { *it } else { None };
        let (peer, local) = match relayed {
            Some(relayed) => (relayed.peer, relayed.local),
            None => (self.socket.peer_addr()?, self.socket.local_addr()?),
        };
        // If the proxy ended the client's TLS, a certificate on this hop is the proxy's own.
        let proxy_ended_tls = relayed.is_some_and(|relayed| relayed.tls);
        let clients_tls = self.tls.as_ref().filter(|_| !proxy_ended_tls);
        Ok(Endpoint {
            peer: canonical(peer),
            local: canonical(local),
            tls: self.tls.is_some() || proxy_ended_tls,
            is_web: self.web.is_some(),
            is_proxied: relayed.is_some(),
            fingerprint: clients_tls.and_then(|tls| tls.fingerprint()),
        })
    }

    /// The endpoint of one HTTP request.
    pub fn endpoint_for(&self, forwarded: Forwarded, trusted: &Trusted) -> io::Result<Endpoint> {
        let mut endpoint = self.endpoint()?;
        // After a PROXY header that names nobody, there is no telling who wrote the request.
        let is_sender_known = self.proxy.is_none() || endpoint.is_proxied;
        if is_sender_known && trusted.contains(endpoint.peer.ip()) {
            forwarded.apply(&mut endpoint);
        }
        Ok(endpoint)
    }

    pub fn backlog_len(&self) -> usize {
        self.backlog.len()
    }

    /// No further event will come, so a short read no longer means that all has been seen.
    pub fn note_hang_up(&mut self) {
        self.hung_up = true;
    }

    pub fn has_hung_up(&self) -> bool {
        self.hung_up
    }

    /// Whether closing the socket now would lose nothing that could still be delivered. To close
    /// with input unread sends a reset, which can overtake the last lines.
    pub fn is_spent(&self) -> bool {
        self.output == Output::Abandoned || (self.output == Output::Finished && self.read_to_end)
    }

    /// Reads once, and leaves with the kernel what follows the header, so no other read knows of it.
    pub fn read_proxy_header(&mut self, scratch: &mut Scratch) -> Result<Rest, BadHeader> {
        let len = match self.socket.peek(&mut scratch.read).map_err(|error| error.kind()) {
            Err(ErrorKind::WouldBlock) => return Ok(Rest::Nothing),
            Err(ErrorKind::Interrupted) => return Ok(Rest::More),
            Ok(0) | Err(_) => return Err(BadHeader),
            Ok(len) => len,
        };
        let used = self.proxy.as_mut().ok_or(BadHeader)?.receive(&scratch.read[..len])?;
        let (taken, _) = self.read_socket(&mut scratch.read[..used]);
        if taken == used { Ok(Rest::More) } else { Err(BadHeader) }
    }

    /// Reads once, and returns the text.
    pub fn read<'a>(&mut self, scratch: &'a mut Scratch) -> (&'a [u8], Rest) {
        let Scratch { read, plain, wire, lines, frames } = scratch;
        let (bytes, rest) = self.read_through_tls(read, plain, wire);
        if self.web.is_none() {
            return (bytes, rest);
        }
        let ended = self.pass_to_web(bytes, lines, frames, wire);
        (lines, ended.unwrap_or(rest))
    }

    /// Turns to WebSocket, and returns the text that came with the request.
    pub fn upgrade<'a>(&mut self, upgrade: Upgrade, scratch: &'a mut Scratch) -> (&'a [u8], Rest) {
        self.write_http(upgrade.response.as_bytes(), scratch);
        self.web = Some(Box::new(Web::Open(upgrade.socket)));
        let Scratch { wire, lines, frames, .. } = scratch;
        let ended = self.pass_to_web(&upgrade.early, lines, frames, wire);
        (lines, ended.unwrap_or(Rest::Ending))
    }

    /// Returns [`Rest::Ended`] or nothing.
    fn pass_to_web(
        &mut self,
        bytes: &[u8],
        lines: &mut Vec<u8>,
        frames: &mut Vec<u8>,
        wire: &mut Vec<u8>,
    ) -> Option<Rest> {
        lines.clear();
        frames.clear();
        let outcome = self.web.as_mut()?.receive(bytes, lines, frames);
        self.write_through_tls(frames, wire);
        outcome.err().map(|Ended(reason)| Rest::Ended(reason))
    }

    fn read_through_tls<'a>(
        &mut self,
        read: &'a mut [u8],
        plain: &'a mut Vec<u8>,
        wire: &mut Vec<u8>,
    ) -> (&'a [u8], Rest) {
        let (len, mut rest) = self.read_socket(read);
        let Some(tls) = &mut self.tls else { return (&read[..len], rest) };
        plain.clear();
        wire.clear();
        let outcome = tls.receive(&mut read[..len], plain, wire);
        if tls.peer_closed() {
            rest = Rest::Ended(CLOSED_BY_CLIENT);
        }
        if self.output == Output::Open {
            self.write_wire(wire);
        }
        if let Err(Failed) = outcome {
            Dropped::Tls.count();
            self.abandon_output();
            rest = Rest::Ended("TLS error");
        }
        (plain, rest)
    }

    /// Reads once, and throws the bytes away.
    pub fn discard(&mut self, scratch: &mut Scratch) -> Rest {
        self.read_socket(&mut scratch.read).1
    }

    fn read_socket(&mut self, buffer: &mut [u8]) -> (usize, Rest) {
        let reason = match self.socket.read(buffer).inspect(|&len| RECEIVED_BYTES.add(len)) {
            Ok(0) => CLOSED_BY_CLIENT,
            Ok(len) if len == buffer.len() => return (len, Rest::More),
            Ok(len) if self.hung_up => return (len, Rest::Ending),
            Ok(len) => return (len, Rest::Nothing),
            Err(error) => match error.kind() {
                ErrorKind::WouldBlock => return (0, Rest::Nothing),
                ErrorKind::Interrupted => return (0, Rest::More),
                ErrorKind::ConnectionReset => "Connection reset by peer",
                ErrorKind::TimedOut => "Connection timed out",
                _ => "Read error",
            },
        };
        self.read_to_end = true;
        (0, Rest::Ended(reason))
    }

    /// Takes whole lines.
    pub fn write(&mut self, text: &[u8], scratch: &mut Scratch) {
        let Some(web) = &self.web else { return self.write_through_tls(text, &mut scratch.wire) };
        scratch.frames.clear();
        web.send(text, &mut scratch.frames);
        self.write_through_tls(&scratch.frames, &mut scratch.wire);
    }

    pub fn write_http(&mut self, response: &[u8], scratch: &mut Scratch) {
        self.write_through_tls(response, &mut scratch.wire);
    }

    fn write_through_tls(&mut self, bytes: &[u8], wire: &mut Vec<u8>) {
        match &mut self.tls {
            _ if self.output != Output::Open || bytes.is_empty() => {}
            None => self.write_wire(bytes),
            Some(tls) => {
                wire.clear();
                match tls.encrypt(bytes, wire) {
                    Ok(()) => self.write_wire(wire),
                    Err(Failed) => self.abandon_output(),
                }
            }
        }
    }

    fn write_wire(&mut self, bytes: &[u8]) {
        // With a backlog the kernel is known to be full, and will say when it has room.
        let try_now = self.backlog.is_empty() && !bytes.is_empty();
        match if try_now { write_some(&self.socket, bytes) } else { Ok(0) } {
            Ok(len) => self.backlog.extend(&bytes[len..]),
            Err(_) => self.abandon_output(),
        }
    }

    /// Writes as much of the backlog as the kernel takes.
    pub fn flush(&mut self) {
        while !self.backlog.is_empty() {
            let (front, _) = self.backlog.as_slices();
            let offered = front.len();
            let Ok(len) = write_some(&self.socket, front) else { return self.abandon_output() };
            self.backlog.drain(..len);
            if len < offered {
                return;
            }
        }
        self.backlog = VecDeque::new();
        if self.output == Output::Finishing {
            let shut = self.socket.shutdown(Shutdown::Write).is_ok();
            self.output = if shut { Output::Finished } else { Output::Abandoned };
        }
    }

    /// Ends the stream after what is queued.
    pub fn finish(&mut self, scratch: &mut Scratch) {
        if let Some(web) = self.web.take() {
            scratch.frames.clear();
            web.close(&mut scratch.frames);
            self.write_through_tls(&scratch.frames, &mut scratch.wire);
        }
        scratch.wire.clear();
        if self.output == Output::Open
            && let Some(mut tls) = self.tls.take()
            && tls.close(&mut scratch.wire).is_ok()
        {
            self.write_wire(&scratch.wire);
        }
        if self.output == Output::Open {
            self.output = Output::Finishing;
            self.flush();
        }
    }

    /// Reading goes on, since what a client sent before it vanished still counts.
    pub fn abandon_output(&mut self) {
        self.output = Output::Abandoned;
        self.backlog = VecDeque::new();
    }
}

/// A port that takes both families shows IPv4 addresses in IPv6 form.
pub fn canonical(at: SocketAddr) -> SocketAddr {
    SocketAddr::new(at.ip().to_canonical(), at.port())
}

fn write_some(mut socket: &TcpStream, bytes: &[u8]) -> io::Result<usize> {
    loop {
        match socket.write(bytes) {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(0),
            outcome => return outcome.inspect(|&len| SENT_BYTES.add(len)),
        }
    }
}
