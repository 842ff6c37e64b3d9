//! A client, which knows only the lines that it is sent.

use std::collections::VecDeque;

use ermine_network::{User, UserId};
use ermine_proto::Message;

use crate::check::{Batches, Checked, View};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ClientId(pub usize);

impl ClientId {
    /// Each client's user name is its number.
    pub(crate) fn of(user: &User) -> Self {
        let digits = user.identity.username.trim_start_matches(['~', 'c']);
        Self(digits.parse().expect("every user is a simulated client"))
    }
}

pub struct Client {
    pub node: usize,
    pub is_open: bool,
    /// What it has received, if the simulation keeps that.
    pub inbox: VecDeque<String>,
    pub view: View,
    /// None until it is welcomed.
    pub(crate) user: Option<UserId>,
    /// The cold start of its node that it connected to.
    pub(crate) epoch: u32,
    /// It has asked something slow, and says no more until the PONG that follows the answer.
    pub(crate) is_waiting: bool,
    pub(crate) has_labels: bool,
    pub(crate) last_message_id: String,
    pub(crate) batches: Batches,
}

impl Client {
    pub(crate) fn new(node: usize, epoch: u32, caps: &str) -> Self {
        Self {
            node,
            is_open: true,
            inbox: VecDeque::new(),
            view: View::new(caps.contains("away-notify")),
            user: None,
            epoch,
            is_waiting: false,
            has_labels: caps.contains("batch") && caps.contains("labeled-response"),
            last_message_id: "none".into(),
            batches: Batches::new(caps.contains("batch")),
        }
    }

    pub(crate) fn read(&mut self, message: &Message<'_>) -> Checked {
        self.is_waiting &= message.command != "PONG";
        self.batches.read(message)?;
        if self.batches.is_history(message) {
            return Ok(());
        }
        if let Some(id) = message.tag("msgid").filter(|_| message.command == "PRIVMSG") {
            id.clone_into(&mut self.last_message_id);
        }
        self.view.read(message)
    }

    /// What a real client would answer by itself.
    pub(crate) fn reflexes(&self, id: ClientId, message: &Message<'_>) -> Vec<String> {
        match (message.command, message.params.as_slice()) {
            ("PING", [token]) => vec![format!("PONG :{token}")],
            ("433", _) if self.user.is_none() => vec![format!("NICK late{}", id.0)],
            ("JOIN", [channel, ..]) if self.view.is_joining(channel) => {
                vec![format!("MODE {channel}"), format!("MODE {channel} beIq")]
            }
            // Its questions may have crossed the renaming.
            ("RENAME", [_, channel, _]) => {
                vec![format!("MODE {channel}"), format!("MODE {channel} beIq")]
            }
            _ => Vec::new(),
        }
    }
}
