//! Stands in for services and their store, in tests of the ircd.
//!
//! The invariant: it keeps the protocol of [`ermine_calls`], as a pure function. It has no rules of
//! its own: anyone may give any command, and every account has the same password.

mod commands;

use std::collections::BTreeMap;

use ermine_calls::{
    Answer, Call, CallId, Effect, FromServices, Hidden, Offer, Records, Refusal, Request,
    ToServices,
};
use ermine_network::records::{
    Account, AccountId, Presence, Registration, RegistrationId, SavedChannel, SavedUser,
};
use ermine_proto::names::Nick;

pub const PASSWORD: &str = "sesame";
/// Every account's login token.
pub const TOKEN: &str = "token";
/// What verifies an account, if the offer needs an email address.
pub const CODE: &str = "1234";

#[derive(Clone)]
pub struct StandIn {
    pub offer: Offer,
    pub channels: BTreeMap<RegistrationId, (Registration, SavedChannel)>,
    pub users: BTreeMap<AccountId, SavedUser>,
    pub rules: BTreeMap<ermine_network::RuleKey, ermine_network::Rule>,
    accounts: BTreeMap<AccountId, Account>,
    last_id: u64,
    answers: BTreeMap<CallId, Answer>,
    /// What the call in hand has changed.
    changed: Records,
}

/// None for a refusal.
type Effects = Option<Vec<Effect>>;

impl StandIn {
    pub fn with_accounts(names: &[&str]) -> Self {
        let offer = Offer {
            store: 1,
            fence: 1,
            revision: 1,
            is_empty: names.is_empty(),
            name: "services.test".into(),
            nick_grace: 30_000,
            needs_email: false,
            register_before_connect: true,
            always_on_by_default: false,
            is_durable: true,
        };
        let (channels, users, rules, accounts, answers, changed) = Default::default();
        let mut new =
            Self { offer, channels, users, rules, accounts, last_id: 0, answers, changed };
        names.iter().for_each(|name| _ = new.create(name));
        new
    }

    pub fn take(&mut self, message: ToServices) -> Vec<FromServices> {
        match message {
            ToServices::Activate { republish, .. } => {
                let records = Records {
                    revision: self.offer.revision,
                    accounts: self.accounts.values().cloned().collect(),
                    channels: self.channels.values().cloned().collect(),
                    ..Records::default()
                };
                let users = FromServices::Users(self.users.clone().into_iter().collect());
                let rules =
                    self.rules.clone().into_iter().map(|(key, rule)| FromServices::Rule(key, rule));
                let stored = [FromServices::Records(records), users]
                    .into_iter()
                    .filter(|_| republish)
                    .chain(rules);
                return stored.chain([FromServices::Ready]).collect();
            }
            ToServices::Call(call) => return self.answer(call),
            ToServices::Save(id, saved) => {
                _ = self.channels.entry(id).and_modify(|it| it.1 = saved)
            }
            ToServices::SaveUser(id, Some(saved)) => _ = self.users.insert(id, saved),
            ToServices::SaveUser(id, None) => _ = self.users.remove(&id),
            ToServices::SaveRule(key, Some(rule)) => _ = self.rules.insert(key, rule),
            ToServices::SaveRule(key, None) => _ = self.rules.remove(&key),
            _ => {}
        }
        Vec::new()
    }

    fn answer(&mut self, call: Call) -> Vec<FromServices> {
        self.changed = Records::default();
        if !self.answers.contains_key(&call.id) {
            let effects = self.effects(&call);
            let answer = Answer {
                notices: vec![if effects.is_some() { "Done" } else { "Refused" }.into()],
                refusal: effects.is_none().then_some(match call.request {
                    Request::Register { .. } => Refusal::AccountExists,
                    Request::Verify { .. } => Refusal::InvalidCode,
                    _ => Refusal::Other,
                }),
                effects: effects.unwrap_or_default(),
            };
            self.answers.insert(call.id, answer);
        }
        let answer = FromServices::Answer(call.id, self.answers[&call.id].clone());
        if self.changed == Records::default() {
            return vec![answer];
        }
        self.offer.revision += 1;
        self.offer.is_empty = self.accounts.is_empty();
        self.changed.revision = self.offer.revision;
        vec![FromServices::Records(self.changed.clone()), answer]
    }

    /// A certificate's fingerprint is its account's name. SCRAM's messages are the name and then
    /// the password.
    fn effects(&mut self, call: &Call) -> Effects {
        match &call.request {
            Request::Password { name, password, .. } if password.0 == TOKEN => {
                Some([vec![Effect::ByToken], self.log_in(name, PASSWORD)?].concat())
            }
            Request::Password { name, password, acting_as } => {
                let is_itself = acting_as.as_ref().is_none_or(|other| other == name);
                self.log_in(name, &password.0).filter(|_| is_itself)
            }
            Request::Certificate(_) => self.log_in(call.caller.fingerprint.as_ref()?, PASSWORD),
            Request::Scram { message, state: None } => {
                Some(vec![Effect::Challenge(message.0.clone(), message.clone())])
            }
            Request::Scram { message, state: Some(Hidden(name)) } => {
                Some([vec![Effect::Proof("proof".into())], self.log_in(name, &message.0)?].concat())
            }
            Request::Register { name, .. } if self.offer.needs_email => {
                Some(vec![Effect::Unverified(name.clone())])
            }
            Request::Register { name, .. } => self.create(name),
            Request::Verify { name, code } if code.0 == CODE => self.create(name),
            Request::Verify { .. } => None,
            Request::Command { text, channel, .. } => {
                self.obey(&call.caller, &Vec::from_iter(text.0.split(' ')), channel.as_ref())
            }
        }
    }

    fn account(&self, name: &str) -> Option<&Account> {
        self.accounts.values().find(|account| account.name.eq_ignore_ascii_case(name))
    }

    fn log_in(&self, name: &str, password: &str) -> Effects {
        let account = self.account(name).filter(|it| password == PASSWORD && !it.suspended)?;
        Some(vec![Effect::LogIn(account.id, account.generation)])
    }

    fn create(&mut self, name: &str) -> Effects {
        let name = Nick::chosen(name).filter(|name| self.account(name).is_none())?;
        self.last_id += 1;
        let account = Account {
            id: AccountId(self.last_id),
            name: name.clone(),
            nicks: vec![name.clone()],
            enforce: true,
            suspended: false,
            host: None,
            generation: 0,
            presence: Presence::Default,
            history: Default::default(),
        };
        self.changed.accounts.push(account.clone());
        self.accounts.insert(account.id, account);
        self.log_in(&name, PASSWORD)
    }
}
