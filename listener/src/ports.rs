//! The listening sockets: accepting clients, and refusing those for whom there is no room.

use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ermine_ipc::listener_control::Port;
use mio::net::{TcpListener, TcpStream};
use mio::{Interest, Registry};
use rustix::io::Errno;
use rustls::ServerConfig;

use crate::clients::Clients;
use crate::event_loop::PORTS;
use crate::reserve::Reserve;
use crate::stream::Stream;
use crate::tls::Session;
use crate::traffic::{ACCEPTED, Dropped};
use crate::uplink::Uplink;
use crate::web::{Origins, Refusal, Web};
use crate::{Error, identity, vacancy};

/// How many clients a port admits before those already here are served again.
const ACCEPTS_PER_ROUND: usize = 128;
const RETRY_AFTER: Duration = Duration::from_millis(100);
const WARN_EVERY: Duration = Duration::from_secs(60);
const SERVER_FULL: &[u8] = b"ERROR :This server is full; try again later\r\n";
const WEB_FULL: Refusal =
    Refusal::new(503, "This server is full; try again later.").with_headers("Retry-After: 5\r\n");

struct Listening {
    socket: TcpListener,
    tls: Option<Arc<ServerConfig>>,
    web: Option<Arc<Origins>>,
    proxy: bool,
}

impl Listening {
    fn new(port: &Port, socket: OwnedFd) -> Result<Self, Error> {
        // A browser that is asked for a certificate prompts its user, or drops the WebSocket.
        let tls = port.tls.as_ref().map(|it| identity::server_config(it, port.web.is_none()));
        let web = port.web.as_ref().map(|web| Origins::new(&web.origins, tls.is_some()));
        let socket = std::net::TcpListener::from(socket);
        socket.set_nonblocking(true)?;
        let socket = TcpListener::from_std(socket);
        Ok(Self {
            socket,
            tls: tls.transpose()?,
            web: web.transpose()?.map(Arc::new),
            proxy: port.proxy,
        })
    }

    /// A TLS client is told nothing, since that would take a handshake and a descriptor to hold it.
    fn refuse(&self, mut socket: TcpStream) {
        Dropped::NoDescriptors.count();
        let _ = match (&self.tls, &self.web) {
            (Some(_), _) => return,
            (None, Some(_)) => socket.write(&WEB_FULL.unprompted()),
            (None, None) => socket.write(SERVER_FULL),
        };
        // Unread input would turn the close into a reset.
        let _ = socket.read(&mut [0; 4096]);
    }
}

#[derive(Default)]
pub struct Ports {
    pub reserve: Reserve,
    listening: Vec<Listening>,
    /// From when to try accepting. With none, nobody is waiting.
    due: Option<Instant>,
    warned: Option<Instant>,
    /// How many clients there were when the descriptors ran out, until some have left.
    full_at: Option<usize>,
}

impl Ports {
    /// Takes these ports in place of the present ones, or changes nothing.
    pub fn replace(
        &mut self,
        ports: &[Port],
        sockets: Vec<OwnedFd>,
        registry: &Registry,
    ) -> Result<(), Error> {
        if ports.len() != sockets.len() {
            return Err(Error::Descriptors { expected: ports.len(), received: sockets.len() });
        }
        let mut fresh = Vec::new();
        let outcome = ports.iter().zip(sockets).try_for_each(|(port, socket)| {
            let mut port = Listening::new(port, socket)?;
            registry.register(&mut port.socket, PORTS, Interest::READABLE)?;
            fresh.push(port);
            Ok(())
        });
        if outcome.is_ok() {
            std::mem::swap(&mut self.listening, &mut fresh);
        }
        unwatch(fresh, registry);
        self.set_full_at(None);
        outcome
    }

    pub fn note_count(&mut self, clients: usize) {
        if self.full_at.is_some_and(|full_at| clients < full_at) {
            self.set_full_at(None);
        }
    }

    fn set_full_at(&mut self, full_at: Option<usize>) {
        self.full_at = full_at;
        self.listening.iter().for_each(|port| vacancy::show(&port.socket, full_at.is_none()));
    }

