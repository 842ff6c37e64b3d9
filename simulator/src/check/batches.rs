//! Batches are well formed, and each label is answered once.

use std::collections::{BTreeMap, BTreeSet};

use ermine_proto::Message;

use super::{Checked, Rule};

const MAY_BE_EMPTY: [&str; 3] = ["chathistory", "draft/chathistory-targets", "metadata"];

pub struct Batches {
    is_negotiated: bool,
    /// By reference: the type, and whether it has had a line.
    open: BTreeMap<String, (String, bool)>,
    unanswered: BTreeSet<String>,
}

impl Batches {
    pub fn new(is_negotiated: bool) -> Self {
        Self { is_negotiated, open: BTreeMap::new(), unanswered: BTreeSet::new() }
    }

    /// A line that the client sends.
    pub fn write(&mut self, message: &Message<'_>) {
        self.unanswered.extend(message.tag("label").map(str::to_owned));
    }

    pub fn read(&mut self, message: &Message<'_>) -> Checked {
        let demand = |holds, why| Rule::Batches.holds(holds, || format!("{why}: {message:?}"));
        if let Some(label) = message.tag("label") {
            demand(self.unanswered.remove(label), "a label that is not awaited")?;
        }
        let mut within = "";
        if let Some(reference) = message.tag("batch") {
            let Some((kind, has_lines)) = self.open.get_mut(reference) else {
                return demand(false, "a line in a batch that is not open");
            };
            (within, *has_lines) = (kind.as_str(), true);
        }
        match (message.command, message.params.as_slice()) {
            ("BATCH", _) if !self.is_negotiated => demand(false, "a batch unasked"),
            ("BATCH", [edge, kind, servers @ ..]) if edge.starts_with('+') => {
                demand(!kind.starts_with("net") || servers.len() == 2, "not two servers")?;
                // What is inside history is history, however deep.
                let kind = if within == "chathistory" { within } else { kind }.to_owned();
                let earlier = self.open.insert(edge[1..].into(), (kind, false));
                demand(earlier.is_none(), "a reference in use")
            }
            ("BATCH", [edge]) if edge.starts_with('-') => {
                let closed = self.open.remove(&edge[1..]);
                demand(
                    closed.is_some_and(|batch| batch.1 || MAY_BE_EMPTY.contains(&batch.0.as_str())),
                    "the end of an empty or unknown batch",
                )
            }
            ("BATCH", _) => demand(false, "neither a start nor an end"),
            ("QUIT", [reason]) if self.is_negotiated && within != "chathistory" => {
                let is_split = reason.split(' ').filter(|it| it.ends_with(".test")).count() == 2;
                let belongs = is_split == (within == "netsplit") && within != "netjoin";
                demand(belongs, "a QUIT in the wrong batch")
            }
            ("JOIN", _) => demand(within != "netsplit", "a JOIN in a netsplit"),
            _ => Ok(()),
        }
    }

    /// Whether the line tells of the past, and so says nothing of the present.
    pub fn is_history(&self, message: &Message<'_>) -> bool {
        let batch = message.tag("batch").and_then(|reference| self.open.get(reference));
        batch.is_some_and(|batch| batch.0 == "chathistory")
    }

    /// Between two inputs of the server, only a response may be unfinished.
    pub fn pause(&self) -> Checked {
        let unfinished = self.open.values().find(|batch| batch.0 != "labeled-response");
        Rule::Batches.holds(unfinished.is_none(), || format!("{unfinished:?} is left open"))
    }

    pub fn rest(&self) -> Checked {
        Rule::Batches.holds(self.open.is_empty() && self.unanswered.is_empty(), || {
            format!("open batches {:?}, unanswered labels {:?}", self.open, self.unanswered)
        })
    }
}
