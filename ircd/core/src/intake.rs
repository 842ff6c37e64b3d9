//! Reports from listeners, and flood control: when a client's line gets its turn.

use std::collections::VecDeque;

use ermine_ipc::clients::{CLOSED_BY_CLIENT, ListenerId, Order, Report};
use ermine_settings::Limits;
use minicbor::bytes::ByteVec;
use minicbor::{Decode, Encode};

use crate::Core;
use crate::connection::{Connection, ConnectionId};
use crate::tallies::Counted;

/// What a held line costs beyond its bytes, so that short lines are bounded too.
const LINE_OVERHEAD: usize = 16;
/// How many bytes of a response count as one line.
const RESPONSE_PER_LINE: u64 = 64 << 10;
/// How much may still be on its way from a listener that was told to stop reading.
const IN_FLIGHT: usize = 16 << 20;
/// Milliseconds for which the held lines of a client that has hung up are still run.
const LAST_WORDS: u64 = 10_000;

#[derive(Debug, Default, Encode, Decode)]
pub struct Backlog {
    /// None stands for a line that was too long.
    #[n(0)]
    lines: VecDeque<Option<ByteVec>>,
    #[n(1)]
    size: usize,
    /// The steady time, in microseconds, up to which the client has spent its rate.
    #[n(2)]
    spent_until: u64,
    #[n(3)]
    is_paused: bool,
    /// The client has hung up: why, and when to drop what is left.
    #[n(4)]
    pub hangup: Option<(String, u64)>,
}

fn size_of_line(line: Option<&[u8]>) -> usize {
    LINE_OVERHEAD + line.map_or(0, <[u8]>::len)
}

fn micros_per_line(limits: &Limits) -> u64 {
    1_000_000 / u64::from(limits.flood_rate.max(1))
}

impl Connection {
    /// Counts as this many lines against the flood limit.
    pub fn spend(&mut self, lines: u32, now: u64, limits: &Limits) {
        self.spend_micros(u64::from(lines) * micros_per_line(limits), now);
    }

    /// Counts a response too, so that short questions cannot draw long answers at the full rate.
    pub fn spend_bytes(&mut self, size: usize, now: u64, limits: &Limits) {
        self.spend_micros(size as u64 * micros_per_line(limits) / RESPONSE_PER_LINE, now);
    }

    fn spend_micros(&mut self, micros: u64, now: u64) {
        if !self.exempt {
            let from = self.backlog.spent_until.max(now.saturating_mul(1000));
            self.backlog.spent_until = from.saturating_add(micros);
        }
    }

    /// When its next line may run, unless it waits for something other than time.
    fn next_turn(&self, limits: &Limits) -> Option<u64> {
        let burst = u64::from(limits.flood_burst.saturating_sub(1)) * micros_per_line(limits);
        let turn = self.backlog.spent_until.saturating_sub(burst).div_ceil(1000);
        (self.wait.is_none() && !self.is_closing()).then_some(if self.exempt { 0 } else { turn })
    }

    /// Whether it has spent more than its burst.
    pub fn is_overdrawn(&self, now: u64, limits: &Limits) -> bool {
        let burst = u64::from(limits.flood_burst) * micros_per_line(limits);
        self.backlog.spent_until.saturating_sub(burst) > now.saturating_mul(1000)
    }

    pub fn is_busy(&self) -> bool {
        !self.backlog.lines.is_empty()
    }

    /// For a client that can be told to slow down, and so is never dropped for flooding.
    pub fn has_room_for(&self, lines: &[String], limits: &Limits) -> bool {
        let size: usize = lines.iter().map(|line| size_of_line(Some(line.as_bytes()))).sum();
        self.backlog.size.saturating_add(size) <= limits.receive_queue.0
            && (self.exempt || self.backlog.lines.len() < limits.flood_burst.max(1) as usize)
    }

    /// When a held line is to run.
    pub fn backlog_due(&self, limits: &Limits) -> Option<u64> {
        self.next_turn(limits).filter(|_| !self.backlog.lines.is_empty())
    }
}

impl Core {
    pub(crate) fn take_report(&mut self, listener: ListenerId, report: Report<'_>) {
        let id = |token| ConnectionId { listener, token };
        match report {
            Report::Opened(token, endpoint) => self.admit(id(token), endpoint),
            Report::Line(token, line) => self.take_line(id(token), Some(line)),
            Report::Overlong(token) => self.take_line(id(token), None),
            Report::Drained(token) => self.take_drained(id(token)),
            Report::Request(token, request) => self.take_request(id(token), &request),
            Report::Closed(token, reason) => self.take_hangup(id(token), reason),
        }
    }

    pub(crate) fn take_line(&mut self, id: ConnectionId, line: Option<&[u8]>) {
        let (now, limits) = (self.local.now.steady, &self.local.settings.limits);
        let Some(connection) = self.local.connections.get_mut(id) else { return };
        connection.last_heard = now;
        if connection.pinged.take().is_some() {
            // The next PING may be due before this one's time-out would have been.
            self.local.schedule(id);
            return self.take_line(id, line);
        }
        let has_turn = connection.next_turn(limits).is_some_and(|turn| turn <= now);
        let backlog = &mut connection.backlog;
        if has_turn && backlog.lines.is_empty() {
            return self.run(id, line);
        }
        backlog.lines.push_back(line.map(|line| line.to_vec().into()));
        backlog.size = backlog.size.saturating_add(size_of_line(line));
        let excess = backlog.size.saturating_sub(limits.receive_queue.0);
        if excess > if connection.exempt { IN_FLIGHT } else { 0 } {
            return self.drop_client(id, Counted::Flood, "Excess flood");
        }
        if excess > 0 && !std::mem::replace(&mut backlog.is_paused, true) {
            self.local.out.order(id, Order::Pause(id.token));
        }
        self.local.schedule(id);
    }

    /// A script may write its whole conversation and hang up before any of it has had its turn.
    pub(crate) fn take_hangup(&mut self, id: ConnectionId, reason: &str) {
        let Some(connection) = self.local.connections.get_mut(id) else { return };
        connection.is_cut_off = reason != CLOSED_BY_CLIENT;
        if connection.backlog.lines.is_empty() {
            return self.disconnect(id, reason);
        }
        let deadline = self.local.now.steady.saturating_add(LAST_WORDS);
        connection.backlog.hangup.get_or_insert((reason.to_owned(), deadline));
        self.local.schedule(id);
    }

    /// Runs the held lines whose turn has come.
    pub(crate) fn run_backlog(&mut self, id: ConnectionId) {
        let now = self.local.now.steady;
        while let Some(connection) = self.local.connections.get_mut(id)
            && connection.backlog_due(&self.local.settings.limits).is_some_and(|due| due <= now)
            && let Some(line) = connection.backlog.lines.pop_front()
        {
            let line = line.as_ref().map(|line| line.as_slice());
            connection.backlog.size = connection.backlog.size.saturating_sub(size_of_line(line));
            self.run(id, line);
        }
        let Some(Connection { backlog, .. }) = self.local.connections.get_mut(id) else { return };
        if backlog.lines.is_empty() {
            backlog.lines.shrink_to_fit();
            if let Some((reason, _)) = backlog.hangup.take() {
                return self.disconnect(id, &reason);
            }
            if std::mem::take(&mut backlog.is_paused) {
                self.local.out.order(id, Order::Resume(id.token));
            }
        }
        self.local.schedule(id);
    }
}
