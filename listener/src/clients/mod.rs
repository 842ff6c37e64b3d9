//! The table of connections, and the life of each from acceptance to close.

mod connection;
mod phases;
mod requests;
mod visitors;

use std::time::{Duration, Instant};

use connection::Connection;
use ermine_ipc::clients::{Report, Token};
use ermine_ipc::link::Link;
use mio::event::Event;
use phases::{Phase, Phases};
use visitors::Visitors;

use crate::proxies::{BadHeader, Trusted};
use crate::stream::{Rest, Scratch, Stream};
use crate::traffic::Dropped;
use crate::turns::{Lane, Turns};

/// How long a closed connection has to take its last lines.
const LINGER: Duration = Duration::from_secs(3);
/// Past this many, a new handshake displaces the oldest.
const MAX_HANDSHAKES: usize = 10_240;

#[derive(Default)]
pub struct Clients {
    pub send_queue: usize,
    pub handshake_timeout: Duration,
    pub trusted: Trusted,
    pub turns: Turns,
    slots: Vec<Option<Connection>>,
    vacant: Vec<Token>,
    phases: Phases,
    visitors: Visitors,
    scratch: Scratch,
}

fn find(slots: &mut [Option<Connection>], token: Token) -> Option<&mut Connection> {
    slots.get_mut(token.0 as usize)?.as_mut()
}

impl Clients {
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn len(&self) -> usize {
        self.slots.len() - self.vacant.len()
    }

    /// How many connections the ircd knows of and has not closed.
    pub fn open_count(&self) -> usize {
        let Phases { handshaking, lingering, asking } = &self.phases;
        self.len() - handshaking.len() - lingering.len() - asking
    }

    pub fn awaits_orders(&self) -> bool {
        self.open_count() + self.phases.asking > 0
    }

    pub fn queued_bytes(&self) -> usize {
        self.slots.iter().flatten().map(|connection| connection.stream.backlog_len()).sum()
    }

    /// The token for the next [`Clients::insert`], unless the table is full.
    pub fn next_token(&self) -> Option<Token> {
        let unused = Token(self.slots.len() as u32);
        self.vacant.last().copied().or((unused.0 < Token::LIMIT).then_some(unused))
    }

    pub fn insert(&mut self, stream: Stream, now: Instant, link: &mut Link) {
        let Some(token) = self.next_token() else { return };
        let phase = if stream.is_handshaking() {
            Phase::Handshaking(now + self.handshake_timeout)
        } else {
            let Ok(endpoint) = stream.endpoint() else { return };
            link.push(&Report::Opened(token, endpoint));
            Phase::Open
        };
        if self.vacant.pop().is_none() {
            self.slots.push(None);
        }
        let is_visitor = stream.http().is_some() && !stream.awaits_proxy_header();
        self.phases.enter(token, phase);
        self.slots[token.0 as usize] = Some(Connection::new(stream, phase));
        if is_visitor {
            self.admit_visitor(token);
        }
        if self.phases.handshaking.len() > MAX_HANDSHAKES {
            self.drop_oldest_handshake(Dropped::HandshakeTimeout);
        }
    }

    fn remove(&mut self, token: Token) {
        let Some(connection) = self.slots[token.0 as usize].take() else { return };
        self.vacant.push(token);
        self.phases.leave(token, connection.phase);
        self.visitors.remove(token);
    }

    /// Returns whether there was one.
    pub fn drop_oldest_handshake(&mut self, reason: Dropped) -> bool {
        let Some(&(_, token)) = self.phases.handshaking.first() else { return false };
        reason.count();
        self.remove(token);
        true
    }

    pub fn next_deadline(&self) -> Option<Instant> {
        self.phases.next_expiry().map(|(deadline, _)| deadline)
    }

    pub fn expire(&mut self, now: Instant) {
        while let Some((_, token)) = self.phases.next_expiry().filter(|(due, _)| *due <= now)
            && let Some(Connection { phase, stream, .. }) = find(&mut self.slots, token)
        {
            match phase {
                Phase::Handshaking(_) if stream.is_idle() => {
                    self.linger(token, now);
                    continue;
                }
                Phase::Handshaking(_) if stream.awaits_proxy_header() => Dropped::Proxy.count(),
                Phase::Handshaking(_) => Dropped::HandshakeTimeout.count(),
                _ => {}
            }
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
            connection.wake(token, &mut self.turns);
        }
        if (hung_up || event.is_writable()) && connection.stream.backlog_len() > 0 {
            connection.stream.flush();
            connection.report_if_drained(token, link);
            if connection.stream.backlog_len() == 0 && connection.stream.http().is_some() {
                connection.wake(token, &mut self.turns);
            }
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
        if lane == Lane::Brief
            && connection.is_passing()
            && self.turns.must_passers_wait(link.unacknowledged_bytes())
        {
            return connection.ask_for_turn(token, Lane::Passing, &mut self.turns);
        }
        let stream = &mut connection.stream;
        let (text, rest) = match connection.phase {
            Phase::Open if !connection.paused => stream.read(&mut self.scratch),
            Phase::Open | Phase::Ended | Phase::Asking => return,
            Phase::Lingering(_) => (&[][..], stream.discard(&mut self.scratch)),
            Phase::Handshaking(_) if stream.awaits_proxy_header() => {
                match stream.read_proxy_header(&mut self.scratch) {
                    Ok(rest) => (&[][..], rest),
                    Err(BadHeader) => {
                        tracing::debug!("a proxy's connection did not open with a PROXY header");
                        Dropped::Proxy.count();
                        return self.remove(token);
                    }
                }
            }
            Phase::Handshaking(_) if stream.http().is_some() => {
                return self.take_http_turn(token, now, link);
            }
            Phase::Handshaking(_) => stream.read(&mut self.scratch),
        };
        if let Phase::Handshaking(_) = connection.phase {
            if !stream.is_handshaking() {
                let Ok(endpoint) = stream.endpoint() else { return self.remove(token) };
                self.phases.shift(token, &mut connection.phase, Phase::Open);
                link.push(&Report::Opened(token, endpoint));
            } else if let Rest::Ended(_) = rest {
                return self.linger(token, now);
            } else if stream.http().is_some() && !stream.awaits_proxy_header() {
                // The header has just named the client.
                self.admit_visitor(token);
                return self.follow_read(token, rest, link);
            }
        }
        connection.report_lines(token, text, link);
        self.follow_read(token, rest, link);
    }

    fn follow_read(&mut self, token: Token, rest: Rest, link: &mut Link) {
        let Some(connection) = find(&mut self.slots, token) else { return };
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
        self.phases.shift(token, &mut connection.phase, Phase::Lingering(now + LINGER));
        connection.stream.finish(&mut self.scratch);
        connection.ask_for_turn(token, Lane::Unmetered, &mut self.turns);
        self.remove_if_spent(token);
    }
}
