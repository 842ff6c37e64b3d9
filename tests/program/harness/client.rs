//! A line client, over TCP or TLS.
//!
//! In a pattern, `*` is any text and `?` is any character. It is matched against the line without
//! its tags and, unless it starts with a colon, without its source: `"001 ann *"`.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{IpAddr, SocketAddr, TcpStream};
use std::time::Instant;

use ermine_proto::{CaseMapping, mask};
use rustix::net::{self, AddressFamily, SocketFlags, SocketType, sockopt};
use rustls::StreamOwned;

use super::certificate::{client_session, fingerprint};
use super::{Certificate, DEADLINE};

/// How to connect.
pub struct Dial {
    server: SocketAddr,
    source: Option<IpAddr>,
    small_window: bool,
}

impl Dial {
    pub fn to(server: SocketAddr) -> Self {
        assert!(server.ip().is_loopback());
        Self { server, source: None, small_window: false }
    }

    /// Connects from another loopback address, such as 127.0.0.2.
    pub fn source(self, address: &str) -> Self {
        Self { source: Some(address.parse().unwrap()), ..self }
    }

    /// Leaves the kernel little room for what the client does not read.
    pub fn small_window(self) -> Self {
        Self { small_window: true, ..self }
    }

    #[track_caller]
    pub fn plain(self) -> Client {
        Client { stream: BufReader::new(Box::new(self.open())), server_fingerprint: None }
    }

    /// Completes the handshake, showing `own` if given.
    #[track_caller]
    pub fn tls(self, own: Option<&Certificate>) -> Client {
        let (mut session, mut socket) = (client_session(own), self.open());
        while session.is_handshaking() {
            session.complete_io(&mut socket).expect("the TLS handshake failed");
        }
        let server_fingerprint = Some(fingerprint(&session.peer_certificates().unwrap()[0]));
        let stream = StreamOwned::new(session, socket);
        Client { stream: BufReader::new(Box::new(stream)), server_fingerprint }
    }

    #[track_caller]
    fn open(&self) -> TcpStream {
        let family = if self.server.is_ipv4() { AddressFamily::INET } else { AddressFamily::INET6 };
        let socket =
            net::socket_with(family, SocketType::STREAM, SocketFlags::CLOEXEC, None).unwrap();
        if self.small_window {
            sockopt::set_socket_recv_buffer_size(&socket, 4096).unwrap();
        }
        if let Some(source) = self.source {
            net::bind(&socket, &SocketAddr::new(source, 0)).unwrap();
        }
        let socket = TcpStream::from(socket);
        socket.set_read_timeout(Some(DEADLINE)).unwrap();
        socket.set_write_timeout(Some(DEADLINE)).unwrap();
        socket.set_nodelay(true).unwrap();
        net::connect(&socket, &self.server).expect("cannot connect");
        socket
    }
}

pub trait Stream: Read + Write + Send {}

impl<T: Read + Write + Send> Stream for T {}

pub struct Client {
    stream: BufReader<Box<dyn Stream>>,
    /// The SHA-256 of the certificate that the server showed.
    pub server_fingerprint: Option<String>,
}

impl Client {
    /// The connection, for another protocol.
    pub fn into_stream(self) -> Box<dyn Stream> {
        self.stream.into_inner()
    }

    pub fn try_write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.stream.get_mut().write_all(bytes)?;
        self.stream.get_mut().flush()
    }

    /// Sends exactly these bytes, in one write.
    #[track_caller]
    pub fn write(&mut self, bytes: impl AsRef<[u8]>) {
        self.try_write(bytes.as_ref()).expect("cannot write to the server");
    }

    #[track_caller]
    pub fn send(&mut self, line: &str) {
        self.write(format!("{line}\r\n"));
    }

    /// The next line without its ending, or `None` once the connection is closed.
    ///
    /// Every line that any test reads is checked to be well formed.
    #[track_caller]
    pub fn read(&mut self) -> Option<String> {
        let mut bytes = Vec::new();
        match self.stream.read_until(b'\n', &mut bytes).map_err(|error| error.kind()) {
            Ok(_) if bytes.ends_with(b"\n") => {}
            Ok(_) | Err(ErrorKind::ConnectionReset | ErrorKind::UnexpectedEof) => return None,
            Err(kind) => panic!("no line came from the server: {kind}"),
        }
        let text = String::from_utf8(bytes).expect("the line is not UTF-8");
        let line = text.strip_suffix("\r\n").expect("the line does not end in CR LF");
        assert!(!line.contains(['\r', '\0']), "CR or NUL in {line:?}");
        assert!(without(line, '@').len() <= 510, "over 512 bytes: {line:?}");
        Some(line.into())
    }

    /// Asserts that the very next line matches, and gives it.
    #[track_caller]
    pub fn expect(&mut self, pattern: &str) -> String {
        let Some(line) = self.read() else { panic!("closed, expecting {pattern:?}") };
        assert!(matches(pattern, &line), "expected {pattern:?}, got {line:?}");
        line
    }

    /// All lines up to and including the first that matches.
    #[track_caller]
    pub fn until(&mut self, pattern: &str) -> Vec<String> {
        let deadline = Instant::now() + DEADLINE;
        let mut lines = Vec::new();
        while !lines.last().is_some_and(|line: &String| matches(pattern, line)) {
            let Some(line) = self.read().filter(|_| Instant::now() < deadline) else {
                panic!("no {pattern:?} after {:#?}", &lines[lines.len().saturating_sub(30)..]);
            };
            lines.push(line);
        }
        lines
    }

    /// Skips to the first line that matches, and gives it.
    #[track_caller]
    pub fn skip_to(&mut self, pattern: &str) -> String {
        self.until(pattern).pop().unwrap()
    }

    /// All lines that the server sends before it answers a fresh PING.
    #[track_caller]
    pub fn sync(&mut self) -> Vec<String> {
        self.send("PING sync");
        let mut lines = self.until("PONG *sync");
        lines.pop();
        lines
    }

    /// All lines until the server closes the connection.
    #[track_caller]
    pub fn until_closed(&mut self) -> Vec<String> {
        let deadline = Instant::now() + DEADLINE;
        let lines = std::iter::from_fn(|| self.read());
        lines.inspect(|_| assert!(Instant::now() < deadline, "still open")).collect()
    }

    /// Registers, reads all of the greeting, and gives its 001.
    #[track_caller]
    pub fn register(&mut self, nick: &str) -> String {
        self.send(&format!("NICK {nick}\r\nUSER {nick} 0 * :{nick}"));
        let welcome = self.skip_to(&format!("001 {nick} *"));
        self.sync();
        welcome
    }

    #[track_caller]
    pub fn registered(mut self, nick: &str) -> Self {
        self.register(nick);
        self
    }

    #[track_caller]
    pub fn join(&mut self, channel: &str) {
        self.send(&format!("JOIN {channel}"));
        self.skip_to(&format!("366 * {channel} *"));
    }
}

fn matches(pattern: &str, line: &str) -> bool {
    let line = without(line, '@');
    let line = if pattern.starts_with(':') { line } else { without(line, ':') };
    mask::matches(CaseMapping::Ascii, pattern, line)
}

/// Drops the first word if it starts with `mark`.
fn without(line: &str, mark: char) -> &str {
    line.strip_prefix(mark).and_then(|rest| rest.split_once(' ')).map_or(line, |(_, rest)| rest)
}
