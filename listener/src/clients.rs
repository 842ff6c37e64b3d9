//! The table of connections, and the life of each from acceptance to close.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use ermine_ipc::clients::{Report, Token};
use ermine_ipc::link::Link;
use mio::event::Event;

use crate::lines::{Line, Splitter};
use crate::stream::{Rest, Scratch, Stream};
use crate::turns::{Lane, Turns};

/// How long a closed connection has to take its last lines.
const LINGER: Duration = Duration::from_secs(3);
/// Past this many, a new handshake displaces the oldest.
const MAX_HANDSHAKES: usize = 10_240;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// The ircd has not heard of it. It has until this time.
    Handshaking(Instant),
    Open,
    /// Reported as closed. Replies are still written, until the ircd closes it too.
    Ended,
    /// The ircd has let go of it, or never heard of it. It has until this time.
    Lingering(Instant),
}

struct Connection {
    stream: Stream,
    splitter: Splitter,
    phase: Phase,
    /// Where it waits for a turn. An entry in any other lane is stale.
    lane: Option<Lane>,
    /// The kernel may hold input for which no further event will come.
    readable: bool,
    paused: bool,
    owes_drained: bool,
}

impl Connection {
    fn ask_for_turn(&mut self, token: Token, lane: Lane, turns: &mut Turns) {
        let lane = match self.phase {
            _ if !self.readable => return,
            Phase::Handshaking(_) | Phase::Lingering(_) => Lane::Unmetered,
            Phase::Open if !self.paused => self.lane.unwrap_or(lane),
            Phase::Open | Phase::Ended => return,
        };
        if self.lane.replace(lane) != Some(lane) {
            turns.push(lane, token);
        }
    }

    fn end(&mut self, token: Token, reason: &str, link: &mut Link) {
        if self.phase == Phase::Open {
            self.phase = Phase::Ended;
            link.push(&Report::Closed(token, reason));
        }
    }

    fn enforce_send_queue(&mut self, token: Token, limit: usize, link: &mut Link) {
        if self.stream.backlog_len() > limit {
            // The kernel signals room only once a third of its buffer is free, so it may have some.
            self.stream.flush();
            if self.stream.backlog_len() > limit {
                self.stream.abandon_output();
                self.end(token, "SendQ exceeded", link);
            }
            self.report_if_drained(token, link);
        }
    }

    fn report_if_drained(&mut self, token: Token, link: &mut Link) {
        if self.owes_drained && self.stream.backlog_len() == 0 {
            self.owes_drained = false;
            link.push(&Report::Drained(token));
        }
    }
}

#[derive(Default)]
pub struct Clients {
    pub send_queue: usize,
    pub handshake_timeout: Duration,
    pub turns: Turns,
    slots: Vec<Option<Connection>>,
    vacant: Vec<Token>,
    handshakes: BTreeSet<(Instant, Token)>,
    lingering: BTreeSet<(Instant, Token)>,
    scratch: Scratch,
}

fn find(slots: &mut [Option<Connection>], token: Token) -> Option<&mut Connection> {
    slots.get_mut(token.0 as usize)?.as_mut()
}

impl Clients {
    pub fn is_empty(&self) -> bool {
        self.slots.len() == self.vacant.len()
    }

    /// How many connections the ircd knows of and has not closed.
    pub fn open_count(&self) -> usize {
        self.slots.len() - self.vacant.len() - self.handshakes.len() - self.lingering.len()
    }

    pub fn has_backlog(&self) -> bool {
        self.slots.iter().flatten().any(|connection| connection.stream.backlog_len() > 0)
    }

    /// The token for the next [`Clients::insert`], unless the table is full.
    pub fn next_token(&self) -> Option<Token> {
        let unused = Token(self.slots.len() as u32);
        self.vacant.last().copied().or((unused.0 < Token::LIMIT).then_some(unused))
    }

    pub fn insert(&mut self, stream: Stream, now: Instant, link: &mut Link) {
        let Some(token) = self.next_token() else { return };
        let phase = if stream.is_handshaking() {
            let deadline = now + self.handshake_timeout;
            self.handshakes.insert((deadline, token));
            Phase::Handshaking(deadline)
        } else {
            let Ok(endpoint) = stream.endpoint() else { return };
            link.push(&Report::Opened(token, endpoint));
            Phase::Open
        };
        if self.vacant.pop().is_none() {
            self.slots.push(None);
        }
        self.slots[token.0 as usize] = Some(Connection {
            stream,
            splitter: Splitter::default(),
            phase,
            lane: None,
            readable: false,
            paused: false,
            owes_drained: false,
        });
        if self.handshakes.len() > MAX_HANDSHAKES {
            self.drop_oldest_handshake();
        }
    }

    fn remove(&mut self, token: Token) {
        let Some(connection) = self.slots[token.0 as usize].take() else { return };
        self.vacant.push(token);
        if let Phase::Handshaking(deadline) | Phase::Lingering(deadline) = connection.phase {
            self.handshakes.remove(&(deadline, token));
            self.lingering.remove(&(deadline, token));
        }
    }

    /// Returns whether there was one.
    pub fn drop_oldest_handshake(&mut self) -> bool {
        self.handshakes.pop_first().map(|(_, token)| self.remove(token)).is_some()
    }

