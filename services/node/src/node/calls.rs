//! The life of a call: run until it needs slow work, wait, run again, commit, answer.

use std::collections::BTreeMap;
use std::net::IpAddr;

use ermine_calls::{Answer, Call, CallId, FromServices, Refusal, Request};
use ermine_storage::Error as StoreError;
use tokio::task::JoinSet;
use tokio::time::Instant;

use super::{Node, now};
use crate::context::{self, Context, Memory, Stop};
use crate::receipts::Recent;
use crate::records::Receipt;
use crate::throttle::origin;
use crate::work::{Done, Job, PATIENCE, PATIENCE_OF_LOGINS, Pool};

const MAX_WAITING: usize = 1024;
/// So that one address cannot take every place.
const MAX_WAITING_PER_ADDRESS: usize = 32;
const BUSY: &str = "Services are busy. Try again in a moment.";
const AWAY: &str = "Services are unavailable. Try again in a moment.";
const NOT_STORED: &str = "Services could not store the change. Tell an operator.";

pub struct Worked {
    call: Call,
    deadline: Instant,
    done: Option<Done>,
}

pub struct Calls {
    pool: Pool,
    pub jobs: JoinSet<Worked>,
    waiting: BTreeMap<CallId, IpAddr>,
    recent: Recent,
    memory: Memory,
    /// Its commit may have taken effect, so it gets no answer until the store has been read again.
    pub in_doubt: Option<CallId>,
}

fn unavailable(text: &str) -> Answer {
    context::refusal(Refusal::Unavailable, text)
}

impl Calls {
    pub fn new(pool: Pool) -> Self {
        Self {
            pool,
            jobs: JoinSet::new(),
            waiting: BTreeMap::new(),
            recent: Recent::new(),
            memory: Memory::default(),
            in_doubt: None,
        }
    }

    /// False if there is no room.
    fn wait(&mut self, call: Call, job: Job, done: Done, deadline: Instant) -> bool {
        let origin = origin(call.caller.address);
        let own = self.waiting.values().filter(|other| **other == origin).count();
        if self.waiting.len() >= MAX_WAITING
            || own >= MAX_WAITING_PER_ADDRESS && !call.caller.is_exempt
        {
            return false;
        }
        self.waiting.insert(call.id, origin);
        let pool = self.pool.clone();
        self.jobs.spawn(async move {
            Worked { call, deadline, done: pool.run(job, done, deadline).await }
        });
        true
    }
}

impl Node {
    pub(super) async fn take_call(&mut self, call: Call) {
        if !self.calls.waiting.contains_key(&call.id) && self.calls.in_doubt != Some(call.id) {
            let is_login = matches!(call.request, Request::Password { .. });
            let deadline = Instant::now() + if is_login { PATIENCE_OF_LOGINS } else { PATIENCE };
            self.advance(Worked { call, deadline, done: Some(Done::default()) }).await;
        }
    }

    pub(super) async fn resume(&mut self, worked: Worked) {
        self.calls.waiting.remove(&worked.call.id);
        self.advance(worked).await;
    }

    fn answer(&mut self, id: CallId, answer: Answer) {
        self.calls.recent.insert(id, answer.clone(), now());
        self.send(FromServices::Answer(id, answer));
    }

    async fn advance(&mut self, Worked { call, deadline, done }: Worked) {
        let (id, now, is_serving) = (call.id, now(), self.is_serving());
        let stored = self.contents.as_ref().and_then(|contents| contents.receipts.get(&id, now));
        // Memory comes first, since a stored answer lacks any secret.
        let earlier = self.calls.recent.get(id, now).or(stored.map(|(_, answer)| answer));
        match earlier.cloned() {
            Some(answer) if is_serving => return self.send(FromServices::Answer(id, answer)),
            // An answer must not come before the records that it speaks of.
            Some(_) => return,
            None => {}
        }
        let Some(contents) = self.contents.as_ref().filter(|_| is_serving) else {
            return self.send(FromServices::Answer(id, unavailable(AWAY)));
        };
        let Some(done) = done else { return self.answer(id, unavailable(BUSY)) };
        let config = self.config.borrow().clone();
        let cx = Context::new(contents, &config, &call.caller, &done, &mut self.calls.memory, now);
        let decision = match cx.decide(&call.request) {
            Ok(decision) => decision,
            Err(Stop::Refuse(kind, text)) => return self.answer(id, context::refusal(kind, &text)),
            Err(Stop::Wait(job)) => {
                if !self.calls.wait(call, *job, done, deadline) {
                    self.answer(id, unavailable(BUSY));
                }
                return;
            }
        };
        if !decision.change.is_empty() {
            let mut receipt = Receipt { call: id, time: now, answer: decision.answer.clone() };
            if let Some(notice) = decision.stored_notice {
                receipt.answer.notices = vec![notice];
            }
            match self.commit(decision.change, Some(receipt)).await {
                Ok(()) => {}
                Err(StoreError::Full) if decision.change_is_optional => {}
                Err(StoreError::Unreachable(_) | StoreError::Broken(_) | StoreError::NotLeader) => {
                    self.calls.in_doubt = Some(id);
                    return;
                }
                Err(_) => return self.answer(id, unavailable(NOT_STORED)),
            }
        }
        if let Some(action) = decision.operator_action {
            self.send(FromServices::Audit(call.caller.operator.unwrap_or_default(), action));
        }
        self.answer(id, decision.answer);
    }
}
