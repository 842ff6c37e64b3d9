//! The sockets to the listeners, the worker and services, under one epoll.
//!
//! It is level-triggered: one read of each socket makes a batch, which bounds the batch and keeps
//! one peer from starving another, and whatever is left over wakes the loop again.

use std::collections::BTreeMap;
use std::io;
use std::os::fd::{AsFd, OwnedFd};

use ermine_calls::{FromServices, ToServices};
use ermine_ipc::clients::ListenerId;
use ermine_ipc::frame;
use ermine_ipc::link::Link;
use ermine_ipc::lookup::Lookup;
use ermine_ipc::socket::{Filled, Socket};
use rustix::buffer::spare_capacity;
use rustix::event::Timespec;
use rustix::event::epoll::{self, CreateFlags, Event, EventData, EventFlags};
use rustix::io::Errno;

use crate::batch::{Draft, Entry};

/// While this much waits for a listener that is behind, no listener's or peer's input is taken.
const HIGH_WATER: usize = 4 << 20;
/// A listener that holds up the rest and takes nothing for this long, or that is this far behind, is given up.
const STALL_MS: u64 = 10_000;
const MAX_BEHIND: usize = 1 << 30;
/// Look-ups beyond this are dropped, and time out in the core.
const MAX_LOOKUP_BYTES: usize = 8 << 20;
/// Services that are this far behind lose their socket, and start over on the next.
const MAX_SERVICES_BYTES: usize = 64 << 20;
/// How long an acknowledgement waits for other traffic to ride on.
const ACK_DELAY_MS: u64 = 200;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Source {
    Listener(ListenerId),
    Worker,
    Passwords,
    Supervisor,
    Mesh,
    Services,
}

impl Source {
    fn key(self) -> EventData {
        EventData::new_u64(match self {
            Self::Listener(id) => id.0.into(),
            Self::Worker => 1 << 32,
            Self::Passwords => 2 << 32,
            Self::Supervisor => 3 << 32,
            Self::Mesh => 4 << 32,
            Self::Services => 5 << 32,
        })
    }

    pub fn of(event: &Event) -> Self {
        let key = event.data.u64();
        match key >> 32 {
            0 => Self::Listener(ListenerId(key as u32)),
            1 => Self::Worker,
            2 => Self::Passwords,
            3 => Self::Supervisor,
            4 => Self::Mesh,
            _ => Self::Services,
        }
    }
}

struct Wire {
    socket: Socket,
    interest: EventFlags,
    congested_since: Option<u64>,
    /// How much it had been sent when that was last looked at.
    sent: u64,
}

pub struct Wires {
    epoll: OwnedFd,
    wires: BTreeMap<Source, Wire>,
    ack_due: Option<u64>,
}

impl Wires {
    pub fn new() -> io::Result<Self> {
        let epoll = epoll::create(CreateFlags::CLOEXEC)?;
        Ok(Self { epoll, wires: BTreeMap::new(), ack_due: None })
    }

    pub fn watch(&self, source: Source, fd: impl AsFd) -> io::Result<()> {
        Ok(epoll::add(&self.epoll, fd, source.key(), EventFlags::IN)?)
    }

    pub fn attach(&mut self, source: Source, fd: OwnedFd) -> io::Result<()> {
        self.detach(source);
        let socket = Socket::new(fd.into())?;
        self.watch(source, &socket)?;
        self.wires.insert(
            source,
            Wire { socket, interest: EventFlags::IN, congested_since: None, sent: 0 },
        );
        Ok(())
    }

    pub fn detach(&mut self, source: Source) {
        if let Some(wire) = self.wires.remove(&source) {
            // Closing is not enough while the supervisor still has its copy.
            let _ = epoll::delete(&self.epoll, &wire.socket);
        }
    }

    pub fn is_attached(&self, source: Source) -> bool {
        self.wires.contains_key(&source)
    }

    pub fn keep_listeners(&mut self, alive: &[ListenerId]) {
        let dead = |source: &&Source| matches!(source, Source::Listener(id) if !alive.contains(id));
        for source in self.wires.keys().filter(dead).copied().collect::<Vec<_>>() {
            self.detach(source);
        }
    }

    /// Whether a listener is so far behind that input must wait.
    pub fn is_congested(&self) -> bool {
        self.wires.values().any(|wire| wire.congested_since.is_some())
    }

    /// The steady time at which [`Wires::transmit`] has something to do unprompted.
    pub fn deadline(&self) -> Option<u64> {
        let stalls = self.wires.values().filter_map(|wire| wire.congested_since);
        stalls.map(|since| since + STALL_MS).chain(self.ack_due).min()
    }

    pub fn wait(&self, events: &mut Vec<Event>, timeout_ms: Option<u64>) -> io::Result<()> {
        // Longer time-outs need a newer system call, and an early wake-up does no harm.
        let timeout = timeout_ms
            .map(|ms| ms.min(i32::MAX as u64))
            .map(|ms| Timespec { tv_sec: (ms / 1000) as _, tv_nsec: (ms % 1000 * 1_000_000) as _ });
        events.clear();
        match epoll::wait(&self.epoll, spare_capacity(events), timeout.as_ref()) {
            Ok(_) | Err(Errno::INTR) => Ok(()),
            Err(errno) => Err(errno.into()),
        }
    }

