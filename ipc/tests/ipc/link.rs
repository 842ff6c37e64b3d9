use ermine_ipc::frame;
use ermine_ipc::link::Link;
use fastrand::Rng;

#[derive(Default)]
struct End {
    link: Link,
    /// Bytes on their way to the other end.
    wire: Vec<u8>,
    /// Bytes that have arrived, short of a whole frame.
    inbox: Vec<u8>,
    pushed: u64,
    heard: u64,
    checkpoint: Option<(Vec<u8>, u64)>,
    journal: Vec<Vec<u8>>,
}

impl End {
    fn push(&mut self) {
        // Now and then a record is large, so that frames get cut.
        let padding = if self.pushed % 97 == 96 { 150_000 } else { self.pushed as usize % 30 };
        self.link.push(&(self.pushed, "x".repeat(padding)));
        self.pushed += 1;
    }

    /// With `answers`, it acts as the ircd does: each record in makes one record out.
    fn take_frame(&mut self, body: &[u8], answers: bool, seed: u64) {
        for record in self.link.receive(body).unwrap() {
            let (number, _): (u64, &str) = frame::decode(record).unwrap().unwrap();
            assert_eq!(number, self.heard, "seed {seed}");
            self.heard += 1;
            if answers {
                self.push();
            }
        }
    }

    fn read_from(&mut self, peer: &mut End, len: usize, answers: bool, seed: u64) {
        let mut inbox = std::mem::take(&mut self.inbox);
        inbox.extend(peer.wire.drain(..len));
        let mut unread = &inbox[..];
        while let Some(body) = frame::take(&mut unread).unwrap() {
            self.journal.push(body.to_vec());
            self.take_frame(body, answers, seed);
        }
        self.inbox = unread.to_vec();
    }

    fn transmit(&mut self) {
        self.link.transmit(&mut self.wire);
    }

    fn lose_socket(&mut self) {
        self.wire.clear();
        self.inbox.clear();
        self.link.rewind();
    }

    fn save(&mut self) {
        self.checkpoint = Some((minicbor::to_vec(&self.link).unwrap(), self.heard));
        self.journal.clear();
    }

    fn crash_and_replay(&mut self, seed: u64) {
        let (saved, heard) = self.checkpoint.as_ref().unwrap();
        self.link = minicbor::decode(saved).unwrap();
        (self.heard, self.pushed) = (*heard, *heard);
        for body in self.journal.clone() {
            self.take_frame(&body, true, seed);
        }
    }
}

#[test]
fn records_arrive_once_and_in_order_through_reconnects_and_crashes() {
    for seed in 0..100 {
        let mut rng = Rng::with_seed(seed);
        let (mut listener, mut ircd) = (End::default(), End::default());
        ircd.save();
        for _ in 0..400 {
            let mut arrived = |wire: &[u8]| rng.usize(..=2 * wire.len()).min(wire.len());
            let (up, down) = (arrived(&listener.wire), arrived(&ircd.wire));
            match rng.u8(..16) {
                0..3 => (0..rng.u8(..8)).for_each(|_| listener.push()),
                3..6 => listener.transmit(),
                6..9 => ircd.transmit(),
                9..11 => ircd.read_from(&mut listener, up, true, seed),
                11..13 => listener.read_from(&mut ircd, down, false, seed),
                13 => ircd.save(),
                fault => {
                    if fault == 14 {
                        ircd.crash_and_replay(seed);
                    }
                    ircd.lose_socket();
                    listener.lose_socket();
                }
            }
        }
        for _ in 0..10 {
            listener.transmit();
            ircd.transmit();
            let (up, down) = (listener.wire.len(), ircd.wire.len());
            ircd.read_from(&mut listener, up, true, seed);
            listener.read_from(&mut ircd, down, false, seed);
        }
        assert_eq!((ircd.heard, listener.heard), (listener.pushed, listener.pushed), "seed {seed}");
        let kept = (listener.link.unacknowledged_bytes(), ircd.link.unacknowledged_bytes());
        assert_eq!(kept, (0, 0), "seed {seed}");
    }
}

#[test]
fn an_acknowledgement_waits_until_much_is_owed_and_earns_none_itself() {
    let (mut sender, mut receiver) = (End::default(), End::default());
    for (records, is_urgent) in [(1, false), (100, true)] {
        (0..records).for_each(|_| sender.push());
        sender.transmit();
        let len = sender.wire.len();
        receiver.read_from(&mut sender, len, false, 0);
        assert!(receiver.link.owes_ack());
        assert_eq!(receiver.link.wants_transmit(), is_urgent);
    }
    receiver.transmit();
    let len = receiver.wire.len();
    sender.read_from(&mut receiver, len, false, 0);
    assert_eq!(sender.link.unacknowledged_bytes(), 0);
    assert!(!sender.link.owes_ack() && !receiver.link.owes_ack());
}

#[test]
fn a_damaged_frame_is_refused_whole() {
    let mut sender = End::default();
    (0..3).for_each(|_| sender.push());
    sender.transmit();
    let body = &sender.wire[frame::HEADER_LEN..];
    let mut receiver = Link::default();
    assert!(matches!(receiver.receive(&body[..body.len() - 1]), Err(frame::Error::Truncated)));
    assert_eq!(receiver.receive(body).unwrap().count(), 3);
}

#[test]
fn numbers_that_leave_no_room_to_count_on_are_refused() {
    for header in [(u64::MAX, 0), (0, u64::MAX)] {
        let body = minicbor::to_vec(header).unwrap();
        assert!(matches!(Link::default().receive(&body), Err(frame::Error::Numbering)));
    }
}
