//! The tags that a line may carry, of which each receiver gets those that it asked for.

use std::fmt::Write;

use ermine_network::EventId;
use ermine_proto::time::iso8601;

use crate::caps::Caps;

#[derive(Clone, Copy, Debug, Default)]
pub struct Tags<'a> {
    /// Milliseconds since 1970.
    pub time: u64,
    pub message_id: Option<EventId>,
    pub from_bot: bool,
    /// That of the user who is the line's source.
    pub account: Option<&'a str>,
    /// The sender's own, escaped.
    pub client: &'a str,
    /// The nick of the bridge that speaks for the line's source.
    pub relayer: Option<&'a str>,
    /// The batch that the line is in; see [`super::Outbox::open_batch`].
    pub batch: Option<u64>,
    /// It goes on where the line before it in a multiline batch left off.
    pub continues: bool,
    /// Not an answer to the receiver's command, even if that caused it, and so never labelled.
    pub unsolicited: bool,
    /// A JOIN or QUIT, which starts the receiver's batch during a split or its healing.
    pub opens_group: bool,
}

impl Tags<'_> {
    pub fn at(time: u64) -> Self {
        Self { time, ..Self::default() }
    }

    /// The capabilities on which [`Tags::append`] depends.
    pub(super) fn deciding_caps(&self) -> Caps {
        let has_more = self.message_id.is_some() || self.from_bot || !self.client.is_empty();
        let caps = Caps::SERVER_TIME.switched(Caps::MESSAGE_TAGS, has_more);
        let caps = caps.switched(Caps::RELAYMSG, self.relayer.is_some());
        caps.switched(Caps::ACCOUNT_TAG, self.account.is_some())
    }

    pub(super) fn append(&self, caps: Caps, section: &mut String) {
        if let Some(batch) = self.batch {
            ermine_proto::tags::append(section, "batch", &format!("{batch:x}"));
        }
        if self.continues {
            ermine_proto::tags::append(section, "draft/multiline-concat", "");
        }
        if let Some(relayer) = self.relayer.filter(|_| caps.has(Caps::RELAYMSG)) {
            ermine_proto::tags::append(section, "draft/relaymsg", relayer);
        }
        if let Some(account) = self.account.filter(|_| caps.has(Caps::ACCOUNT_TAG)) {
            ermine_proto::tags::append(section, "account", account);
        }
        let mut add = |tag: std::fmt::Arguments<'_>| {
            let gap = if section.is_empty() { "" } else { ";" };
            let _ = write!(section, "{gap}{tag}");
        };
        if caps.has(Caps::SERVER_TIME) {
            add(format_args!("time={}", iso8601(self.time)));
        }
        if !caps.has(Caps::MESSAGE_TAGS) {
            return;
        }
        if let Some(id) = self.message_id {
            add(format_args!("msgid={id}"));
        }
        if self.from_bot {
            add(format_args!("bot"));
        }
        if !self.client.is_empty() {
            add(format_args!("{}", self.client));
        }
    }
}