    /// Reads once, and adds what has arrived whole to `draft`. A closed socket is dropped: the
    /// supervisor either sends another or says that its process is gone.
    pub fn read(&mut self, source: Source, draft: &mut Draft) -> Result<(), frame::Error> {
        let Some(Wire { socket, .. }) = self.wires.get_mut(&source) else { return Ok(()) };
        if socket.fill()? == Filled::Closed {
            self.detach(source);
            return Ok(());
        }
        while let Some(body) = socket.next_frame()? {
            let entry = match source {
                Source::Listener(id) => Some(Entry::Frame(id, body)),
                Source::Services => {
                    frame::decode::<FromServices>(body)?.map(|_| Entry::Services(body))
                }
                _ => frame::decode(body)?.map(Entry::Found),
            };
            entry.inspect(|entry| draft.push(entry));
        }
        Ok(())
    }

    pub fn look_up(&mut self, lookup: &Lookup) {
        if let Some(Wire { socket, .. }) = self.wires.get_mut(&Source::Worker)
            && socket.queued_bytes() < MAX_LOOKUP_BYTES
        {
            socket.queue(lookup);
        }
    }

    /// False if services are too far behind to be sent more.
    pub fn tell_services(&mut self, message: &ToServices) -> bool {
        self.wires.get_mut(&Source::Services).is_none_or(|Wire { socket, .. }| {
            socket.queue(message);
            socket.queued_bytes() < MAX_SERVICES_BYTES
        })
    }

    /// Writes what waits, and adds listeners that have stalled to `faulty`.
    pub fn transmit(
        &mut self,
        links: &mut BTreeMap<ListenerId, Link>,
        now: u64,
        faulty: &mut Vec<(ListenerId, String)>,
    ) -> io::Result<()> {
        let acknowledge = self.ack_due.take_if(|due| *due <= now).is_some();
        let (mut congested, mut owed) = (false, false);
        // A write that fails means a closed socket, which the next read finds.
        for (source, Wire { socket, congested_since, sent, .. }) in &mut self.wires {
            let Source::Listener(id) = *source else {
                let _ = socket.flush();
                continue;
            };
            let Some(link) = links.get_mut(&id) else { continue };
            let _ = if acknowledge { socket.acknowledge(link) } else { socket.transmit(link) };
            owed |= link.owes_ack();
            let behind = link.unacknowledged_bytes();
            let is_stuck = std::mem::replace(sent, socket.total_written()) == *sent;
            *congested_since = (socket.is_blocked() && behind > HIGH_WATER)
                .then(|| congested_since.filter(|_| is_stuck).unwrap_or(now));
            congested |= congested_since.is_some();
            if behind > MAX_BEHIND || congested_since.is_some_and(|since| since + STALL_MS <= now) {
                faulty.push((id, "it has stopped taking the ircd's output".into()));
            }
        }
        self.ack_due = owed.then(|| self.ack_due.unwrap_or(now + ACK_DELAY_MS));

        for (source, wire) in &mut self.wires {
            let mut interest = EventFlags::empty();
            interest.set(EventFlags::IN, !congested || *source == Source::Worker);
            interest.set(EventFlags::OUT, wire.socket.is_blocked());
            if interest != wire.interest {
                epoll::modify(&self.epoll, &wire.socket, source.key(), interest)?;
                wire.interest = interest;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;
    use std::io::Read;
    use std::os::unix::net::UnixStream;

    use ermine_ipc::clients::{ListenerId, Order, Receivers};
    use ermine_ipc::link::Link;

    use super::{STALL_MS, Source, Wires};

    #[test]
    fn a_listener_is_given_up_when_it_is_stuck_and_not_when_it_is_slow() {
        let (id, (ours, mut theirs)) = (ListenerId(1), UnixStream::pair().unwrap());
        let (mut wires, mut link, mut faulty) =
            (Wires::new().unwrap(), Link::default(), Vec::new());
        wires.attach(Source::Listener(id), ours.into()).unwrap();
        (0..256).for_each(|_| link.push(&Order::Send(Receivers::new(&[]), &[0; 64 << 10])));
        let mut links = BTreeMap::from([(id, link)]);
        for round in 0..4 {
            wires.transmit(&mut links, round * STALL_MS, &mut faulty).unwrap();
            theirs.read_exact(&mut [0; 128 << 10]).unwrap();
        }
        wires.transmit(&mut links, 4 * STALL_MS, &mut faulty).unwrap();
        assert!(wires.is_congested() && faulty.is_empty());
        wires.transmit(&mut links, 5 * STALL_MS, &mut faulty).unwrap();
        assert_eq!(faulty.len(), 1);
    }
}
