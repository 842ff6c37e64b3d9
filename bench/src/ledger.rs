//! The checker: what was sent, and who has yet to receive it.
//!
//! It remembers only as far back as the oldest message in flight, so it stays in the processor's
//! cache however many clients there are.

use std::collections::{HashMap, VecDeque};
use std::ops::Range;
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
    #[error("client {receiver} received message {id} but not yet {earlier} from the same sender")]
    Overtook { id: MessageId, earlier: MessageId, receiver: usize },
    #[error("message {id} from client {sender} never reached {missing} of its receivers")]
    Lost { id: MessageId, sender: usize, missing: usize },
}

struct Sent {
    sender: usize,
    audience: Range<usize>,
    /// The sender's previous message to this audience, if that was in flight.
    follows: Option<MessageId>,
    /// For each member of the audience.
    arrived: Box<[bool]>,
    missing: usize,
    at: Duration,
}

pub struct Ledger {
    /// From the oldest message that is still in flight, whose number is `first`.
    sent: VecDeque<Sent>,
    first: MessageId,
    in_flight: usize,
    /// The newest message in flight from each sender to each audience.
    newest: HashMap<(usize, Range<usize>), MessageId>,
}

impl Ledger {
    pub fn new() -> Self {
        Self { sent: VecDeque::new(), first: 1, in_flight: 0, newest: HashMap::new() }
    }

    pub fn in_flight(&self) -> usize {
        self.in_flight
    }

    /// How many messages were ever sent.
    pub fn total(&self) -> usize {
        self.first as usize - 1 + self.sent.len()
    }

    /// Notes a message for every client in `audience` except its sender.
    pub fn send(&mut self, sender: usize, audience: Range<usize>, at: Duration) -> MessageId {
        let id = self.first + self.sent.len() as MessageId;
        let follows = self.newest.insert((sender, audience.clone()), id);
        let arrived = vec![false; audience.len()].into();
        let missing = audience.len() - usize::from(audience.contains(&sender));
        self.sent.push_back(Sent { sender, audience, follows, arrived, missing, at });
        self.in_flight += 1;
        id
    }

    /// Notes an arrival, and returns when that message was sent.
    pub fn receive(&mut self, receiver: usize, id: MessageId) -> Result<Duration, Violation> {
        let Some(sent) = self.find(id) else {
            return Err(if (1..self.first).contains(&id) {
                Violation::Surplus { id, receiver }
            } else {
                Violation::Invented { id, receiver }
            });
        };
        if receiver == sent.sender || !sent.audience.contains(&receiver) {
            return Err(Violation::Misdelivered { id, receiver });
        }
        let member = receiver - sent.audience.start;
        if sent.arrived[member] {
            return Err(Violation::Repeated { id, receiver });
        }
        if let Some(earlier) = sent.follows
            && self.find(earlier).is_some_and(|earlier| !earlier.arrived[member])
        {
            return Err(Violation::Overtook { id, earlier, receiver });
        }
        let sent = &mut self.sent[(id - self.first) as usize];
        sent.arrived[member] = true;
        sent.missing -= 1;
        let at = sent.at;
        if sent.missing == 0 {
            let route = (sent.sender, sent.audience.clone());
            self.retire(id, &route);
        }
        Ok(at)
    }

    fn find(&self, id: MessageId) -> Option<&Sent> {
        self.sent.get(id.checked_sub(self.first)? as usize)
    }

    fn retire(&mut self, id: MessageId, route: &(usize, Range<usize>)) {
        self.in_flight -= 1;
        if self.newest.get(route) == Some(&id) {
            self.newest.remove(route);
        }
        while self.sent.pop_front_if(|sent| sent.missing == 0).is_some() {
            self.first += 1;
        }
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

    /// Messages 1 and 2 from client 3 to a channel of clients 3 to 5, and message 3 from 4 to 5.
    fn ledger() -> Ledger {
        let mut ledger = Ledger::new();
        let ids = [(3, 3..6), (3, 3..6), (4, 5..6)].map(|(from, to)| ledger.send(from, to, AT));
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
        assert_eq!((ledger.in_flight(), ledger.sent.len(), ledger.newest.len()), (0, 0, 0));
        assert_eq!(ledger.require_arrived_before(Duration::MAX), Ok(()));
        assert_eq!((ledger.send(0, 0..3, AT), ledger.total()), (4, 4));
    }

    #[test]
    fn a_missing_message_is_lost_once_it_is_overdue() {
        let ledger = after(&[(4, 1), (4, 2), (5, 1), (5, 3)]).unwrap();
        assert_eq!(ledger.in_flight(), 1);
        assert_eq!(ledger.require_arrived_before(AT), Ok(()));
        let lost = Violation::Lost { id: 2, sender: 3, missing: 1 };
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
        let overtook = Violation::Overtook { id: 2, earlier: 1, receiver: 4 };
        assert_eq!(violation(&[(5, 1), (4, 2)]), overtook);
    }

    #[test]
    fn order_is_still_checked_once_an_older_message_has_arrived() {
        let mut ledger = after(&[(4, 1), (5, 1)]).unwrap();
        let id = ledger.send(3, 3..6, AT);
        assert_eq!(ledger.receive(4, id), Err(Violation::Overtook { id, earlier: 2, receiver: 4 }));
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
