//! Many IRC clients on one thread.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use ermine_proto::Message;
use hdrhistogram::Histogram;
use mio::event::Event;
use mio::{Events, Poll, Registry, Token};

use crate::connection::{self, Connection, SCRATCH_LEN};
use crate::ledger::{Ledger, MessageId};
use crate::scenario::{Audience, Scenario};

/// Every message says this, followed by its number in eight hexadecimal digits.
const TEXT: &str = "a line of about the length that people type in chat, number ";
/// Wide, because some servers complete registrations only once a second.
const MAX_AWAITED: usize = 2000;
const REQUESTS_PER_TURN: usize = 32;
/// Few enough that sending is never held up for long by reading.
const EVENTS_PER_TURN: usize = 128;
const LONGEST_TURN: Duration = Duration::from_millis(20);
/// For a source that only has to end a turn early.
pub const WAKE: Token = Token(usize::MAX);

pub struct Swarm {
    scenario: Scenario,
    patience: Duration,
    /// Starts each nick and channel name, so that runs on one server do not collide.
    prefix: String,
    poll: Poll,
    connections: Vec<Connection>,
    /// Clients that have yet to register, to join or to be answered a PING.
    awaited: usize,
    ledger: Ledger,
    choices: fastrand::Rng,
    epoch: Instant,
    /// Microseconds that each delivery took.
    latencies: Histogram<u64>,
    /// Lent out during a turn.
    buffers: Option<(Events, Vec<u8>)>,
}

impl Swarm {
    /// Returns once every client is registered and in its channel, with nothing left to read.
    /// `converge` waits until each node knows what the others do.
    pub fn gather(
        nodes: &[SocketAddr],
        converge: impl Fn() -> Result<()>,
        scenario: Scenario,
        patience: Duration,
    ) -> Result<Self> {
        let mut swarm = Self {
            scenario,
            patience,
            prefix: (0..3).map(|_| fastrand::lowercase()).collect(),
            poll: Poll::new()?,
            connections: Vec::with_capacity(scenario.clients),
            awaited: 0,
            ledger: Ledger::new(),
            choices: fastrand::Rng::with_seed(1),
            epoch: Instant::now(),
            latencies: Histogram::new_with_max(3_600_000_000, 3)?,
            buffers: None,
        };
        swarm.in_waves(0..scenario.clients, "register", |swarm, client| {
            let address = nodes[scenario.node_of(client)];
            swarm.connect(address).with_context(|| format!("cannot connect to {address}"))
        })?;
        if scenario.audience != Audience::OnePeer {
            // A channel made on two nodes at once is merged, which would move its members.
            let founds = |client: &usize| client.is_multiple_of(scenario.group_size());
            swarm.in_waves((0..scenario.clients).filter(founds), "join", Self::join)?;
            converge()?;
            swarm.in_waves((0..scenario.clients).filter(|it| !founds(it)), "join", Self::join)?;
        }
        converge()?;
        swarm.settle()?;
        Ok(swarm)
    }

    /// Has each client `ask` for something, and waits for all the answers.
    fn in_waves(
        &mut self,
        clients: impl Iterator<Item = usize>,
        goal: &str,
        ask: impl Fn(&mut Self, usize) -> Result<()>,
    ) -> Result<()> {
        for (asked, client) in clients.enumerate() {
            if asked.is_multiple_of(REQUESTS_PER_TURN) {
                self.turn(Duration::ZERO)?;
                self.await_all_but(MAX_AWAITED - REQUESTS_PER_TURN, goal)?;
            }
            ask(self, client)?;
            self.awaited += 1;
        }
        self.await_all_but(0, goal)
    }

    fn join(&mut self, client: usize) -> Result<()> {
        let (prefix, group) = (&self.prefix, client / self.scenario.group_size());
        let join = format_args!("JOIN #{prefix}{group}");
        self.connections[client].send(join).with_context(|| named(client))
    }

    fn connect(&mut self, address: SocketAddr) -> Result<()> {
        let (prefix, client) = (&self.prefix, self.connections.len());
        let mut connection = Connection::open(address, self.poll.registry(), Token(client))?;
        connection.send(format_args!("NICK {prefix}{client}\r\nUSER bench 0 * :Load generator"))?;
        self.connections.push(connection);
        Ok(())
    }

    /// Reads everything that the server has queued, by waiting for a PONG on every connection.
    pub fn settle(&mut self) -> Result<()> {
        for (client, connection) in self.connections.iter_mut().enumerate() {
            connection.send(format_args!("PING :settle")).with_context(|| named(client))?;
        }
        self.awaited = self.connections.len();
        self.await_all_but(0, "get an answer to PING")
    }

    fn await_all_but(&mut self, rest: usize, goal: &str) -> Result<()> {
        let mut progressed = Instant::now();
        while self.awaited > rest {
            let awaited = self.awaited;
            self.wait()?;
            if self.awaited < awaited {
                progressed = Instant::now();
            }
            ensure!(progressed.elapsed() < self.patience, "{awaited} clients did not {goal}");
        }
        Ok(())
    }

    /// The clock that messages are timed by.
    pub fn now(&self) -> Duration {
        self.epoch.elapsed()
    }

