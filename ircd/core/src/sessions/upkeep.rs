//! Seeing to each session after whatever has happened to it.

use ermine_ipc::clients::Token;

use super::connection_of;
use crate::Core;

/// Milliseconds for which the last lines of a closed session can be fetched, and of how many.
pub const LINGER: u64 = 30_000;
const MAX_LINGERING: usize = 1_000;

impl Core {
    pub(crate) fn tick_sessions(&mut self) {
        let (now, sessions) = (self.local.now.steady, &mut self.local.sessions);
        sessions.stirred.extend(sessions.timers.iter().take_while(|it| it.0 <= now).map(|it| it.1));
        if sessions.next_search.take_if(|due| *due <= now).is_some() {
            self.search_for_stranded();
        }
        self.release_held(|held| held.due <= now);
    }

    /// Call it once their lines are in their queues. Returns whether there were any to see to.
    pub(crate) fn review_sessions(&mut self) -> bool {
        let stirred = std::mem::take(&mut self.local.sessions.stirred);
        stirred.iter().for_each(|slot| self.review_session(*slot));
        !stirred.is_empty()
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
