//! A client's request to services, from its making to the command that gets the answer.

use ermine_calls::{Answer, Call, CallId, Caller, Refusal, Request, Service};
use ermine_ipc::lookup::RequestId;
use ermine_network::Progress;
use minicbor::{Decode, Encode};

use super::Grant;
use crate::connection::ConnectionId;
use crate::context::{Context, Outcome};
use crate::operators::Privilege;
use crate::tallies::Counted;
use crate::waits::Awaited;
use crate::{Core, commands};

/// Milliseconds between the tries of one call.
const REPEAT_AFTER: u64 = 1_000;
/// Milliseconds after which a call is refused.
const PATIENCE: u64 = 8_000;
/// The same for a password, for as long as services answer others. After a crowd has reconnected,
/// each waits for the hashes of all before it.
const PATIENCE_IN_QUEUE: u64 = 45_000;

/// Which command made a call, and so how its answer is worded.
#[derive(Clone, Debug, Encode, Decode)]
pub enum Purpose {
    #[n(0)]
    Sasl,
    #[n(1)]
    Pass,
    /// REGISTER or VERIFY, and the account's name.
    #[n(2)]
    Enrol(#[n(0)] String, #[n(1)] String),
    #[n(3)]
    Command(#[n(0)] Service),
    #[n(20)]
    Persistence,
}

#[derive(Debug, Encode, Decode)]
pub struct PendingCall {
    #[n(0)]
    call: Call,
    #[n(1)]
    purpose: Purpose,
    #[n(2)]
    give_up_at: u64,
    /// It is acted on once this node has applied the records that services published before it.
    #[n(3)]
    answer: Option<(Progress, Answer)>,
}

impl PendingCall {
    pub fn request_id(&self) -> RequestId {
        RequestId(self.call.id.number)
    }

    fn is_worth_waiting_for(&self, now: u64, last_answer: u64) -> bool {
        let is_queued = matches!(self.call.request, Request::Password { .. })
            && now < last_answer.saturating_add(PATIENCE);
        let extension = if is_queued { PATIENCE_IN_QUEUE - PATIENCE } else { 0 };
        now < self.give_up_at.saturating_add(extension)
    }

    pub fn first_repeat(now: u64) -> u64 {
        now + REPEAT_AFTER
    }

    pub fn conclude(self, cx: &mut Context<'_>) -> Outcome {
        let progress = cx.network().services_progress();
        let answer = self.answer.filter(|(after, _)| *after <= progress);
        let outcome = cx.act_on(self.purpose, answer.map_or_else(unavailable, |it| it.1));
        cx.review_nick(false);
        outcome
    }
}

fn unavailable() -> Answer {
    let notices = vec!["Services are away just now; please try again in a little while".into()];
    Answer { notices, refusal: Some(Refusal::Unavailable), effects: Vec::new() }
}

impl Context<'_> {
    pub fn call(&mut self, request: Request, purpose: Purpose) -> Outcome {
        if self.core.available_services().is_none() || self.connection().wait.is_some() {
            return self.act_on(purpose, unavailable());
        }
        let (connection, user) = (self.connection(), self.user().ok());
        let form = connection.registration();
        let caller = Caller {
            nick: user
                .map(|user| user.nick())
                .or(form.and_then(|form| form.nick.as_ref()))
                .cloned(),
            account: self.account(),
            generation: self.login().map_or(0, |login| login.generation),
            is_by_token: connection.is_by_token,
            address: connection.address,
            fingerprint: connection.fingerprint.as_deref().map(str::to_owned),
            is_operator: user.is_some_and(|user| self.local().grants(user, Privilege::SERVICES)),
            is_exempt: connection.exempt,
            operator: user.and_then(|user| user.office()).map(|_| self.operator()),
        };
        let number = self.core.local.new_request(self.id()).0;
        let id = self.core.call_id(number);
        let (call, give_up_at) = (Call { id, caller, request }, self.now() + PATIENCE);
        self.core.send_call(call.clone());
        self.spend(1);
        let pending = PendingCall { call, purpose, give_up_at, answer: None };
        self.wait_for(Awaited::Services(Box::new(pending)));
        Ok(())
    }

    fn act_on(&mut self, purpose: Purpose, answer: Answer) -> Outcome {
        let is_login = matches!(purpose, Purpose::Sasl | Purpose::Pass);
        let counted = match answer.refusal {
            None => Grant::of(self.network(), &answer).map(|_| Counted::LoggedIn),
            Some(Refusal::Unavailable) => is_login.then_some(Counted::LoginUnavailable),
            Some(_) => is_login.then_some(Counted::LoginRefused),
        };
        counted.into_iter().for_each(|counted| self.core.local.tallies.count(counted));
        match purpose {
            Purpose::Sasl => commands::conclude_sasl(self, answer),
            Purpose::Persistence => commands::conclude_persistence(self, &answer),
            Purpose::Pass => self.conclude_pass(&answer),
            Purpose::Enrol(command, name) => {
                commands::conclude_enrolment(self, &command, &name, &answer)
            }
            Purpose::Command(service) => self.conclude_command(service, answer),
        }
    }
}

impl Core {
    fn pending_call(&mut self, id: ConnectionId) -> Option<&mut PendingCall> {
        match &mut self.local.connections.get_mut(id)?.wait.as_mut()?.awaited {
            Awaited::Services(pending) => Some(pending),
            _ => None,
        }
    }

    pub(super) fn take_services_answer(&mut self, call: CallId, after: Progress, answer: Answer) {
        self.local.hosting.last_answer = self.local.now.steady;
        let Some(&id) = self.local.indexes.requests.get(&RequestId(call.number)) else { return };
        if let Some(pending) = self.pending_call(id).filter(|pending| pending.call.id == call) {
            pending.answer.get_or_insert((after, answer));
            self.local.indexes.answered.insert(id);
        }
    }

    pub(super) fn finish_answered_calls(&mut self) {
        let progress = self.network.services_progress();
        for id in std::mem::take(&mut self.local.indexes.answered) {
            match self.pending_call(id).and_then(|pending| pending.answer.as_ref()) {
                Some((after, _)) if *after <= progress => self.stop_waiting(id),
                Some(_) => _ = self.local.indexes.answered.insert(id),
                None => {}
            }
        }
    }

    /// Returns false if the connection has no call, or none that is still worth waiting for.
    pub(crate) fn repeat_call(&mut self, id: ConnectionId) -> bool {
        let (now, is_available) = (self.local.now.steady, self.available_services().is_some());
        let last_answer = self.local.hosting.last_answer;
        let pending = self.pending_call(id).filter(|_| is_available);
        let Some(pending) = pending.filter(|it| it.is_worth_waiting_for(now, last_answer)) else {
            return false;
        };
        let call = pending.answer.is_none().then(|| pending.call.clone());
        if let Some(wait) = self.local.connections.get_mut(id).and_then(|it| it.wait.as_mut()) {
            wait.deadline = Some(now + REPEAT_AFTER);
        }
        call.into_iter().for_each(|call| self.send_call(call));
        true
    }

    pub(super) fn repeat_calls(&mut self) {
        let waiting: Vec<_> = self.local.indexes.requests.values().copied().collect();
        waiting.into_iter().for_each(|id| _ = self.repeat_call(id));
    }
}

impl Awaited {
    pub fn sets_persistence(&self) -> bool {
        matches!(self, Self::Services(pending) if matches!(pending.purpose, Purpose::Persistence))
    }

    pub fn has_services_answer(&self) -> bool {
        matches!(self, Self::Services(pending) if pending.answer.is_some())
    }
}
