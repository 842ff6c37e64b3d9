//! The one thread: it waits for events, obeys the supervisor, and gives each part its round.

use std::io::{self, ErrorKind};
use std::ops::ControlFlow;
use std::os::fd::{AsRawFd, OwnedFd};
use std::time::{Duration, Instant};

use ermine_ipc::clients::Token;
use ermine_ipc::control::{Channel, Received};
use ermine_ipc::listener_control::{Answer, Command};
use mio::unix::SourceFd;
use mio::{Events, Interest, Poll};
use rustix::io::Errno;
use rustix::net::{RecvFlags, recv};

use crate::Error;
use crate::clients::Clients;
use crate::ports::Ports;
use crate::proxies::Trusted;
use crate::traffic;
use crate::turns::{Lane, WINDOW};
use crate::uplink::Uplink;

const CONTROL: mio::Token = mio::Token(Token::LIMIT as usize);
pub const UPLINK: mio::Token = mio::Token(CONTROL.0 + 1);
pub const PORTS: mio::Token = mio::Token(CONTROL.0 + 2);

/// Many, since the kernel queues events in order of arrival and only the lanes are fair.
const EVENTS_PER_ROUND: usize = 4096;
const STOP_WITHIN: Duration = Duration::from_millis(1500);
/// At a stop, how long clients have to hang up once the kernel holds their last lines.
const STOP_LINGER: Duration = Duration::from_millis(100);
const MAX_HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(3600);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Duty {
    Serving,
    Retired,
    StoppingBy(Instant),
}

pub struct EventLoop {
    poll: Poll,
    control: Channel,
    duty: Duty,
    ports: Ports,
    clients: Clients,
    uplink: Uplink,
}

impl EventLoop {
    pub fn new(control: Channel) -> io::Result<Self> {
        let poll = Poll::new()?;
        let source = &mut SourceFd(&control.0.as_raw_fd());
        poll.registry().register(source, CONTROL, Interest::READABLE)?;
        Ok(Self {
            poll,
            control,
            duty: Duty::Serving,
            ports: Ports::default(),
            clients: Clients::default(),
            uplink: Uplink::default(),
        })
    }

    pub fn run(mut self) -> Result<(), Error> {
        let mut events = Events::with_capacity(EVENTS_PER_ROUND);
        loop {
            match self.poll.poll(&mut events, self.timeout(Instant::now())) {
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                outcome => outcome?,
            }
            let now = Instant::now();
            let mut commanded = false;
            for event in &events {
                match event.token() {
                    CONTROL => commanded = true,
                    UPLINK => self.uplink.note_event(event),
                    PORTS => self.ports.note_event(now),
                    mio::Token(index) => {
                        self.clients.note_event(Token(index as u32), event, &mut self.uplink.link);
                    }
                }
            }
            if commanded && self.read_commands(now)?.is_break() {
                return Ok(());
            }
            self.round(now)?;
            if self.is_done(now) {
                self.uplink.acknowledge();
                return Ok(());
            }
        }
    }

    fn round(&mut self, now: Instant) -> io::Result<()> {
        let registry = self.poll.registry();
        self.uplink.obey(&mut self.clients, registry, now);
        self.clients.read_round(now, &mut self.uplink.link);
        self.clients.expire(now);
        self.ports.note_count(self.clients.len());
        if self.uplink.link.unacknowledged_bytes() < WINDOW {
            self.ports.accept_round(&mut self.clients, &mut self.uplink, registry, now);
        }
        self.uplink.report(registry, now)
    }

    /// With nothing pending there is no time-out, so an idle listener never wakes.
    fn timeout(&self, now: Instant) -> Option<Duration> {
        let unacknowledged = self.uplink.link.unacknowledged_bytes();
        let may_read = Lane::ALL.iter().any(|&it| self.clients.turns.is_ready(it, unacknowledged));
        let deadlines = [
            may_read.then_some(now),
            self.ports.due().filter(|_| unacknowledged < WINDOW),
            self.clients.next_deadline(),
            self.uplink.next_deadline(now),
            if let Duty::StoppingBy(deadline) = self.duty { Some(deadline) } else { None },
        ];
        deadlines.into_iter().flatten().min().map(|next| next.saturating_duration_since(now))
    }

