//! The outputs of one step, in order, in buffers that are reused.

use std::fmt::Write;
use std::ops::Range;

use ermine_api::management::AuditEntry;
use ermine_calls::ToServices;
use ermine_ipc::clients::{ListenerId, Order, Receivers};
use ermine_network::NodeId;
use ermine_proto::Line;

use super::Tags;
use crate::caps::Caps;
use crate::connection::{ConnectionId, Receiver};
use crate::{MeshOrder, Outputs, Request, sessions};

/// Lines for one receiver are joined into one order up to this size.
const MAX_JOINED: usize = 16 << 10;
/// What a burst has grown a buffer to beyond this is given back.
const KEPT_CAPACITY: usize = 64 << 10;

/// Where a line goes, and what decides its bytes.
type Variant = (ListenerId, Caps);

pub enum Item {
    Send { listener: ListenerId, tokens: Range<usize>, bytes: Range<usize> },
    Order(ListenerId, Order<'static>),
    Respond(ConnectionId, u16, String),
    Request(Request),
    Log(String),
    Warning(String),
    Audit(Box<AuditEntry>),
    Packet(Option<NodeId>, Range<usize>),
    Mesh(MeshOrder<'static>),
    Services(Box<ToServices>),
}

#[derive(Default)]
pub struct Queue {
    items: Vec<Item>,
    tokens: Vec<[u8; 4]>,
    bytes: Vec<u8>,
    /// The receivers of the line in hand.
    variants: Vec<(Variant, Vec<[u8; 4]>)>,
    spare_lists: Vec<Vec<[u8; 4]>>,
    section: String,
}

impl Queue {
    pub fn push(&mut self, item: Item) {
        self.items.push(item);
    }

    pub fn packet(&mut self, to: Option<NodeId>, packet: &[u8]) {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(packet);
        self.items.push(Item::Packet(to, start..self.bytes.len()));
    }

    pub fn send(
        &mut self,
        to: impl Iterator<Item = Receiver>,
        tags: &Tags<'_>,
        batch: Option<u64>,
        line: &Line,
    ) {
        let deciding = tags.deciding_caps();
        let mut variants = std::mem::take(&mut self.variants);
        for Receiver { id, caps } in to {
            let (key, token) = ((id.listener, caps.only(deciding)), Receivers::pack(id.token));
            if let Some((_, tokens)) = variants.iter_mut().rfind(|variant| variant.0 == key) {
                tokens.push(token);
            } else {
                let mut tokens = self.spare_lists.pop().unwrap_or_default();
                tokens.push(token);
                variants.push((key, tokens));
            }
        }
        let mut section = std::mem::take(&mut self.section);
        for ((listener, caps), mut tokens) in variants.drain(..) {
            section.clear();
            if let Some(batch) = batch.filter(|_| tags.batch.is_none()) {
                let _ = write!(section, "batch={batch:x}");
            }
            tags.append(caps, &mut section);
            self.write(listener, &tokens, &section, line);
            tokens.clear();
            self.spare_lists.push(tokens);
        }
        (self.variants, self.section) = (variants, section);
    }

    /// With a tag section that is already made.
    pub fn send_tagged(&mut self, to: ConnectionId, section: &str, line: &Line) {
        self.write(to.listener, &[Receivers::pack(to.token)], section, line);
    }

    fn write(&mut self, to: ListenerId, receivers: &[[u8; 4]], section: &str, line: &Line) {
        let start = self.bytes.len();
        line.write(section, &mut self.bytes);
        if let Some(Item::Send { listener, tokens, bytes }) = self.items.last_mut()
            && *listener == to
            && bytes.len() < MAX_JOINED
            && self.tokens[tokens.clone()] == *receivers
        {
            bytes.end = self.bytes.len();
            return;
        }
        let tokens = self.tokens.len()..self.tokens.len() + receivers.len();
        self.tokens.extend_from_slice(receivers);
        self.items.push(Item::Send { listener: to, tokens, bytes: start..self.bytes.len() });
    }

    pub fn into_bytes(self) -> Vec<u8> {
        self.bytes
    }

    pub fn flush(&mut self, out: &mut dyn Outputs, mut sessions: impl FnMut(Order<'_>)) {
        let mut give = |out: &mut dyn Outputs, listener, order: Order<'_>| match listener {
            sessions::LISTENER => sessions(order),
            _ => out.order(listener, order),
        };
        for item in self.items.drain(..) {
            match item {
                Item::Send { listener, tokens, bytes } => {
                    let to = Receivers::new(&self.tokens[tokens]);
                    give(out, listener, Order::Send(to, &self.bytes[bytes]));
                }
                Item::Order(listener, order) => give(out, listener, order),
                Item::Respond(to, status, json) => {
                    out.order(to.listener, Order::Respond(to.token, status, &json))
                }
                Item::Request(request) => out.request(request),
                Item::Log(text) => out.log(&text),
                Item::Warning(text) => out.warn(&text),
                Item::Packet(None, bytes) => out.mesh(MeshOrder::Broadcast(&self.bytes[bytes])),
                Item::Packet(Some(to), bytes) => out.mesh(MeshOrder::Send(to, &self.bytes[bytes])),
                Item::Audit(entry) => out.audit(*entry),
                Item::Mesh(order) => out.mesh(order),
                Item::Services(message) => out.services(*message),
            }
        }
        self.tokens.clear();
        self.bytes.clear();
        self.items.shrink_to(KEPT_CAPACITY / size_of::<Item>());
        self.tokens.shrink_to(KEPT_CAPACITY);
        self.bytes.shrink_to(KEPT_CAPACITY);
    }
}
