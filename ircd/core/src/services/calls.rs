//! A client's request to services, wherever they run, and what comes of the answer.

use ermine_calls::history::{Ask, Told};
use ermine_calls::{Answer, Call, CallId, Caller, Effect, Refusal, Request, Service, ToServices};
use ermine_ipc::lookup::RequestId;
use ermine_network::{EventId, Login, Network, NodeId, Progress};
use ermine_proto::Line;
use minicbor::{Decode, Encode};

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
const MAX_NOTICES: usize = 256;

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

/// What one node sends another outside the log.
#[derive(Encode, Decode)]
enum Relayed {
    #[n(0)]
    Call(#[n(0)] Box<Call>),
    #[n(1)]
    Answer(#[n(0)] CallId, #[n(1)] Progress, #[n(2)] Answer),
    #[n(2)]
    Ask(#[n(0)] CallId, #[n(1)] Ask),
    #[n(3)]
    Told(#[n(0)] CallId, #[n(1)] Told),
    /// This node has applied the receiver's change to a session.
    #[n(4)]
    Confirmed(#[n(0)] NodeId, #[n(1)] EventId),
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
            address: connection.address,
            fingerprint: connection.fingerprint.as_deref().map(str::to_owned),
            is_operator: user.is_some_and(|user| self.local().grants(user, Privilege::SERVICES)),
            is_exempt: connection.exempt,
            operator: user.and_then(|user| user.office()).map(|_| self.operator()),
        };
        let number = self.core.local.new_request(self.id()).0;
        let id = self.core.call_id(number);
        let (call, give_up_at) = (Call { id, caller, request }, self.now() + PATIENCE);
        self.core.route(call.clone());
        self.spend(1);
        let pending = PendingCall { call, purpose, give_up_at, answer: None };
        self.wait_for(Awaited::Services(Box::new(pending)));
        Ok(())
    }

    fn act_on(&mut self, purpose: Purpose, answer: Answer) -> Outcome {
        let is_login = matches!(purpose, Purpose::Sasl | Purpose::Pass);
        let counted = match answer.refusal {
            None => granted_login(self.network(), &answer).map(|_| Counted::LoggedIn),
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
            Purpose::Command(service) => {
                answer.notices.iter().take(MAX_NOTICES).for_each(|text| self.notice(service, text));
                // What else the answer does rests on its login.
                let logs_in = answer.effects.iter().any(|it| matches!(it, Effect::LogIn(..)));
                if logs_in && granted_login(self.network(), &answer).is_none() {
                    self.notice(service, "That account has just changed; please try again.");
                    return Ok(());
                }
                answer.effects.into_iter().try_for_each(|effect| self.bring_about(effect))
            }
        }
    }

    fn bring_about(&mut self, effect: Effect) -> Outcome {
        match effect {
            Effect::LogIn(id, _) => {
                self.network()
                    .account(id)
                    .map(Login::from)
                    .into_iter()
                    .for_each(|it| self.log_in(it));
            }
            Effect::ListConnections => self.list_connections(),
            Effect::CloseConnection(name) => self.close_connection(&name),
            Effect::LogOut => self.log_out(),
            Effect::Ghost(nick) => self.ghost(&nick)?,
            Effect::Regain(nick) => self.regain(nick)?,
            Effect::Channel(registration, act) => self.act_in_channel(registration, act)?,
            _ => {}
        }
        Ok(())
    }

    pub fn notice(&self, service: Service, text: &str) {
        let source = super::actor(self.network(), service).mask;
        self.send(&Line::new(source, "NOTICE").arg(self.nick()).text(text));
    }
}

/// What an answer logs the caller in to, unless it has been dropped, suspended or reset since.
pub fn granted_login(network: &Network, answer: &Answer) -> Option<Login> {
    let account = answer.effects.iter().find_map(|effect| match effect {
        Effect::LogIn(id, generation) => {
            network.account(*id).filter(|it| it.generation == *generation && !it.suspended)
        }
        _ => None,
    });
    account.map(Login::from)
}

impl Core {
    fn route(&mut self, call: Call) {
        let host = self.network.services_progress().term.node;
        if self.local.hosting.is_serving() {
            self.local.out.services(ToServices::Call(call));
        } else if host != self.local.node {
            self.relay(host, &Relayed::Call(Box::new(call)));
        }
    }

    pub(super) fn return_answer(&mut self, id: CallId, answer: Answer) {
        let after = self.network.services_progress();
        if id.node == self.local.node {
            return self.take_services_answer(id, after, answer);
        }
        self.relay(id.node, &Relayed::Answer(id, after, answer));
    }

    pub(crate) fn ask_of_history(&mut self, id: CallId, ask: Ask) {
        let host = self.network.services_progress().term.node;
        if self.local.hosting.is_serving() {
            self.local.out.services(ToServices::History(id, ask));
        } else if host != self.local.node {
            self.relay(host, &Relayed::Ask(id, ask));
        }
    }

    pub(super) fn return_history(&mut self, id: CallId, told: Told) {
        if id.node == self.local.node {
            return self.take_history(id, told);
        }
        self.relay(id.node, &Relayed::Told(id, told));
    }

    pub(crate) fn confirm(&mut self, event: EventId) {
        self.relay(event.node, &Relayed::Confirmed(self.local.node, event));
    }

    fn relay(&mut self, to: NodeId, message: &Relayed) {
        let bytes = minicbor::to_vec(message).unwrap_or_default();
        self.log.send_direct(to, bytes, &mut self.local.out);
    }

    pub(crate) fn call_id(&self, number: u64) -> CallId {
        let node = self.local.node;
        CallId { node, epoch: self.network.node(node).map_or(0, |node| node.epoch), number }
    }

    /// A later release may send kinds that this one does not know.
    pub(crate) fn take_relayed(&mut self, bytes: &[u8]) {
        match minicbor::decode(bytes) {
            Ok(Relayed::Call(call)) if self.local.hosting.is_serving() => self.route(*call),
            Ok(Relayed::Ask(id, ask)) if self.local.hosting.is_serving() => {
                self.ask_of_history(id, ask);
            }
            Ok(Relayed::Confirmed(by, event)) => self.take_confirmation(by, event),
            Ok(Relayed::Told(id, told)) => self.take_history(id, told),
            Ok(Relayed::Answer(id, after, answer)) => {
                self.take_services_answer(id, after, answer);
                self.finish_answered_calls();
            }
            _ => {}
        }
    }

    fn pending_call(&mut self, id: ConnectionId) -> Option<&mut PendingCall> {
        match &mut self.local.connections.get_mut(id)?.wait.as_mut()?.awaited {
            Awaited::Services(pending) => Some(pending),
            _ => None,
        }
    }

    fn take_services_answer(&mut self, call: CallId, after: Progress, answer: Answer) {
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
        let Some(pending) = self.pending_call(id).filter(|it| is_available && now < it.give_up_at)
        else {
            return false;
        };
        let call = pending.answer.is_none().then(|| pending.call.clone());
        if let Some(wait) = self.local.connections.get_mut(id).and_then(|it| it.wait.as_mut()) {
            wait.deadline = Some(now + REPEAT_AFTER);
        }
        call.into_iter().for_each(|call| self.route(call));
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
