//! What a handler may see and do. Nothing that it does counts unless it succeeds, but for throttles.

use ermine_calls::{Answer, Caller, Effect, Hidden, Refusal, Request};
use ermine_proto::clip;

use crate::code::Code;
use crate::config::Config;
use crate::directory::{Change, Directory};
use crate::expiring::Expiring;
use crate::mail::{Letter, Purpose};
use crate::password::{self, Password};
use crate::records::StoredAccount;
use crate::smtp::Delivery;
use crate::store::Contents;
use crate::throttle::{Throttles, origin};
use crate::work::{Done, Job};
use crate::{login, random, registration, token};

const MAX_LINES: usize = 256;
const MAX_LINE_LEN: usize = 380;
const MAX_LISTED: usize = 200;
const MAX_EXCHANGES: usize = 8192;

pub enum Stop {
    Refuse(Refusal, String),
    Wait(Box<Job>),
}

pub type Outcome<T = ()> = Result<T, Stop>;

impl From<String> for Stop {
    fn from(text: String) -> Self {
        Self::Refuse(Refusal::Other, text)
    }
}

impl From<&str> for Stop {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl From<Job> for Stop {
    fn from(job: Job) -> Self {
        Self::Wait(Box::new(job))
    }
}

impl From<(Refusal, &str)> for Stop {
    fn from((kind, text): (Refusal, &str)) -> Self {
        Self::Refuse(kind, text.into())
    }
}

pub fn ensure(holds: bool, otherwise: impl Into<Stop>) -> Outcome {
    if holds { Ok(()) } else { Err(otherwise.into()) }
}

/// Adds `text` as lines that fit, broken at spaces.
fn wrap(text: &str, lines: &mut Vec<String>) {
    let text = text.replace(['\0', '\x01', '\r', '\n'], " ");
    let mut rest = text.trim_end();
    while !rest.is_empty() && lines.len() < MAX_LINES {
        let line = match clip(rest, MAX_LINE_LEN) {
            all if all.len() == rest.len() => all,
            most => most.rsplit_once(' ').map_or(most, |(words, _)| words),
        };
        lines.push(line.into());
        rest = rest[line.len()..].trim_start();
    }
}

pub fn refusal(kind: Refusal, text: &str) -> Answer {
    let mut answer = Answer { refusal: Some(kind), ..Answer::default() };
    wrap(text, &mut answer.notices);
    answer
}

/// What lasts from call to call, but is not stored.
pub struct Memory {
    pub throttles: Throttles,
    /// Of SCRAM exchanges that are over.
    pub spent_nonces: Expiring<String, ()>,
}

impl Default for Memory {
    fn default() -> Self {
        Self { throttles: Throttles::default(), spent_nonces: Expiring::new(MAX_EXCHANGES) }
    }
}

#[derive(Default)]
pub struct Decision {
    pub answer: Answer,
    pub change: Change,
    /// The answer holds even if the disk is too full for the change.
    pub change_is_optional: bool,
    /// What the receipt says in place of an answer that holds a secret.
    pub stored_notice: Option<String>,
    pub operator_action: Option<String>,
}

pub struct Context<'a> {
    pub contents: &'a Contents,
    pub directory: &'a Directory,
    pub config: &'a Config,
    pub caller: &'a Caller,
    pub done: &'a Done,
    pub memory: &'a mut Memory,
    pub now: u64,
    pub decision: Decision,
}

impl<'a> Context<'a> {
    pub fn new(
        contents: &'a Contents,
        config: &'a Config,
        caller: &'a Caller,
        done: &'a Done,
        memory: &'a mut Memory,
        now: u64,
    ) -> Self {
        let (directory, decision) = (&contents.directory, Decision::default());
        Self { contents, directory, config, caller, done, memory, now, decision }
    }

    pub fn decide(mut self, request: &Request) -> Outcome<Decision> {
        let cx = &mut self;
        match request {
            Request::Password { name, password, acting_as } if token::is_token(&password.0) => {
                login::by_token(cx, name, &password.0, acting_as.as_deref())
            }
            Request::Password { name, password, acting_as } => {
                login::by_password(cx, name, &password.0, acting_as.as_deref())
            }
            Request::Certificate(acting_as) => login::by_certificate(cx, acting_as.as_deref()),
            Request::Scram { message, state: None } => login::open_scram(cx, &message.0),
            Request::Scram { message, state: Some(state) } => {
                login::finish_scram(cx, &message.0, &state.0)
            }
            Request::Register { name, email, password } => {
                registration::register(cx, name, email.as_ref().map(|it| &*it.0), &password.0)
            }
            Request::Verify { name, code } => registration::verify(cx, name, &code.0),
            Request::Command { service, text, channel } => {
                crate::commands::run(cx, *service, &text.0, channel.as_ref())
            }
        }?;
        Ok(self.decision)
    }