    fn next_expiry(&self) -> Option<(Instant, Token)> {
        self.handshakes.first().into_iter().chain(self.lingering.first()).min().copied()
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        self.next_expiry().map(|(deadline, _)| deadline)
    }

    pub fn expire(&mut self, now: Instant) {
        while let Some((_, token)) = self.next_expiry().filter(|(deadline, _)| *deadline <= now) {
            self.remove(token);
        }
    }

    pub fn note_event(&mut self, token: Token, event: &Event, link: &mut Link) {
        let Some(connection) = find(&mut self.slots, token) else { return };
        let hung_up = event.is_read_closed() || event.is_error();
        if hung_up {
            connection.stream.note_hang_up();
        }
        if hung_up || event.is_readable() {
            connection.readable = true;
            connection.ask_for_turn(token, Lane::Brief, &mut self.turns);
        }
        if (hung_up || event.is_writable()) && connection.stream.backlog_len() > 0 {
            connection.stream.flush();
            connection.report_if_drained(token, link);
            self.remove_if_spent(token);
        }
    }

    fn remove_if_spent(&mut self, token: Token) {
        if let Some(connection) = find(&mut self.slots, token)
            && matches!(connection.phase, Phase::Lingering(_))
            && connection.stream.is_spent()
        {
            self.remove(token);
        }
    }

    /// Reads once from each client whose turn it is.
    pub fn read_round(&mut self, now: Instant, link: &mut Link) {
        for lane in Lane::ALL {
            for _ in 0..self.turns.round_len(lane) {
                let Some(token) = self.turns.pop(lane, link.unacknowledged_bytes()) else { break };
                self.take_turn(token, lane, now, link);
            }
        }
    }

    fn take_turn(&mut self, token: Token, lane: Lane, now: Instant, link: &mut Link) {
        let Some(connection) = find(&mut self.slots, token) else { return };
        if connection.lane.take_if(|waiting_in| *waiting_in == lane).is_none() {
            return;
        }
        let (text, rest) = match connection.phase {
            Phase::Lingering(_) => (&[][..], connection.stream.discard(&mut self.scratch)),
            Phase::Handshaking(_) => connection.stream.read(&mut self.scratch),
            Phase::Open if !connection.paused => connection.stream.read(&mut self.scratch),
            Phase::Open | Phase::Ended => return,
        };
        if let Phase::Handshaking(deadline) = connection.phase {
            if !connection.stream.is_handshaking() {
                let Ok(endpoint) = connection.stream.endpoint() else { return self.remove(token) };
                self.handshakes.remove(&(deadline, token));
                connection.phase = Phase::Open;
                link.push(&Report::Opened(token, endpoint));
            } else if let Rest::Ended(_) = rest {
                // An HTTP error may be on its way to it.
                self.handshakes.remove(&(deadline, token));
                return self.linger(token, now);
            }
        }
        connection.splitter.split(text, |line| match line {
            Line::Whole(line) => link.push(&Report::Line(token, line)),
            Line::Overlong => link.push(&Report::Overlong(token)),
        });
        // TLS and WebSocket answer some input by themselves.
        connection.enforce_send_queue(token, self.send_queue, link);
        match rest {
            Rest::Nothing => connection.readable = false,
            Rest::Ending => connection.ask_for_turn(token, Lane::Brief, &mut self.turns),
            Rest::More => connection.ask_for_turn(token, Lane::Bulk, &mut self.turns),
            Rest::Ended(reason) => {
                connection.end(token, reason, link);
                self.remove_if_spent(token);
            }
        }
    }

    /// Finds a connection that the ircd may give orders about.
    fn announced(slots: &mut [Option<Connection>], token: Token) -> Option<&mut Connection> {
        find(slots, token).filter(|found| matches!(found.phase, Phase::Open | Phase::Ended))
    }

    pub fn write(&mut self, token: Token, text: &[u8], link: &mut Link) {
        if let Some(connection) = Self::announced(&mut self.slots, token) {
            connection.stream.write(text, &mut self.scratch);
            connection.enforce_send_queue(token, self.send_queue, link);
        }
    }

    pub fn set_paused(&mut self, token: Token, paused: bool) {
        if let Some(connection) = Self::announced(&mut self.slots, token) {
            connection.paused = paused;
            connection.ask_for_turn(token, Lane::Brief, &mut self.turns);
        }
    }

    pub fn report_drained(&mut self, token: Token, link: &mut Link) {
        if let Some(connection) = Self::announced(&mut self.slots, token) {
            connection.owes_drained = true;
            connection.report_if_drained(token, link);
        }
    }

    pub fn close(&mut self, token: Token, now: Instant) {
        if Self::announced(&mut self.slots, token).is_some() {
            self.linger(token, now);
        }
    }

    fn linger(&mut self, token: Token, now: Instant) {
        let Some(connection) = find(&mut self.slots, token) else { return };
        connection.owes_drained = false;
        connection.phase = Phase::Lingering(now + LINGER);
        self.lingering.insert((now + LINGER, token));
        connection.stream.finish(&mut self.scratch);
        connection.ask_for_turn(token, Lane::Unmetered, &mut self.turns);
        self.remove_if_spent(token);
    }
}
