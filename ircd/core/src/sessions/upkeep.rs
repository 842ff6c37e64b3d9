//! Seeing to each session after whatever has happened to it.

use ermine_ipc::clients::{CLOSED_BY_CLIENT, Token};
use ermine_network::SessionChange;

use super::connection_of;
use crate::Core;
use crate::connection::ConnectionId;
use crate::tallies::Counted;

/// Milliseconds for which the last lines of a closed session can be fetched, and of how many.
pub const LINGER: u64 = 30_000;
const MAX_LINGERING: usize = 1_000;
/// Milliseconds, as are the next two.
const PAUSE: u64 = 2_000;
const CATCHING_UP: u64 = 1_500;
const MAX_ISOLATION: u64 = 3_600_000;

impl Core {
    pub(crate) fn tick_sessions(&mut self) {
        let (now, sessions) = (self.local.now.steady, &mut self.local.sessions);
        sessions.stirred.extend(sessions.timers.iter().take_while(|it| it.0 <= now).map(|it| it.1));
        if sessions.next_search.take_if(|due| *due <= now).is_some() {
            self.search_for_stranded();
        }
        self.release_held();
    }

    /// In a network heartbeats wake a node every second, so a longer gap means that it was stopped.
    pub(crate) fn note_gap(&mut self, millis: u64) {
        if millis > PAUSE && self.network.nodes().nth(1).is_some() {
            self.local.sessions.wary_until = self.local.now.steady + CATCHING_UP;
        }
    }

    /// A node that hears no other cannot tell an idle session from one that has moved.
    pub(crate) fn end_idle_session(&mut self, id: ConnectionId) {
        let now = self.local.now;
        let silences = self.log.peers(now.into()).into_iter().filter_map(|peer| peer.silent_for);
        let is_isolated = silences.min().is_some_and(|it| (PAUSE..MAX_ISOLATION).contains(&it));
        let is_unsure =
            is_isolated || now.steady < self.local.sessions.wary_until || self.log.is_catching_up();
        if let Some(connection) = self.local.connections.get_mut(id).filter(|_| is_unsure) {
            connection.last_heard = now.steady;
        } else {
            self.local.sessions.stir(id.token).into_iter().for_each(|it| it.is_abandoned = true);
            self.drop_client(id, Counted::IdleSession, "Session timed out");
        }
    }

    /// Its token ends at once, and commands that wait their turn still run.
    pub(super) fn quit_session(&mut self, slot: Token) {
        if let Some(id) = self.local.sessions.disown(slot) {
            self.change_session(SessionChange::End(id));
        }
        self.take_hangup(connection_of(slot), CLOSED_BY_CLIENT);
    }

    /// Call it once their lines are in their queues. Returns whether there were any to see to.
    pub(crate) fn review_sessions(&mut self) -> bool {
        let stirred = std::mem::take(&mut self.local.sessions.stirred);
        stirred.iter().for_each(|slot| self.review_session(*slot));
        self.send_confirmations() || !stirred.is_empty()
    }

    fn review_session(&mut self, slot: Token) {
        let Some(session) = self.local.sessions.by_slot.get(&slot) else { return };
        match (session.opening, session.id) {
            (Some(exchange), _) => self.review_opening(slot, exchange),
            (None, Some(id)) => self.review_holder(slot, id),
            (None, None) => {}
        }
        self.review_readings(slot);
        self.review_polls(slot);

        let (now, sessions) = (self.local.now.steady, &mut self.local.sessions);
        let is_crowded = sessions.lingering > MAX_LINGERING;
        let Some(session) = sessions.by_slot.get_mut(&slot) else { return };
        if session
            .lingers_until
            .is_some_and(|until| until <= now || session.is_abandoned || is_crowded)
        {
            sessions.remove(slot);
            return;
        }
        let polls = session.polls.iter().map(|poll| poll.until);
        let reading = session.readings.front().and_then(|reading| reading.until);
        let timer = polls.chain(reading).chain(session.lingers_until).min();
        let former = std::mem::replace(&mut session.timer, timer);
        former.into_iter().for_each(|due| _ = sessions.timers.remove(&(due, slot)));
        sessions.timers.extend(timer.map(|due| (due, slot)));
        if session.queue.fetched == session.queue.last() && std::mem::take(&mut session.owes_drain)
        {
            sessions.stirred.insert(slot);
            self.take_drained(connection_of(slot));
        }
    }
}
