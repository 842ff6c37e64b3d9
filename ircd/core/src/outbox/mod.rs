//! The one path by which anything leaves the core.
//!
//! It takes lines through a shared reference, so that a handler can reply while it reads the state.

mod batches;
mod queue;
mod tags;

use std::cell::{Cell, RefCell};

use ermine_api::management::AuditEntry;
use ermine_calls::ToServices;
use ermine_ipc::clients::Order;
use ermine_network::{NodeId, Wire};
use ermine_proto::Line;
use minicbor::{Decode, Encode};

pub use self::batches::{Batch, Label};
use self::batches::{Group, Response};
use self::queue::{Item, Queue};
pub use self::tags::Tags;
use crate::connection::{ConnectionId, Receiver};
use crate::{MeshOrder, Outputs, Request};

#[derive(Default, Encode, Decode)]
pub struct Outbox {
    #[n(0)]
    last_batch: Cell<u64>,
    /// Holds nothing between steps.
    #[cbor(skip)]
    pending: RefCell<Pending>,
}

#[derive(Default)]
struct Pending {
    queue: Queue,
    response: Option<Response>,
    group: Option<Group>,
}

impl Outbox {
    /// Renders the line once for each way in which its receivers want it tagged.
    pub fn send(&self, to: impl IntoIterator<Item = Receiver>, tags: &Tags<'_>, line: &Line) {
        let Pending { queue, response, group } = &mut *self.pending.borrow_mut();
        let to = to.into_iter();
        match (response, group) {
            (_, Some(group)) => group.send(queue, to, tags, line),
            (Some(response), _) if !tags.unsolicited => {
                let asker = response.asker;
                let others = to.filter(|to| to.id != asker || !response.captures(*to, tags, line));
                queue.send(others, tags, None, line);
            }
            _ => queue.send(to, tags, None, line),
        }
    }

    pub fn order(&self, id: ConnectionId, order: Order<'static>) {
        self.push(Item::Order(id.listener, order));
    }

    pub fn request(&self, request: Request) {
        self.push(Item::Request(request));
    }

    pub fn log(&self, text: &str) {
        self.push(Item::Log(printable(text)));
    }

    pub fn warn(&self, text: &str) {
        self.push(Item::Warning(printable(text)));
    }

    pub fn audit(&self, entry: AuditEntry) {
        self.push(Item::Audit(Box::new(entry)));
    }

    pub fn mesh(&self, order: MeshOrder<'static>) {
        self.push(Item::Mesh(order));
    }

    pub fn services(&self, message: ToServices) {
        self.push(Item::Services(Box::new(message)));
    }

    fn push(&self, item: Item) {
        self.pending.borrow_mut().queue.push(item);
    }

    pub fn respond(&self, to: ConnectionId, status: u16, json: String) {
        self.push(Item::Respond(to, status, json));
    }

    /// The lines that `render` sends, which then go nowhere else.
    pub fn capture(&self, render: impl FnOnce()) -> Vec<u8> {
        let pending = self.pending.take();
        render();
        self.pending.replace(pending).queue.into_bytes()
    }

    /// `sessions` gets the orders for connections that have no listener.
    pub fn flush(&mut self, out: &mut dyn Outputs, sessions: impl FnMut(Order<'_>)) {
        self.pending.get_mut().queue.flush(out, sessions);
    }
}

impl Wire for Outbox {
    fn broadcast(&mut self, packet: &[u8]) {
        self.pending.get_mut().queue.packet(None, packet);
    }

    fn send(&mut self, neighbour: NodeId, packet: &[u8]) {
        self.pending.get_mut().queue.packet(Some(neighbour), packet);
    }
}

fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}
