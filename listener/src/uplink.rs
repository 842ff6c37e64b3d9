//! The link to the ircd, which outlives each socket that carries it, and the orders that it brings.

use std::io;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::time::{Duration, Instant};

use ermine_ipc::clients::{Order, Token};
use ermine_ipc::frame;
use ermine_ipc::link::Link;
use ermine_ipc::socket::{Filled, Socket};
use mio::event::Event;
use mio::unix::SourceFd;
use mio::{Interest, Registry};

use crate::batch::Batch;
use crate::clients::Clients;
use crate::event_loop::UPLINK;

/// How long an acknowledgement waits for a report to ride on.
const ACK_DELAY: Duration = Duration::from_millis(250);
/// How long text waits for the rest of a batch that the ircd is still writing.
const GATHER_DELAY: Duration = Duration::from_millis(1);
const READS_PER_ROUND: usize = 32;

/// An order that takes effect after the text before it.
enum Deferred {
    Close(Token),
    ReportDrained(Token),
}

struct Attached {
    socket: Socket,
    readable: bool,
    hung_up: bool,
    awaits_room: bool,
}

#[derive(Default)]
pub struct Uplink {
    pub link: Link,
    pub batch: Batch,
    deferred: Vec<Deferred>,
    attached: Option<Attached>,
    ack_due: Option<Instant>,
    write_due: Option<Instant>,
}

impl Uplink {
    pub fn attach(&mut self, socket: OwnedFd, registry: &Registry) -> io::Result<()> {
        let source = &mut SourceFd(&socket.as_raw_fd());
        let socket = Socket::new(socket.into())?;
        registry.register(source, UPLINK, Interest::READABLE)?;
        self.detach(registry);
        self.link.rewind();
        self.attached =
            Some(Attached { socket, readable: false, hung_up: false, awaits_room: false });
        Ok(())
    }

    fn detach(&mut self, registry: &Registry) {
        self.ack_due = None;
        if let Some(Attached { socket, .. }) = self.attached.take() {
            let _ = registry.deregister(&mut SourceFd(&socket.as_fd().as_raw_fd()));
        }
    }

    pub fn is_attached(&self) -> bool {
        self.attached.is_some()
    }

    pub fn note_event(&mut self, event: &Event) {
        if let Some(attached) = &mut self.attached {
            attached.hung_up |= event.is_read_closed() || event.is_error();
            attached.readable |= event.is_readable() || attached.hung_up;
        }
    }

    pub fn next_deadline(&self, now: Instant) -> Option<Instant> {
        let readable = self.attached.as_ref().is_some_and(|attached| attached.readable);
        [readable.then_some(now), self.ack_due, self.write_due].into_iter().flatten().min()
    }

    /// Reads the ircd's orders and carries them out, with one write to each client.
    pub fn obey(&mut self, clients: &mut Clients, registry: &Registry, now: Instant) {
        match self.read_orders(clients, now) {
            Ok(Filled::More | Filled::Drained) => {}
            Ok(Filled::Closed) => self.detach(registry),
            Err(error) => {
                tracing::error!("the listener drops its link to the ircd: {error}");
                self.detach(registry);
            }
        }
        let more_coming = self.attached.as_ref().is_some_and(|it| it.socket.is_mid_frame());
        if more_coming
            && !self.batch.is_full()
            && now < *self.write_due.get_or_insert(now + GATHER_DELAY)
        {
            return;
        }
        self.write_due = None;
        self.batch.drain(|token, text| clients.write(token, text, &mut self.link));
        for order in self.deferred.drain(..) {
            match order {
                Deferred::Close(token) => clients.close(token, now),
                Deferred::ReportDrained(token) => clients.report_drained(token, &mut self.link),
            }
        }
    }

    fn read_orders(&mut self, clients: &mut Clients, now: Instant) -> Result<Filled, frame::Error> {
        let Some(attached) = &mut self.attached else { return Ok(Filled::Drained) };
        for _ in 0..READS_PER_ROUND {
            if !attached.readable || self.batch.is_full() {
                break;
            }
            match attached.socket.fill()? {
                Filled::Closed => return Ok(Filled::Closed),
                filled => attached.readable = filled == Filled::More || attached.hung_up,
            }
            while let Some(body) = attached.socket.next_frame()? {
                let unacknowledged = self.link.unacknowledged_bytes();
                for record in self.link.receive(body)? {
                    match frame::decode(record) {
                        Ok(Some(order)) => {
                            take_order(order, &mut self.batch, &mut self.deferred, clients, now);
                        }
                        Ok(None) => {}
                        // It counts as delivered, as do those after it, so they must not be lost.
                        Err(error) => tracing::error!("the listener skips an order: {error}"),
                    }
                }
                if self.link.unacknowledged_bytes() < unacknowledged {
                    clients.turns.note_acknowledgement();
                }
            }
        }
        Ok(if attached.readable { Filled::More } else { Filled::Drained })
    }

    /// Sends the reports, and an acknowledgement if it has waited long enough.
    pub fn report(&mut self, registry: &Registry, now: Instant) -> io::Result<()> {
        if self.ack_due.is_some_and(|due| due <= now) {
            self.acknowledge();
            self.batch.shrink();
        }
        let Some(Attached { socket, awaits_room, .. }) = &mut self.attached else { return Ok(()) };
        // If the ircd is gone, reading finds that out, after its last orders.
        let _ = socket.transmit(&mut self.link);
        let blocked = socket.is_blocked();
        self.ack_due =
            (self.link.owes_ack() && !blocked).then(|| self.ack_due.unwrap_or(now + ACK_DELAY));
        if std::mem::replace(awaits_room, blocked) != blocked {
            let interest =
                if blocked { Interest::READABLE | Interest::WRITABLE } else { Interest::READABLE };
            registry.reregister(&mut SourceFd(&socket.as_fd().as_raw_fd()), UPLINK, interest)?;
        }
        Ok(())
    }

    pub fn acknowledge(&mut self) {
        if let Some(attached) = &mut self.attached {
            let _ = attached.socket.acknowledge(&mut self.link);
        }
    }
}

fn take_order(
    order: Order<'_>,
    batch: &mut Batch,
    deferred: &mut Vec<Deferred>,
    clients: &mut Clients,
    now: Instant,
) {
    match order {
        Order::Send(receivers, text) => batch.add(receivers.iter(), text),
        Order::Close(token) => deferred.push(Deferred::Close(token)),
        Order::ReportDrained(token) => deferred.push(Deferred::ReportDrained(token)),
        Order::Pause(token) => clients.set_paused(token, true),
        Order::Resume(token) => clients.set_paused(token, false),
        Order::Respond(token, status, json) => clients.respond(token, status, json, now),
    }
}
