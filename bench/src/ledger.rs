//! The checker: what was sent, and who has yet to receive it.
//!
//! Messages are numbered as they are sent. Each receiver must see each sender's numbers rise, which
//! rules out repeats and reordering; so when a message has arrived as often as it has receivers,
//! each of them has it exactly once.

use std::collections::VecDeque;
use std::time::Duration;

pub type MessageId = u32;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Violation {
    #[error("client {receiver} received message {id}, which was never sent")]
    Invented { id: MessageId, receiver: usize },
    #[error("client {receiver} received message {id}, which was not for it")]
    Misdelivered { id: MessageId, receiver: usize },
    #[error("client {receiver} received message {id} after all its receivers had it")]
    Surplus { id: MessageId, receiver: usize },
    #[error("client {receiver} received message {id} twice")]
    Repeated { id: MessageId, receiver: usize },
    #[error("client {receiver} received message {id} after {later}, a later one from its sender")]
    Reordered { id: MessageId, later: MessageId, receiver: usize },
    #[error("message {id} from client {sender} never reached {missing} of its receivers")]
    Lost { id: MessageId, sender: usize, missing: usize },
}

struct Sent {
    sender: usize,
    group_start: usize,
    /// Without one, the message is for everyone else in the sender's group.
    peer: Option<usize>,
    missing: usize,
    at: Duration,
}

pub struct Ledger {
    group_size: usize,
    /// From the oldest message that is still in flight, whose number is `first`.
    sent: VecDeque<Sent>,
    first: MessageId,
    in_flight: usize,
    /// A row for each receiver: the last number from each member of its group, or 0.
    latest: Vec<MessageId>,
}

impl Ledger {
    pub fn new(clients: usize, group_size: usize) -> Self {
        let latest = vec![0; clients * group_size];
        Self { group_size, sent: VecDeque::new(), first: 1, in_flight: 0, latest }
    }

    pub fn in_flight(&self) -> usize {
        self.in_flight
    }

    /// Notes a message to `peer`, or else to the rest of the sender's group.
    pub fn send(&mut self, sender: usize, peer: Option<usize>, at: Duration) -> MessageId {
        let id = self.first + self.sent.len() as MessageId;
        let missing = if peer.is_some() { 1 } else { self.group_size - 1 };
        let group_start = sender - sender % self.group_size;
        self.sent.push_back(Sent { sender, group_start, peer, missing, at });
        self.in_flight += 1;
        id
    }

    /// Notes an arrival, and returns when that message was sent.
    pub fn receive(&mut self, receiver: usize, id: MessageId) -> Result<Duration, Violation> {
        if (1..self.first).contains(&id) {
            return Err(Violation::Surplus { id, receiver });
        }
        let Some(sent) = self.sent.get_mut(id.wrapping_sub(self.first) as usize) else {
            return Err(Violation::Invented { id, receiver });
        };
        let group = sent.group_start..sent.group_start + self.group_size;
        let addressed = sent.peer.map_or(receiver != sent.sender, |peer| receiver == peer);
        if !addressed || !group.contains(&receiver) {
            return Err(Violation::Misdelivered { id, receiver });
        }
        let latest = &mut self.latest[receiver * self.group_size + sent.sender - group.start];
        if id == *latest || sent.missing == 0 {
            return Err(Violation::Repeated { id, receiver });
        }
        if id < *latest {
            return Err(Violation::Reordered { id, later: *latest, receiver });
        }
        *latest = id;
        sent.missing -= 1;
        let at = sent.at;
        if sent.missing == 0 {
            self.in_flight -= 1;
            while self.sent.pop_front_if(|sent| sent.missing == 0).is_some() {
                self.first += 1;
            }
        }
        Ok(at)
    }

    /// Fails if a message sent before `time` is still in flight. This also bounds the ledger.
    pub fn require_arrived_before(&self, time: Duration) -> Result<(), Violation> {
        match self.sent.front() {
            Some(&Sent { sender, missing, at, .. }) if at < time => {
                Err(Violation::Lost { id: self.first, sender, missing })
            }
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::{Ledger, Violation};

    const AT: Duration = Duration::from_secs(7);

    /// Two groups of three, with messages 1 and 2 from client 3 to its group and 3 from 4 to 5.
    fn ledger() -> Ledger {
        let mut ledger = Ledger::new(6, 3);
        let ids = [(3, None), (3, None), (4, Some(5))].map(|(from, to)| ledger.send(from, to, AT));
        assert_eq!(ids, [1, 2, 3]);
        ledger
    }

    fn after(arrivals: &[(usize, u32)]) -> Result<Ledger, Violation> {
        let mut ledger = ledger();
        for &(receiver, id) in arrivals {
            assert_eq!(ledger.receive(receiver, id)?, AT);
        }
        Ok(ledger)
    }

    fn violation(arrivals: &[(usize, u32)]) -> Violation {
        after(arrivals).err().expect("a violation")
    }

    #[test]
    fn different_senders_may_overtake_each_other() {
        let mut ledger = after(&[(5, 3), (4, 1), (4, 2), (5, 1), (5, 2)]).unwrap();
        assert_eq!(ledger.in_flight(), 0);
        assert_eq!(ledger.require_arrived_before(Duration::MAX), Ok(()));
        assert_eq!(ledger.send(0, None, AT), 4);
    }

    #[test]
    fn a_skipped_message_is_lost_once_it_is_overdue() {
        let ledger = after(&[(4, 1), (4, 2), (5, 2), (5, 3)]).unwrap();
        assert_eq!(ledger.in_flight(), 1);
        assert_eq!(ledger.require_arrived_before(AT), Ok(()));
        let lost = Violation::Lost { id: 1, sender: 3, missing: 1 };
        assert_eq!(ledger.require_arrived_before(AT * 2), Err(lost));
    }

    #[test]
    fn a_repeat_cannot_stand_in_for_another_receiver() {
        assert_eq!(violation(&[(4, 1), (4, 1)]), Violation::Repeated { id: 1, receiver: 4 });
        assert_eq!(violation(&[(5, 3), (5, 3)]), Violation::Repeated { id: 3, receiver: 5 });
    }

    #[test]
    fn a_repeat_is_caught_after_the_message_is_forgotten() {
        assert_eq!(violation(&[(4, 1), (5, 1), (4, 1)]), Violation::Surplus { id: 1, receiver: 4 });
    }

    #[test]
    fn one_senders_messages_keep_their_order() {
        let reordered = Violation::Reordered { id: 1, later: 2, receiver: 4 };
        assert_eq!(violation(&[(4, 2), (4, 1)]), reordered);
    }

    #[test]
    fn only_the_audience_may_receive() {
        for (receiver, id) in [(3, 1), (2, 1), (3, 3), (4, 3)] {
            assert_eq!(violation(&[(receiver, id)]), Violation::Misdelivered { id, receiver });
        }
    }

    #[test]
    fn unknown_numbers_are_caught() {
        for id in [0, 4, u32::MAX] {
            assert_eq!(violation(&[(4, id)]), Violation::Invented { id, receiver: 4 });
        }
    }
}
