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
        }
    }
}

impl Limits {
    pub fn exempts(&self, address: IpAddr) -> bool {
        self.exempt.iter().any(|range| range.0.contains(&address))
    }
}
