//! Times a sample of clients' lines: the first of each batch, and a few more of a long one.

use std::time::Instant;

use ermine_ipc::latencies::Latencies;

const LINES_PER_SAMPLE: u32 = 64;

#[derive(Default)]
pub struct Stopwatch {
    pub times: Latencies,
    lines_to_skip: u32,
}

impl Stopwatch {
    pub fn begin_batch(&mut self) {
        self.lines_to_skip = 0;
    }

    /// None for a line that is not in the sample.
    pub fn start(&mut self) -> Option<Instant> {
        let left = self.lines_to_skip.checked_sub(1);
        self.lines_to_skip = left.unwrap_or(LINES_PER_SAMPLE - 1);
        left.is_none().then(Instant::now)
    }
}