    pub fn say(&mut self, text: impl AsRef<str>) {
        wrap(text.as_ref(), &mut self.decision.answer.notices);
    }

    /// Says the entries in order, and then how many there are.
    pub fn list(&mut self, what: &str, entries: impl Iterator<Item = String>) {
        let mut entries: Vec<String> = entries.collect();
        entries.sort_by_cached_key(|entry| entry.to_ascii_lowercase());
        for entry in entries.iter().take(MAX_LISTED) {
            self.say(clip(entry, MAX_LINE_LEN));
        }
        self.say(match entries.len() {
            all @ ..=MAX_LISTED => format!("{what}: {all}."),
            all => format!("{what}: {MAX_LISTED} of {all} shown. Give a pattern to see others."),
        });
    }

    pub fn effect(&mut self, effect: Effect) {
        self.decision.answer.effects.push(effect);
    }

    /// Audited once the change is stored.
    pub fn log_operator(&mut self, action: String) {
        self.decision.operator_action = Some(action);
    }

    /// The caller's account. Its node may not have heard yet that it was dropped, suspended or reset.
    pub fn own_account(&self) -> Outcome<&'a StoredAccount> {
        let account = self.caller.account.and_then(|id| self.directory.accounts.get(&id));
        let account = account.filter(|account| account.generation == self.caller.generation);
        login::usable(account.ok_or("You are not logged in. See /msg NickServ HELP IDENTIFY.")?)
    }

    /// The verified account that has this nick.
    pub fn account(&self, nick: &str) -> Outcome<&'a StoredAccount> {
        let account = self.directory.owner(nick).filter(|account| account.unverified.is_none());
        account.ok_or_else(|| format!("{} is not registered.", clip(nick, 64)).into())
    }

    pub fn edit(&mut self, account: &StoredAccount, edit: impl FnOnce(&mut StoredAccount)) {
        let mut edited = account.clone();
        edit(&mut edited);
        if edited != *account {
            self.decision.change.put_account(edited);
        }
    }

    /// Checks and hashes a password that is to be stored.
    pub fn new_password(&self, text: &str) -> Outcome<Password> {
        password::check_new(text, self.config.accounts.min_password_length)
            .map_err(|(kind, why)| Stop::Refuse(kind, why))?;
        self.done.hashed.clone().ok_or_else(|| Job::Hash(Hidden(text.into())).into())
    }

    /// The mail goes first, so that nothing is stored for a code that could not be sent.
    pub fn mail_code(&mut self, purpose: Purpose, account: &str, to: &str) -> Outcome<Code> {
        let mailed = self.done.mailed.as_ref().filter(|(letter, _)| letter.to == to);
        let Some((letter, delivery)) = mailed else {
            self.allow_mail(to)?;
            let (to, account) = (to.into(), account.into());
            let letter = Letter { purpose, to, account, code: random::word() };
            return Err(Job::Mail(letter, Box::new(self.config.clone())).into());
        };
        let refused = (Refusal::InvalidEmail, "The mail server refuses that address.");
        ensure(*delivery != Delivery::UnknownRecipient, refused)?;
        let failed = (Refusal::Unavailable, "The mail could not be sent. Try again later.");
        ensure(*delivery == Delivery::Sent, failed)?;
        Ok(Code::new(&letter.code, self.now + self.config.accounts.code_lifetime.millis()))
    }

    fn allow_mail(&mut self, to: &str) -> Outcome {
        if !self.caller.is_exempt {
            let Throttles { mails_from, mails_to, .. } = &mut self.memory.throttles;
            let (from, to) = (origin(self.caller.address), to.to_ascii_lowercase());
            ensure(
                mails_from.allows(&from, self.now) && mails_to.allows(&to, self.now),
                (Refusal::Unavailable, "Too many mails have been asked for. Try again later."),
            )?;
            mails_from.spend(from, self.now);
            mails_to.spend(to, self.now);
        }
        Ok(())
    }
}