    pub fn close(&mut self, registry: &Registry) {
        unwatch(std::mem::take(&mut self.listening), registry);
    }

    /// Whether some port admits just these origins.
    pub fn serves(&self, origins: &Origins) -> bool {
        self.listening.iter().any(|port| port.web.as_deref() == Some(origins))
    }

    pub fn note_event(&mut self, now: Instant) {
        self.due.get_or_insert(now);
    }

    pub fn due(&self) -> Option<Instant> {
        self.due
    }

    pub fn accept_round(
        &mut self,
        clients: &mut Clients,
        uplink: &mut Uplink,
        registry: &Registry,
        now: Instant,
    ) {
        if self.due.take_if(|due| *due <= now).is_none() {
            return;
        }
        for port in 0..self.listening.len() {
            let outcome = (0..ACCEPTS_PER_ROUND)
                .try_for_each(|_| self.accept(port, clients, uplink, registry, now));
            match outcome {
                Ok(()) => self.due = Some(now),
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                Err(error) if error.kind() == ErrorKind::ConnectionAborted => self.due = Some(now),
                Err(error) => {
                    self.warn(&error, now);
                    self.due.get_or_insert(now + RETRY_AFTER);
                }
            }
        }
    }

    fn accept(
        &mut self,
        port: usize,
        clients: &mut Clients,
        uplink: &mut Uplink,
        registry: &Registry,
        now: Instant,
    ) -> io::Result<()> {
        self.reserve.refill();
        let ((mut socket, peer), is_on_reserve) = match self.listening[port].socket.accept() {
            Ok(accepted) => (accepted, false),
            Err(error) if is_out_of_descriptors(&error) => {
                // First, so that of two which fill at once, one sees that the other has.
                self.set_full_at(Some(clients.len()));
                let listener = &self.listening[port].socket;
                if vacancy::is_shown_by_another(listener) {
                    return Err(ErrorKind::WouldBlock.into());
                } else if !self.reserve.release_one() {
                    return Err(error);
                }
                let accepted = listener.accept()?;
                self.warn(&error, now);
                (accepted, true)
            }
            Err(error) => return Err(error),
        };
        ACCEPTED.add(1);
        let listening @ Listening { tls, web, proxy, .. } = &self.listening[port];
        if *proxy && !clients.trusted.contains(peer.ip()) {
            tracing::debug!("refused {peer} on a port for proxies: it is not in proxy.trusted");
            Dropped::Proxy.count();
            return Ok(());
        }
        // A handshake that has stalled must not keep a newcomer out.
        let has_room = !is_on_reserve || clients.drop_oldest_handshake(Dropped::NoDescriptors);
        let Some(token) = clients.next_token().filter(|_| has_room) else {
            listening.refuse(socket);
            return Ok(());
        };
        let web = web.clone().map(Web::new);
        let session = tls.clone().map(Session::new).transpose().map_err(io::Error::other)?;
        socket.set_nodelay(true)?;
        // TCP signals room only after a write has found none, so this costs no wake-ups.
        let interest = Interest::READABLE | Interest::WRITABLE;
        registry.register(&mut socket, mio::Token(token.0 as usize), interest)?;
        uplink.batch.admit(token);
        clients.insert(Stream::new(socket, *proxy, session, web), now, &mut uplink.link);
        Ok(())
    }

    fn warn(&mut self, error: &io::Error, now: Instant) {
        if self.warned.is_none_or(|warned| now >= warned + WARN_EVERY) {
            self.warned = Some(now);
            let remedy =
                if is_out_of_descriptors(error) { "; raise the limit on open files" } else { "" };
            tracing::warn!("the listener cannot take new clients: {error}{remedy}");
        }
    }
}

/// Other processes hold these sockets too, so closing alone would leave them watched.
fn unwatch(ports: Vec<Listening>, registry: &Registry) {
    for mut port in ports {
        let _ = registry.deregister(&mut port.socket);
    }
}

fn is_out_of_descriptors(error: &io::Error) -> bool {
    matches!(Errno::from_io_error(error), Some(Errno::MFILE | Errno::NFILE))
}
