//! One client's socket: whole lines in, buffered lines out.

use std::fmt;
use std::io::{self, ErrorKind, Read, Write};
use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Result, ensure};
use mio::net::TcpStream;
use mio::{Interest, Registry, Token};

/// The longest line that IRC allows, with tags.
const MAX_LINE_LEN: usize = 8191 + 512;
const MAX_UNSENT_LEN: usize = 1 << 20;
/// The size of the buffer that all connections share for reading.
pub const SCRATCH_LEN: usize = 256 << 10;

pub struct Connection {
    stream: TcpStream,
    /// The start of a line whose end has not come.
    partial: Vec<u8>,
    unsent: Vec<u8>,
}

impl Connection {
    pub fn open(address: SocketAddr, registry: &Registry, token: Token) -> io::Result<Self> {
        let mut stream = TcpStream::connect(address)?;
        stream.set_nodelay(true)?;
        // Closing with a reset leaves no TIME_WAIT, of which a few runs would use up every port.
        rustix::net::sockopt::set_socket_linger(&stream, Some(Duration::ZERO))?;
        registry.register(&mut stream, token, Interest::READABLE | Interest::WRITABLE)?;
        Ok(Self { stream, partial: Vec::new(), unsent: Vec::new() })
    }

    pub fn send(&mut self, line: fmt::Arguments<'_>) -> Result<()> {
        ensure!(self.unsent.len() < MAX_UNSENT_LEN, "the server has stopped reading");
        write!(self.unsent, "{line}\r\n")?;
        self.flush()
    }

    pub fn flush(&mut self) -> Result<()> {
        while !self.unsent.is_empty() {
            match self.stream.write(&self.unsent) {
                Ok(written) => drop(self.unsent.drain(..written)),
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }

    /// Reads once. Returns whole lines, and whether more may be waiting.
    pub fn read<'a>(&mut self, scratch: &'a mut [u8]) -> Result<(&'a [u8], bool)> {
        let kept = self.partial.len();
        let filled = match self.stream.read(&mut scratch[kept..]) {
            Ok(read) => kept + read,
            Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok((&[], false)),
            Err(error) => return Err(error.into()),
        };
        ensure!(filled > kept, "the server closed the connection");
        scratch[..kept].copy_from_slice(&self.partial);
        let whole = memchr::memrchr(b'\n', &scratch[..filled]).map_or(0, |end| end + 1);
        ensure!(filled - whole <= MAX_LINE_LEN, "the server sent a line longer than IRC allows");
        self.partial.clear();
        self.partial.extend_from_slice(&scratch[whole..filled]);
        // A short read has emptied the socket, so a second call would only be told to wait.
        Ok((&scratch[..whole], filled == scratch.len()))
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
