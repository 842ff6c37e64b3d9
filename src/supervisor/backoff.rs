//! How long to wait before starting a process that keeps dying.

use std::time::{Duration, Instant};

use crate::program::Program;

/// Deaths further apart than this, not counting the wait, are no loop.
const HEALTHY_RUN: Duration = Duration::from_secs(5);
const FREE_DEATHS: u32 = 3;
const FIRST_DELAY: Duration = Duration::from_millis(25);
/// A process that serves between its deaths is doing clients some good, so it waits less.
const MAX_DELAY_IF_SERVING: Duration = Duration::from_millis(400);
const MAX_DELAY: Duration = Duration::from_secs(10);

#[derive(Default)]
pub struct Backoff {
    deaths: u32,
    due: Option<Instant>,
    /// Deaths that have yet to reach the metrics.
    pub uncounted: u64,
}

impl Backoff {
    /// Notes a death, and says so if the next start must wait.
    pub fn died(&mut self, program: Program, was_serving: bool) {
        self.uncounted += 1;
        let delay = self.delay_after(Instant::now(), was_serving);
        if !delay.is_zero() {
            let (deaths, delay) = (self.deaths, delay.as_millis());
            tracing::warn!(
                "{program} is in a crash loop ({deaths} deaths in a row); backing off for {delay} ms"
            );
        }
    }

    /// Notes a failure that is not a death.
    pub fn failed(&mut self) {
        self.delay_after(Instant::now(), false);
    }

    fn delay_after(&mut self, now: Instant, was_serving: bool) -> Duration {
        let looping = self.due.is_some_and(|due| now < due + HEALTHY_RUN) || !was_serving;
        self.deaths = if looping { self.deaths.saturating_add(1) } else { 1 };
        let delay = match self.deaths.checked_sub(FREE_DEATHS + 1) {
            None => Duration::ZERO,
            Some(doublings) => FIRST_DELAY.saturating_mul(2u32.saturating_pow(doublings)),
        };
        let delay = delay.min(if was_serving { MAX_DELAY_IF_SERVING } else { MAX_DELAY });
        self.due = Some(now + delay);
        delay
    }

    pub fn remaining(&self) -> Duration {
        self.due.map_or(Duration::ZERO, |due| due.saturating_duration_since(Instant::now()))
    }

    pub fn is_over(&self) -> bool {
        self.remaining().is_zero()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_delay_doubles_up_to_a_cap_and_a_healthy_run_ends_it() {
        let (mut backoff, now) = (Backoff::default(), Instant::now());
        let delays: Vec<_> = (0..99).map(|_| backoff.delay_after(now, false).as_millis()).collect();
        assert_eq!(delays[..6], [0, 0, 0, 25, 50, 100]);
        assert_eq!(delays[98], MAX_DELAY.as_millis());
        assert_eq!(backoff.delay_after(now, true), MAX_DELAY_IF_SERVING);
        assert_eq!(backoff.delay_after(now + 2 * HEALTHY_RUN, true), Duration::ZERO);
    }
}
