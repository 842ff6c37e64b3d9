//! A client, which knows only the lines that it is sent.

use std::collections::VecDeque;
use std::net::{IpAddr, Ipv4Addr};

use ermine_network::records::AccountId;
use ermine_network::{Network, User, UserId};
use ermine_proto::Message;

use crate::check::{Batches, Checked, View};

const FIRST_ADDRESS: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 0);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ClientId(pub usize);

impl ClientId {
    /// Each client's address spells its number, from 192.0.2.0 on.
    pub(crate) fn address(self) -> IpAddr {
        Ipv4Addr::from_bits(FIRST_ADDRESS.to_bits() + self.0 as u32).into()
    }

    /// The user's connections to nodes that are not hidden.
    pub(crate) fn of(network: &Network, user: &User) -> Vec<Self> {
        let in_reach = user.attachments().iter().filter(|it| !network.is_hidden(it.id.0.node));
        let number = |address| match address {
            IpAddr::V4(address) => Some((address.to_bits() - FIRST_ADDRESS.to_bits()) as usize),
            IpAddr::V6(_) => None,
        };
        in_reach.filter_map(|it| number(it.address)).map(Self).collect()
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
    /// Those that it had before it joined its account's.
    pub(crate) former_users: Vec<UserId>,
    pub(crate) has_logged_in: bool,
    /// The last that it was told it is logged in to.
    pub(crate) account: Option<AccountId>,
    /// When it came to its present user.
    pub(crate) arrived: Option<u64>,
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
            former_users: Vec::new(),
            has_logged_in: false,
            account: None,
            arrived: None,
            epoch,
            is_waiting: false,
            has_labels: caps.contains("batch") && caps.contains("labeled-response"),
            last_message_id: "none".into(),
            batches: Batches::new(caps.contains("batch")),
        }
    }

    pub(crate) fn read(&mut self, message: &Message<'_>) -> Checked {
        self.is_waiting &= message.command != "PONG";
        self.has_logged_in |= message.command == "900";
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
