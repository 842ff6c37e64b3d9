//! A histogram of durations, which one process fills and another exports.

use std::time::Duration;

use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

/// The upper ends of the buckets, in microseconds. Both ends of a socket must agree on them.
pub const BOUNDS_US: [u64; 18] = [
    2, 5, 10, 25, 50, 100, 250, 500, 1_000, 2_500, 5_000, 10_000, 25_000, 50_000, 100_000, 250_000,
    1_000_000, 5_000_000,
];

#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode, Serialize, Deserialize)]
pub struct Latencies {
    /// One for each of [`BOUNDS_US`], and a last for what took longer. They are not cumulative.
    #[n(0)]
    pub counts: [u64; BOUNDS_US.len() + 1],
    #[n(1)]
    pub total_ns: u64,
}

impl Latencies {
    pub fn record(&mut self, taken: Duration) {
        let nanos = u64::try_from(taken.as_nanos()).unwrap_or(u64::MAX);
        self.counts[BOUNDS_US.partition_point(|bound| bound * 1000 < nanos)] += 1;
        self.total_ns = self.total_ns.saturating_add(nanos);
    }
}
