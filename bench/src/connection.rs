//! One client's socket: whole lines in, buffered lines out.

use std::fmt;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use ermine_proto::Message;
use mio::event::Event;
use mio::net::TcpStream;
use mio::{Interest, Registry, Token};
use rustix::io::Errno;
use rustix::net::{AddressFamily, SocketFlags, SocketType};
use rustls::ClientConfig;

use crate::tls::Session;

/// The longest line that IRC allows, with tags.
const MAX_LINE_LEN: usize = 8191 + 512;
const MAX_UNSENT_LEN: usize = 1 << 20;
/// The size of the buffer that all connections share for reading.
pub const SCRATCH_LEN: usize = 256 << 10;

/// With TLS, the part of that buffer which holds what is not yet decrypted.
const SEALED_LEN: usize = SCRATCH_LEN / 4;

/// How clients reach a server.
pub struct Route {
    pub address: SocketAddr,
    pub source: Option<Ipv4Addr>,
    pub tls: Option<Arc<ClientConfig>>,
}

impl Route {
    pub fn plain(address: SocketAddr) -> Self {
        Self { address, source: None, tls: None }
    }

    fn connect(&self) -> io::Result<TcpStream> {
        let Some(source) = self.source else { return TcpStream::connect(self.address) };
        let flags = SocketFlags::NONBLOCK | SocketFlags::CLOEXEC;
        let socket =
            rustix::net::socket_with(AddressFamily::INET, SocketType::STREAM, flags, None)?;
        rustix::net::bind(&socket, &SocketAddrV4::new(source, 0))?;
        match rustix::net::connect(&socket, &self.address) {
            Ok(()) | Err(Errno::INPROGRESS) => Ok(TcpStream::from_std(socket.into())),
            Err(error) => Err(error.into()),
        }
    }
}

pub struct Connection {
    stream: TcpStream,
    tls: Option<Box<Session>>,
    /// The start of a line whose end has not come.
    partial: Vec<u8>,
    unsent: Vec<u8>,
}

impl Connection {
    pub fn open(route: &Route, registry: &Registry, token: Token) -> Result<Self> {
        let mut stream = route.connect()?;
        stream.set_nodelay(true)?;
        // Closing with a reset leaves no TIME_WAIT, of which a few runs would use up every port.
        rustix::net::sockopt::set_socket_linger(&stream, Some(Duration::ZERO))?;
        registry.register(&mut stream, token, Interest::READABLE | Interest::WRITABLE)?;
        let tls = route.tls.as_ref().map(Session::new).transpose()?.map(Box::new);
        Ok(Self { stream, tls, partial: Vec::new(), unsent: Vec::new() })
    }

    pub fn send(&mut self, line: fmt::Arguments<'_>) -> Result<()> {
        ensure!(self.unsent.len() < MAX_UNSENT_LEN, "the server has stopped reading");
        write!(self.unsent, "{line}\r\n")?;
        self.flush()
    }

    pub fn flush(&mut self) -> Result<()> {
        match self.write() {
            Err(error) if error.kind() != ErrorKind::WouldBlock => Err(error.into()),
            _ => Ok(()),
        }
    }

    fn write(&mut self) -> io::Result<()> {
        if let Some(tls) = &mut self.tls {
            return tls.write(&mut self.unsent, &mut self.stream);
        }
        while !self.unsent.is_empty() {
            let written = self.stream.write(&self.unsent)?;
            self.unsent.drain(..written);
        }
        Ok(())
    }

    /// Reads once, if `event` calls for it. Returns whole lines, and whether to read again. A
    /// closed connection is an error once its last lines have been read.
    pub fn read<'a>(&mut self, event: &Event, scratch: &'a mut [u8]) -> Result<(&'a [u8], bool)> {
        let is_closing = event.is_read_closed() || event.is_error();
        if !event.is_readable() && !is_closing {
            return Ok((&[], false));
        }
        let kept = self.partial.len();
        let start = if self.tls.is_some() { scratch.len() - SEALED_LEN } else { kept };
        let (front, room) = scratch.split_at_mut(start);
        let read = match self.stream.read(room) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok((&[], false)),
            read => read?,
        };
        ensure!(read > 0, "the server closed the connection");
        // A short read has emptied the socket, so a second call would only be told to wait.
        let has_more = read == room.len() || is_closing;
        let filled = match &mut self.tls {
            Some(tls) => kept + tls.decrypt(&room[..read], &mut front[kept..])?,
            None => kept + read,
        };
        scratch[..kept].copy_from_slice(&self.partial);
        let whole = memchr::memrchr(b'\n', &scratch[..filled]).map_or(0, |end| end + 1);
        ensure!(filled - whole <= MAX_LINE_LEN, "the server sent a line longer than IRC allows");
        self.partial.clear();
        self.partial.extend_from_slice(&scratch[whole..filled]);
        Ok((&scratch[..whole], has_more))
    }
}

pub fn greeting(nick: &str) -> String {
    format!("NICK {nick}\r\nUSER bench 0 * :Load generator")
}

pub fn is_refusal(message: &Message<'_>) -> bool {
    match message.command.as_bytes() {
        // There is no message of the day.
        b"422" => false,
        b"CAP" => message.params.get(1) == Some(&"NAK"),
        b"ERROR" | b"FAIL" | [b'4' | b'5', _, _] | [b'9', b'0', b'2' | b'4'..=b'6'] => true,
        _ => false,
    }
}

/// The lines in `bytes`, without their endings.
pub fn lines(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut start = 0;
    memchr::memchr_iter(b'\n', bytes).map(move |end| {
        let line = &bytes[start..end];
        start = end + 1;
        line.strip_suffix(b"\r").unwrap_or(line)
    })
}
