//! Long polls.

use ermine_api::chat::{self, Messages};
use ermine_ipc::clients::Token;
use ermine_network::SessionChange;
use ermine_proto::Reply;
use minicbor::{Decode, Encode};

use super::answering::Refusal;
use super::{Exchange, connection_of, json};
use crate::Core;

/// Seconds.
const MAX_TIMEOUT: u64 = 60;
/// With one more, the oldest is answered at once: its client has probably left.
const MAX_POLLS: usize = 4;
/// Once the session has closed.
const MAX_LAST_POLLS: u8 = 16;
/// Bytes of lines in one answer.
const MAX_ANSWER: usize = 64 << 10;
/// JavaScript's numbers are exact up to twice this.
const MAX_NUMBER: u64 = 1 << 52;

#[derive(Debug, Encode, Decode)]
pub struct Poll {
    #[n(0)]
    pub exchange: Exchange,
    #[n(1)]
    pub after: u64,
    /// Steady time.
    #[n(2)]
    pub until: u64,
}

impl Core {
    pub(super) fn poll(
        &mut self,
        exchange: Exchange,
        slot: Token,
        query: &chat::Poll,
    ) -> Result<(), Refusal> {
        let (after, now) = (query.after.unwrap_or(0), self.local.now.steady);
        let beyond = || Refusal::new(400, "`after` is beyond the session's last message");
        if after > MAX_NUMBER {
            return Err(beyond());
        }
        self.resume_session(slot, after)?;
        let session = self.local.sessions.stir(slot).ok_or_else(Refusal::no_session)?;
        let connection = self.local.connections.get(connection_of(slot));
        let is_repeat = after < session.queue.fetched;
        session.last_polls = session.last_polls.saturating_add(connection.is_none().into());
        if after > session.queue.last() {
            return Err(beyond());
        } else if connection.is_none()
            && (after == session.queue.last() || session.last_polls > MAX_LAST_POLLS)
        {
            return Err(Refusal::no_session());
        } else if is_repeat
            && connection.is_some_and(|it| it.is_overdrawn(now, &self.local.settings.limits))
        {
            return Err(Refusal::too_fast());
        }
        if let Some(oldest) = session.polls.iter_mut().rev().nth(MAX_POLLS - 1) {
            oldest.until = now;
        }
        let until = now + query.timeout.unwrap_or(0).min(MAX_TIMEOUT) * 1000;
        session.polls.push(Poll { exchange, after, until });
        Ok(())
    }

    /// Answers those that have something to be told, or have waited long enough.
    pub(super) fn review_polls(&mut self, slot: Token) {
        let (id, now) = (connection_of(slot), self.local.now.steady);
        let Some(session) = self.local.sessions.by_slot.get_mut(&slot) else { return };
        let (last, has_ended) = (session.queue.last(), session.lingers_until.is_some());
        let is_due = |poll: &mut Poll| poll.after < last || poll.until <= now || has_ended;
        let due = Vec::from_iter(session.polls.extract_if(.., is_due));
        // A client that is waiting is not idle.
        let waits_until = session.polls.iter().map(|poll| poll.until).max();
        if let Some(connection) = self.local.connections.get_mut(id)
            && let Some(heard) = waits_until.or((!due.is_empty()).then_some(now))
        {
            connection.last_heard = heard;
            self.local.schedule(id);
        }
        due.iter().for_each(|poll| self.answer_poll(slot, poll));
    }

    fn answer_poll(&mut self, slot: Token, poll: &Poll) {
        let local = &mut self.local;
        let Some(session) = local.sessions.by_slot.get_mut(&slot) else { return };
        let (queue, mut size) = (&mut session.queue, 0);
        let mut messages = Vec::new();
        if poll.after < queue.dropped {
            let lost = Reply::warn("*", "MESSAGES_LOST").arg(queue.dropped - poll.after);
            let lost = lost.text("The queue was full; fetch what you missed from the history");
            let line = lost.to_line(&local.settings.name, "*");
            messages.extend(json::message(queue.dropped, local.now.wall, line.as_str()));
        }
        for (number, time, line) in queue.after(poll.after) {
            messages.extend(json::message(number, time, line));
            size += line.len();
            if size >= MAX_ANSWER {
                break;
            }
        }
        let last_id = messages.last().map_or(poll.after, |message| message.id);
        let connection = local.connections.get_mut(connection_of(slot));
        let is_open = connection.is_some();
        // Fetching the same again and again counts against the flood limit.
        if let Some(connection) = connection.filter(|_| poll.after < queue.fetched) {
            connection.spend_bytes(size, local.now.steady, &local.settings.limits);
        }
        let is_further = queue.note_fetched(last_id) && is_open;
        let read =
            session.id.filter(|_| is_further).map(|id| SessionChange::Read(id, queue.bookmark()));
        read.into_iter().for_each(|read| _ = self.change_session(read));
        self.succeed(poll.exchange, 200, &Messages { messages, last_id });
    }
}
