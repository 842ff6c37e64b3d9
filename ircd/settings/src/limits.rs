//! Limits of count, size, rate and time.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use crate::{AddressRange, Size, Span};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Limits {
    /// Free of every rate limit and of both connection limits.
    pub exempt: Vec<AddressRange>,
    pub connections: usize,
    /// An IPv6 /64 counts as one address.
    pub connections_per_address: usize,
    pub channels_per_user: usize,
    /// Entries in each of a channel's ban, exception, invitation and quiet lists.
    pub list_entries: usize,
    /// Names that one connection follows with MONITOR, and again with WATCH.
    pub monitor_entries: usize,
    pub silence_entries: usize,
    pub accept_entries: usize,
    pub whowas_entries: usize,
    /// Lines that a client may send at once before it is slowed.
    pub flood_burst: u32,
    /// Lines a second that a slowed client gets.
    pub flood_rate: u32,
    /// Input that may wait for a slowed client before it is dropped.
    pub receive_queue: Size,
    /// Output that may wait for a client before it is dropped.
    pub send_queue: Size,
    pub registration_timeout: Span,
    /// Silence after which a client is sent a PING.
    pub ping_interval: Span,
    pub ping_timeout: Span,
    /// People whom a client may write to or invite for the first time, at once. With 0, any number.
    pub contact_burst: u32,
    /// The time after which it may contact one more.
    pub contact_interval: Span,
    /// How long a spam filter bans an address for.
    pub filter_ban: Span,
    /// Silence after which a session of IRC as JSON ends.
    pub session_timeout: Span,
    /// The messages that are kept for such a session.
    pub session_queue: Size,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            exempt: Vec::new(),
            connections: 100_000,
            connections_per_address: 32,
            channels_per_user: 100,
            list_entries: 100,
            monitor_entries: 100,
            silence_entries: 32,
            accept_entries: 32,
            whowas_entries: 4096,
            flood_burst: 30,
            flood_rate: 4,
            receive_queue: Size(32 << 10),
            send_queue: Size(1 << 20),
            registration_timeout: Span::seconds(60),
            ping_interval: Span::seconds(120),
            ping_timeout: Span::seconds(60),
            contact_burst: 20,
            contact_interval: Span::seconds(30),
            filter_ban: Span::seconds(24 * 3600),
            session_timeout: Span::seconds(300),
            session_queue: Size(256 << 10),
        }
    }
}

impl Limits {
    pub fn exempts(&self, address: IpAddr) -> bool {
        self.exempt.iter().any(|range| range.0.contains(&address))
    }
}
