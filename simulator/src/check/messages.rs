//! Each message arrives at most once and in its sender's order, and is lost only for a reason.

use std::collections::{BTreeMap, BTreeSet};

use ermine_network::records::AccountId;
use ermine_network::{ChannelId, MemberId, UserId};

use super::{Checked, Rule, Violation};
use crate::ClientId;

/// A message that a client has yet to get.
#[derive(Clone, Debug)]
pub struct Debt {
    pub number: usize,
    pub sender: ClientId,
    pub receiver: ClientId,
    /// The membership by which it is owed, unless it is private.
    pub stay: Option<(ChannelId, MemberId)>,
    pub sent: u64,
}

#[derive(Default)]
struct Account {
    last: Option<usize>,
    debts: Vec<Debt>,
}

#[derive(Default)]
pub struct Messages {
    /// By number: the sender, and the two users whose connections may get it if it is private.
    written: Vec<(ClientId, Option<[UserId; 2]>)>,
    /// Private messages, each with an account whose history it is part of.
    archived: BTreeSet<(usize, AccountId)>,
    /// By sender and receiver.
    accounts: BTreeMap<(ClientId, ClientId), Account>,
}

impl Messages {
    /// The text for a client's next message.
    pub fn write(&mut self, sender: ClientId) -> String {
        self.written.push((sender, None));
        format!("message {}", self.written.len() - 1)
    }

    pub fn number_in(text: &str) -> Option<usize> {
        text.strip_prefix("message ")?.parse().ok()
    }

    pub fn confide(&mut self, number: usize, parties: [UserId; 2]) {
        self.written[number].1 = Some(parties);
    }

    pub fn archive(&mut self, number: usize, account: AccountId) {
        self.archived.insert((number, account));
    }

    /// An account's later user may be replayed what its earlier one was party to.
    pub fn is_archived(&self, number: usize, account: AccountId) -> bool {
        self.archived.contains(&(number, account))
    }

    /// `users` are those that the receiving connection has had.
    pub fn check_privacy(&self, number: usize, mut users: impl Iterator<Item = UserId>) -> Checked {
        let is_party = self.written[number].1.is_none_or(|two| users.any(|it| two.contains(&it)));
        Rule::Messages.holds(is_party, || format!("message {number} was for another"))
    }

    pub fn owe(&mut self, debt: Debt) {
        if debt.sender != debt.receiver {
            self.accounts.entry((debt.sender, debt.receiver)).or_default().debts.push(debt);
        }
    }

    pub fn is_owed(&self, receiver: ClientId, number: usize) -> bool {
        let account = self.accounts.get(&(self.written[number].0, receiver));
        account.is_some_and(|it| it.debts.iter().any(|debt| debt.number == number))
    }

    /// Returns the sender's earlier messages to this receiver, which can no longer come in order.
    pub fn receive(&mut self, receiver: ClientId, number: usize) -> Result<Vec<Debt>, Violation> {
        let demand = |holds, how| {
            Rule::Messages.holds(holds, || format!("c{} got message {number} {how}", receiver.0))
        };
        let sender = self.written[number].0;
        // An echo.
        if sender == receiver {
            return Ok(Vec::new());
        }
        let account = self.accounts.entry((sender, receiver)).or_default();
        demand(account.last != Some(number), "twice")?;
        demand(account.last.replace(number) < Some(number), "after a later one")?;
        let due = account.debts.extract_if(.., |debt| debt.number <= number);
        Ok(due.filter(|debt| debt.number < number).collect())
    }

    pub fn outstanding(&mut self) -> Vec<Debt> {
        self.accounts.values_mut().flat_map(|account| account.debts.drain(..)).collect()
    }

    pub fn collect(debts: Vec<Debt>, is_excused: impl Fn(&Debt) -> bool) -> Checked {
        let lost = debts.into_iter().find(|debt| !is_excused(debt));
        Rule::Messages.holds(lost.is_none(), || format!("never delivered: {lost:?}"))
    }
}
