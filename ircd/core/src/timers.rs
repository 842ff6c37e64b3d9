//! Each connection has one timer. It may fire early, so a busy connection never has to move it.

use ermine_ipc::lookup::Found;
use ermine_proto::Line;
use ermine_settings::Limits;

use crate::Core;
use crate::connection::{Connection, ConnectionId, Phase, Receiver};
use crate::context::Context;
use crate::local::Local;
use crate::tallies::Counted;

impl Connection {
    /// When it is to be sent a PING, or closed for its silence.
    fn patience_ends(&self, limits: &Limits) -> u64 {
        let (since, span) = match (&self.phase, self.pinged) {
            (Phase::Registering(form), _) => (form.opened, limits.registration_timeout),
            _ if self.is_session => (self.last_heard, limits.session_timeout),
            (_, Some(pinged)) => (pinged, limits.ping_timeout),
            (_, None) => (self.last_heard, limits.ping_interval),
        };
        since.saturating_add(span.millis())
    }

    /// The failure is a response of its own, so it waits for one that is under way.
    fn batch_deadline(&self) -> Option<u64> {
        self.batch.as_ref().filter(|_| self.wait.is_none() && !self.is_closing())?.deadline()
    }

    fn next_due(&self, limits: &Limits) -> u64 {
        let others = [
            self.backlog_due(limits),
            self.nick_deadline,
            self.batch_deadline(),
            self.backlog.hangup.as_ref().map(|hangup| hangup.1),
            self.registration().and_then(|form| form.lookup_deadline()),
            self.wait.as_ref().and_then(|wait| wait.deadline),
        ];
        others.into_iter().flatten().fold(self.patience_ends(limits), u64::min)
    }
}

impl Local {
    /// Call it when something may have become due sooner than before.
    pub fn schedule(&mut self, id: ConnectionId) {
        let Some(connection) = self.connections.get_mut(id) else { return };
        let due = connection.next_due(&self.settings.limits).max(self.now.steady + 1);
        if due < connection.timer {
            self.indexes.timers.remove(&(connection.timer, id));
            self.indexes.timers.insert((due, id));
            connection.timer = due;
        }
    }
}

impl Core {
    pub(crate) fn tick(&mut self) {
        let now = self.local.now;
        self.log.tick(now.into(), &mut self.network, &mut self.local.out);
        self.settle();
        self.review_services();
        self.end_lapsed();
        self.tick_sessions();
        while let Some(&(due, id)) = self.local.indexes.timers.first()
            && due <= now.steady
        {
            self.local.indexes.timers.pop_first();
            self.attend_to(id);
        }
    }

    fn attend_to(&mut self, id: ConnectionId) {
        let (now, limits) = (self.local.now.steady, &self.local.settings.limits);
        let Some(connection) = self.local.connections.get_mut(id) else { return };
        connection.timer = u64::MAX;
        let has_passed = |deadline: Option<u64>| deadline.is_some_and(|deadline| deadline <= now);
        if let Some((reason, _)) = connection.backlog.hangup.take_if(|hangup| hangup.1 <= now) {
            self.disconnect(id, &reason);
        } else if let Some(form) = connection.registration()
            && let Some(lookup) =
                form.lookup.as_ref().filter(|_| has_passed(form.lookup_deadline()))
        {
            let nothing = Found::nothing(lookup.id);
            self.conclude_lookup(nothing, false);
        } else if has_passed(connection.wait.as_ref().and_then(|wait| wait.deadline)) {
            if !self.repeat_call(id) {
                self.stop_waiting(id);
            }
        } else if connection.nick_deadline.take_if(|deadline| *deadline <= now).is_some() {
            Context::new(self, id).into_iter().for_each(|mut cx| cx.end_nick_grace());
        } else if has_passed(connection.batch_deadline()) {
            self.respond(id, None, |cx| cx.time_out_batch());
        } else if connection.patience_ends(limits) > now || connection.is_closing() {
            // Only its held lines can be due.
        } else if connection.user().is_none() {
            self.drop_client(id, Counted::SlowToRegister, "Registration timed out");
        } else if connection.is_session {
            self.end_idle_session(id);
        } else if connection.pinged.is_some() {
            let seconds = now.saturating_sub(connection.last_heard) / 1000;
            self.drop_client(id, Counted::Silent, &format!("Ping timeout: {seconds} seconds"));
        } else {
            connection.pinged = Some(now);
            let to = Receiver { id, caps: connection.caps };
            self.local.send(to, &Line::bare("PING").text(self.local.name()));
        }
        self.run_backlog(id);
    }
}
