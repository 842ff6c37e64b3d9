//! Lines that belong together: the response to a command, and a netsplit or netjoin.

use std::collections::BTreeSet;

use ermine_proto::{Line, tags};
use minicbor::{Decode, Encode};

use super::queue::Queue;
use super::{Outbox, Pending, Tags};
use crate::caps::Caps;
use crate::connection::{ConnectionId, Receiver};

/// The label of a command whose response is not complete.
#[derive(Clone, Debug, Encode, Decode)]
pub struct Label {
    #[n(0)]
    text: String,
    /// The batch that its first lines went out in.
    #[n(1)]
    batch: Option<u64>,
}

impl Label {
    pub fn new(text: String) -> Self {
        Self { text, batch: None }
    }
}

pub struct Response {
    pub asker: ConnectionId,
    label: Option<Label>,
    /// Held back, each with its tags, until it is known how many there are.
    lines: Vec<Held>,
    size: usize,
}

struct Held {
    section: String,
    line: Line,
    /// It is in a batch of its own.
    is_nested: bool,
}

fn is_one_batch(lines: &[Held]) -> bool {
    let is_edge = |held: &Held| held.line.as_str().split(' ').nth(1) == Some("BATCH");
    matches!(lines, [first, inner @ .., _] if is_edge(first) && inner.iter().all(|it| it.is_nested))
}

/// A batch that has been opened, and is to be closed.
#[must_use]
#[derive(Debug, Encode, Decode)]
pub struct Batch {
    /// For the tags of its lines.
    #[n(0)]
    pub id: u64,
    #[n(1)]
    source: String,
}

impl Response {
    /// Takes note of a line for the asker, and returns whether it is held back.
    pub fn captures(&mut self, to: Receiver, tags: &Tags<'_>, line: &Line) -> bool {
        self.size += line.as_str().len() + tags.client.len();
        if self.label.is_some() {
            let mut section = String::new();
            tags.append(to.caps, &mut section);
            self.lines.push(Held { section, line: line.clone(), is_nested: tags.batch.is_some() });
        }
        self.label.is_some()
    }
}

pub struct Group {
    batch: u64,
    time: u64,
    opening: Line,
    closing: Line,
    opened_for: BTreeSet<Receiver>,
}

impl Group {
    pub fn send(
        &mut self,
        queue: &mut Queue,
        to: impl Iterator<Item = Receiver>,
        tags: &Tags<'_>,
        line: &Line,
    ) {
        let to: Vec<_> = to.collect();
        if tags.opens_group {
            let able = to.iter().copied().filter(|to| to.caps.has(Caps::BATCH));
            let newcomers = able.filter(|to| self.opened_for.insert(*to));
            queue.send(newcomers, &Tags::at(self.time), None, &self.opening);
        }
        let (inside, outside): (Vec<_>, Vec<_>) =
            to.into_iter().partition(|to| self.opened_for.contains(to));
        queue.send(inside.into_iter(), tags, Some(self.batch), line);
        queue.send(outside.into_iter(), tags, None, line);
    }
}

fn edge(server: &str, sign: char, batch: u64) -> Line {
    Line::new(server, "BATCH").arg(format_args!("{sign}{batch:x}"))
}

impl Outbox {
    fn new_batch(&self) -> u64 {
        self.last_batch.update(|last| last.wrapping_add(1));
        self.last_batch.get()
    }

    /// `params` are its type and what that takes. It may be inside another, or inside a response.
    pub fn open_batch(
        &self,
        to: &[Receiver],
        tags: &Tags<'_>,
        source: &str,
        params: &[&str],
    ) -> Batch {
        let id = self.new_batch();
        self.send(to.iter().copied(), tags, &edge(source, '+', id).args(params));
        Batch { id, source: source.into() }
    }

    /// `tags` are those that it was opened with.
    pub fn close_batch(&self, to: &[Receiver], tags: &Tags<'_>, batch: Batch) {
        let tags = Tags { batch: tags.batch, unsolicited: tags.unsolicited, ..Tags::at(tags.time) };
        self.send(to.iter().copied(), &tags, &edge(&batch.source, '-', batch.id));
    }

    /// For a command whose response comes with a later line of the client's.
    pub fn take_label(&self) -> Option<Label> {
        self.pending.borrow_mut().response.as_mut()?.label.take()
    }

    /// From here on, what is sent to the asker is the response to its command.
    pub fn begin_response(&self, asker: ConnectionId, label: Option<Label>) {
        self.pending.borrow_mut().response =
            Some(Response { asker, label, lines: Vec::new(), size: 0 });
    }

    /// How many bytes the response has come to so far.
    pub fn response_size(&self) -> usize {
        self.pending.borrow().response.as_ref().map_or(0, |response| response.size)
    }

    /// Returns how many bytes it came to and, if it is not complete, the label to go on with.
    pub fn end_response(
        &self,
        asker: Receiver,
        server: &str,
        time: u64,
        is_complete: bool,
    ) -> (usize, Option<Label>) {
        let Pending { queue, response, .. } = &mut *self.pending.borrow_mut();
        let Some(Response { label, lines, size, .. }) = response.take() else {
            return (0, None);
        };
        let Some(mut label) = label else { return (size, None) };
        let mut plain = String::new();
        Tags::at(time).append(asker.caps, &mut plain);
        let mut send = |tag: Option<(&str, &str)>, section: &str, line: &Line| {
            let mut section = section.to_owned();
            tag.into_iter().for_each(|(key, value)| tags::insert(&mut section, key, value));
            queue.send_tagged(asker.id, &section, line);
        };
        if is_complete && label.batch.is_none() && (lines.len() <= 1 || is_one_batch(&lines)) {
            let ack = (plain, Line::new(server, "ACK"));
            let mut lines = lines.into_iter().map(|held| (held.section, held.line));
            let (section, line) = lines.next().unwrap_or(ack);
            send(Some(("label", &label.text)), &section, &line);
            lines.for_each(|(section, line)| send(None, &section, &line));
            return (size, None);
        }
        if !asker.caps.has(Caps::BATCH) && label.batch.is_none() && !lines.is_empty() {
            // Several lines can share a label only in a batch.
            lines.iter().for_each(|held| send(None, &held.section, &held.line));
            return (size, None);
        }
        if label.batch.is_none() && !lines.is_empty() {
            let batch = *label.batch.insert(self.new_batch());
            let opening = edge(server, '+', batch).arg("labeled-response");
            send(Some(("label", &label.text)), &plain, &opening);
        }
        if let Some(batch) = label.batch {
            let name = format!("{batch:x}");
            for Held { section, line, is_nested } in &lines {
                send((!is_nested).then_some(("batch", &name)), section, line);
            }
            if is_complete {
                send(None, &plain, &edge(server, '-', batch));
            }
        }
        (size, (!is_complete).then_some(label))
    }

    /// `kind` is `netsplit` or `netjoin`. Only those who get a JOIN or QUIT get the batch.
    pub fn begin_group(&self, kind: &str, server: &str, far_server: &str, time: u64) {
        let batch = self.new_batch();
        self.pending.borrow_mut().group = Some(Group {
            batch,
            time,
            opening: edge(server, '+', batch).args([kind, server, far_server]),
            closing: edge(server, '-', batch),
            opened_for: BTreeSet::new(),
        });
    }

    pub fn end_group(&self) {
        let Pending { queue, group, .. } = &mut *self.pending.borrow_mut();
        if let Some(Group { time, closing, opened_for, .. }) = group.take() {
            queue.send(opened_for.into_iter(), &Tags::at(time), None, &closing);
        }
    }
}
