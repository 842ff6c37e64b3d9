//! Many IRC clients on one thread.

mod requests;

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use hdrhistogram::Histogram;
use mio::event::Event;
use mio::{Events, Poll, Registry, Token};

use crate::connection::{self, Connection, Route, SCRATCH_LEN};
use crate::ledger::{Ledger, MessageId};
use crate::scenario::{Audience, Scenario};

/// Every message says this, followed by its number in eight hexadecimal digits.
const TEXT: &str = "a line of about the length that people type in chat, number ";
/// Few enough that sending is never held up for long by reading.
const EVENTS_PER_TURN: usize = 128;
const LONGEST_TURN: Duration = Duration::from_millis(20);
/// For a source that only has to end a turn early.
pub const WAKE: Token = Token(usize::MAX);

pub struct Swarm {
    scenario: Scenario,
    patience: Duration,
    /// Starts each nick and channel name.
    prefix: String,
    poll: Poll,
    connections: Vec<Connection>,
    /// Clients that have yet to get `awaited_reply`.
    awaited: usize,
    awaited_reply: &'static str,
    /// How many lines or names have come under each numeric.
    items: BTreeMap<u16, usize>,
    ledger: Ledger,
    choices: fastrand::Rng,
    epoch: Instant,
    /// Microseconds that each delivery took.
    latencies: Histogram<u64>,
    /// When each delivery was due and when it came, if that is wanted.
    timeline: Option<Vec<Range<Instant>>>,
    /// Lent out during a turn.
    buffers: Option<(Events, Vec<u8>)>,
}

impl Swarm {
    /// Returns once every client is registered and in its channel, with nothing left to read.
    /// `converge` waits until each node knows what the others do.
    pub fn gather(
        routes: &[Route],
        prefix: String,
        converge: impl Fn() -> Result<()>,
        scenario: Scenario,
        patience: Duration,
    ) -> Result<Self> {
        let mut swarm = Self {
            scenario,
            patience,
            prefix,
            poll: Poll::new()?,
            connections: Vec::with_capacity(scenario.clients),
            awaited: 0,
            awaited_reply: "",
            items: BTreeMap::new(),
            ledger: Ledger::new(),
            choices: fastrand::Rng::with_seed(1),
            epoch: Instant::now(),
            latencies: Histogram::new_with_max(3_600_000_000, 3)?,
            timeline: None,
            buffers: None,
        };
        swarm.register(routes)?;
        swarm.join_channels(&converge)?;
        converge()?;
        swarm.settle()?;
        Ok(swarm)
    }

    /// So that swarms which run side by side choose different senders.
    pub fn reseed(&mut self, seed: u64) {
        self.choices.seed(seed);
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

    pub fn start_timeline(&mut self) {
        self.timeline = Some(Vec::new());
    }

    pub fn take_timeline(&mut self) -> Vec<Range<Instant>> {
        self.timeline.take().unwrap_or_default()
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
        let wants_tags = !self.scenario.dialect.capabilities(client).is_empty();
        loop {
            let (bytes, more) = self.connections[client].read(event, scratch)?;
            let now = self.now();
            for line in connection::lines(bytes) {
                let Some(id) = message_id(line) else {
                    self.converse(client, &String::from_utf8_lossy(line))?;
                    continue;
                };
                ensure!(line.starts_with(b"@") == wants_tags, "message {id} has the wrong tags");
                let due = self.ledger.receive(client, id)?;
                self.latencies.saturating_record(now.saturating_sub(due).as_micros() as u64);
                if let Some(timeline) = &mut self.timeline {
                    timeline.push(self.epoch + due..self.epoch + now);
                }
            }
            if !more {
                return self.connections[client].flush();
            }
        }
    }
}

fn named(client: usize) -> String {
    format!("connection {client}")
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