    fn is_done(&mut self, now: Instant) -> bool {
        match &mut self.duty {
            Duty::Serving => false,
            Duty::Retired => {
                self.clients.is_empty() && self.uplink.link.unacknowledged_bytes() == 0
            }
            Duty::StoppingBy(deadline) => {
                let orders_to_come = self.uplink.is_attached() && self.clients.awaits_orders();
                if !orders_to_come && self.clients.queued_bytes() == 0 {
                    *deadline = (*deadline).min(now + STOP_LINGER);
                }
                self.clients.is_empty() || now >= *deadline
            }
        }
    }

    fn read_commands(&mut self, now: Instant) -> Result<ControlFlow<()>, Error> {
        // The channel blocks, so look before reading.
        let peek = RecvFlags::PEEK | RecvFlags::DONTWAIT;
        while recv(&self.control, &mut [0; 1], peek) != Err(Errno::AGAIN) {
            self.ports.reserve.release_all();
            let answer = match self.control.receive()? {
                Received::Message(command, sockets) => self
                    .carry_out(command, sockets, now)
                    .unwrap_or_else(|error| Answer::Refused(error.to_string())),
                Received::Unknown => {
                    Answer::Refused("this listener is too old to know that command".into())
                }
                // A stop has its own deadline, and clients are owed their last lines.
                Received::Closed if matches!(self.duty, Duty::StoppingBy(_)) => break,
                Received::Closed => return Ok(ControlFlow::Break(())),
            };
            match self.control.send(&answer, &[]) {
                // The next read finds that the supervisor is gone.
                Err(error) if error.kind() == ErrorKind::BrokenPipe => {}
                outcome => outcome?,
            }
        }
        self.ports.reserve.refill();
        Ok(ControlFlow::Continue(()))
    }

    fn carry_out(
        &mut self,
        command: Command,
        mut sockets: Vec<OwnedFd>,
        now: Instant,
    ) -> Result<Answer, Error> {
        let registry = self.poll.registry();
        match command {
            Command::Configure(setup) => {
                let trusted = Trusted::new(&setup.trusted_proxies)?;
                if self.duty == Duty::Serving {
                    self.ports.replace(&setup.ports, sockets, registry)?;
                }
                // A connection that is kept alive must not keep an origin that was taken away.
                self.clients.wind_down_http(|origins| !self.ports.serves(origins));
                self.clients.trusted = trusted;
                self.clients.send_queue = setup.send_queue.try_into().unwrap_or(usize::MAX);
                self.clients.handshake_timeout =
                    Duration::from_millis(setup.handshake_timeout_ms).min(MAX_HANDSHAKE_TIMEOUT);
            }
            Command::Link => {
                let socket =
                    sockets.pop().ok_or(Error::Descriptors { expected: 1, received: 0 })?;
                self.uplink.attach(socket, registry)?;
            }
            Command::Retire | Command::Stop if matches!(self.duty, Duty::StoppingBy(_)) => {}
            Command::Retire => {
                self.ports.close(registry);
                self.clients.wind_down_http(|_| true);
                self.duty = Duty::Retired;
            }
            Command::Stop => {
                self.ports.close(registry);
                self.clients.wind_down_http(|_| true);
                self.duty = Duty::StoppingBy(now + STOP_WITHIN);
            }
            Command::Traffic => {
                return Ok(Answer::Traffic(traffic::totals(self.clients.queued_bytes())));
            }
            Command::Status => {
                return Ok(Answer::Status { connections: self.clients.open_count() as u64 });
            }
        }
        Ok(Answer::Done)
    }
}