    pub fn in_flight(&self) -> usize {
        self.ledger.in_flight()
    }

    pub fn messages_sent(&self) -> usize {
        self.ledger.total()
    }

    pub fn registry(&self) -> &Registry {
        self.poll.registry()
    }

    /// The latency of each delivery since the last call, in microseconds.
    pub fn take_latencies(&mut self) -> Histogram<u64> {
        let empty = Histogram::new_from(&self.latencies);
        std::mem::replace(&mut self.latencies, empty)
    }

    /// Has a random client send a message, whose latency counts from `at`.
    pub fn speak(&mut self, at: Duration) -> Result<()> {
        let Scenario { clients, audience, .. } = self.scenario;
        let sender = self.choices.usize(..clients);
        let (mark, target, size) = match audience {
            Audience::OnePeer => ("", self.scenario.choose_peer(sender, &mut self.choices), 1),
            Audience::Everyone | Audience::ChannelsOf(_) => {
                let size = self.scenario.group_size();
                ("#", sender / size, size)
            }
        };
        let id = self.ledger.send(sender, target * size..(target + 1) * size, at);
        let prefix = &self.prefix;
        self.connections[sender]
            .send(format_args!("PRIVMSG {mark}{prefix}{target} :{TEXT}{id:08x}"))
            .with_context(|| named(sender))
    }

    /// Handles what the server sends next, or returns after a moment if there is nothing.
    pub fn wait(&mut self) -> Result<()> {
        self.turn(LONGEST_TURN)
    }

    fn turn(&mut self, timeout: Duration) -> Result<()> {
        let allocate = || (Events::with_capacity(EVENTS_PER_TURN), vec![0; SCRATCH_LEN]);
        let (mut events, mut scratch) = self.buffers.take().unwrap_or_else(allocate);
        match self.poll.poll(&mut events, Some(timeout)) {
            Err(error) if error.kind() == std::io::ErrorKind::Interrupted => events.clear(),
            other => other?,
        }
        for event in events.iter().filter(|event| event.token() != WAKE) {
            self.serve(event, &mut scratch).with_context(|| named(event.token().0))?;
        }
        self.buffers = Some((events, scratch));
        Ok(self.ledger.require_arrived_before(self.now().saturating_sub(self.patience))?)
    }

    fn serve(&mut self, event: &Event, scratch: &mut [u8]) -> Result<()> {
        let Token(client) = event.token();
        let closing = event.is_read_closed() || event.is_error();
        let mut readable = event.is_readable() || closing;
        while readable {
            let (bytes, more) = self.connections[client].read(scratch)?;
            readable = more || (closing && !bytes.is_empty());
            let now = self.now();
            for line in connection::lines(bytes) {
                match message_id(line) {
                    Some(id) => {
                        let latency = now.saturating_sub(self.ledger.receive(client, id)?);
                        self.latencies.saturating_record(latency.as_micros() as u64);
                    }
                    None => self.converse(client, &String::from_utf8_lossy(line))?,
                }
            }
        }
        ensure!(!closing, "the server closed the connection");
        self.connections[client].flush()
    }

    /// Handles any line that is not one of the numbered messages.
    fn converse(&mut self, client: usize, line: &str) -> Result<()> {
        let Ok(message) = Message::parse(line) else { return Ok(()) };
        let connection = &mut self.connections[client];
        match message.command {
            "PING" => {
                connection.send(format_args!("PONG :{}", message.params.first().unwrap_or(&"")))?;
            }
            "001" | "366" | "PONG" => self.awaited = self.awaited.saturating_sub(1),
            command if is_refusal(command) => bail!("the server said {line:?}"),
            _ => {}
        }
        Ok(())
    }
}

fn named(client: usize) -> String {
    format!("connection {client}")
}

fn is_refusal(command: &str) -> bool {
    const NO_MOTD: &str = "422";
    matches!(command.as_bytes(), b"ERROR" | b"FAIL" | [b'4' | b'5', _, _]) && command != NO_MOTD
}

/// Looks only at the end of the line, since parsing all of it would cost more than the server
/// spent on sending it. A message whose text was altered is not recognised, and so counts as lost.
fn message_id(line: &[u8]) -> Option<MessageId> {
    let (start, digits) = line.split_last_chunk::<8>()?;
    if !start.ends_with(TEXT.as_bytes()) {
        return None;
    }
    digits.iter().try_fold(0, |id, &digit| Some(id << 4 | char::from(digit).to_digit(16)?))
}

#[cfg(test)]
mod tests {
    use super::{TEXT, message_id};

    #[test]
    fn only_an_intact_message_has_a_number() {
        let id = |text: &str| message_id(format!("@a=b :n!u@h PRIVMSG #c :{text}").as_bytes());
        assert_eq!(id(&format!("{TEXT}00c0ffee")), Some(0xc0ffee));
        assert_eq!(id(&format!("{TEXT}00c0ffe")), None);
        assert_eq!(id(&format!("{TEXT}00c0ffeg")), None);
        assert_eq!(id(&format!("{}00c0ffee", &TEXT[1..])), None);
        assert_eq!(message_id(b""), None);
    }
}
