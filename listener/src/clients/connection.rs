//! One connection: when it is read, and what the ircd is told of it.

use ermine_ipc::clients::{Report, Token};
use ermine_ipc::link::Link;

use super::phases::Phase;
use crate::lines::{Line, Splitter};
use crate::stream::Stream;
use crate::traffic::Dropped;
use crate::turns::{Lane, Turns};

/// About what it takes to register, log in and join.
const READS_AS_NEWCOMER: u8 = 8;

pub struct Connection {
    pub stream: Stream,
    splitter: Splitter,
    pub phase: Phase,
    /// Where it waits for a turn. An entry in any other lane is stale.
    pub lane: Option<Lane>,
    /// The kernel may hold input for which no further event will come.
    pub readable: bool,
    pub paused: bool,
    pub owes_drained: bool,
    reads: u8,
}

impl Connection {
    pub fn new(stream: Stream, phase: Phase) -> Self {
        Self {
            stream,
            splitter: Splitter::default(),
            phase,
            lane: None,
            readable: false,
            paused: false,
            owes_drained: false,
            reads: 0,
        }
    }

    pub fn ask_for_turn(&mut self, token: Token, lane: Lane, turns: &mut Turns) {
        let lane = match self.phase {
            _ if !self.readable => return,
            // A request may be for the ircd, so it waits for room as a line does.
            Phase::Handshaking(_) if self.is_ready_for_requests() => Lane::Brief,
            Phase::Handshaking(_) | Phase::Lingering(_) => Lane::Unmetered,
            Phase::Open if !self.paused => self.lane.unwrap_or(lane),
            Phase::Open | Phase::Ended | Phase::Asking => return,
        };
        if self.lane.replace(lane) != Some(lane) {
            turns.push(lane, token);
        }
    }

    /// Whether it has just come, or has hung up.
    pub fn is_passing(&self) -> bool {
        self.phase == Phase::Open && (self.reads < READS_AS_NEWCOMER || self.stream.has_hung_up())
    }

    fn is_ready_for_requests(&self) -> bool {
        self.stream.http().is_some() && !self.stream.is_in_tls_handshake()
    }

    /// For when there may be work that no event will announce.
    pub fn wake(&mut self, token: Token, turns: &mut Turns) {
        self.readable = true;
        self.ask_for_turn(token, Lane::Brief, turns);
    }

    pub fn report_lines(&mut self, token: Token, text: &[u8], link: &mut Link) {
        self.reads = self.reads.saturating_add(1);
        self.splitter.split(text, |line| match line {
            Line::Whole(line) => link.push(&Report::Line(token, line)),
            Line::Overlong => link.push(&Report::Overlong(token)),
        });
    }

    pub fn end(&mut self, token: Token, reason: &str, link: &mut Link) {
        if self.phase == Phase::Open {
            self.phase = Phase::Ended;
            link.push(&Report::Closed(token, reason));
        }
    }

    pub fn enforce_send_queue(&mut self, token: Token, limit: usize, link: &mut Link) {
        if self.stream.backlog_len() > limit {
            // The kernel signals room only once a third of its buffer is free, so it may have some.
            self.stream.flush();
            if self.stream.backlog_len() > limit {
                Dropped::SendQueue.count();
                self.stream.abandon_output();
                self.end(token, "SendQ exceeded", link);
            }
            self.report_if_drained(token, link);
        }
    }

    pub fn report_if_drained(&mut self, token: Token, link: &mut Link) {
        if self.owes_drained && self.stream.backlog_len() == 0 {
            self.owes_drained = false;
            link.push(&Report::Drained(token));
        }
    }
}
