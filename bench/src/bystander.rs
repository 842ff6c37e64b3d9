//! Two clients who only talk to each other, to show what a load does to everyone else.

use std::ops::Range;
use std::sync::mpsc::{self, TryRecvError};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use hdrhistogram::Histogram;

use crate::connection::Route;
use crate::figures::{self, Figures};
use crate::scenario::{Pace, Scenario};
use crate::swarm::Swarm;
use crate::traffic::flow;

const RATE: usize = 500;
const INTERVAL: Duration = Duration::from_micros(1_000_000 / RATE as u64);

pub type Span = Range<Instant>;

pub struct Bystander(Swarm);

impl Bystander {
    pub fn connect(route: &Route, patience: Duration) -> Result<Self> {
        let routes = std::slice::from_ref(route);
        Swarm::gather(routes, "by_".into(), || Ok(()), Scenario::PAIR, patience).map(Self)
    }

    /// Talks on a thread of its own while `load` runs. That returns the spans in which it was at
    /// work, and only those count, since quiet time would water the p99 down.
    pub fn watch(&mut self, load: impl FnOnce() -> Result<Vec<Span>>) -> Result<Figures> {
        let swarm = &mut self.0;
        swarm.start_timeline();
        let spans = thread::scope(|scope| {
            // Each signals by being dropped, so a failure on one side cannot hang the other.
            let (starting, started) = mpsc::channel::<()>();
            let (loading, loaded) = mpsc::channel::<()>();
            let swarm = &mut *swarm;
            let talker = scope.spawn(move || {
                let (mut starting, mut is_over) = (Some(starting), false);
                flow(swarm, Pace::PerSecond(RATE), |_| {
                    starting.take();
                    // One more turn sends whatever fell due before the end.
                    let has_ended = loaded.try_recv() == Err(TryRecvError::Disconnected);
                    std::mem::replace(&mut is_over, has_ended)
                })
            });
            let _ = started.recv();
            let spans = load();
            drop(loading);
            let talked = talker.join().map_err(|_| anyhow!("the bystander panicked"))?;
            spans.and_then(|spans| talked.map(|()| spans).map_err(|e| e.context("the bystander")))
        })?;
        let delays = delays_during(&swarm.take_timeline(), &spans)?;
        ensure!(!delays.is_empty(), "the bystander sent nothing during the load");
        Ok(figures::bystander(&delays).into())
    }
}

/// The span that `work` takes.
pub fn timed(work: impl FnOnce() -> Result<()>) -> Result<Span> {
    let start = Instant::now();
    work()?;
    Ok(start..Instant::now())
}

pub fn seconds(span: &Span) -> f64 {
    (span.end - span.start).as_secs_f64()
}

/// In microseconds. A message stands for the time until the next, so the shortest span has one.
/// The spans are in order.
fn delays_during(messages: &[Span], spans: &[Span]) -> Result<Histogram<u64>> {
    let mut delays = Histogram::new(3)?;
    for message in messages {
        let end = message.end.max(message.start + INTERVAL);
        let next = spans.get(spans.partition_point(|span| span.end < message.start));
        if next.is_some_and(|span| span.start < end) {
            delays.record((message.end - message.start).as_micros() as u64)?;
        }
    }
    Ok(delays)
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, Instant};

    use super::delays_during;

    #[test]
    fn only_messages_that_overlap_the_load_count() {
        let epoch = Instant::now();
        let span =
            |(from, to)| epoch + Duration::from_millis(from)..epoch + Duration::from_millis(to);
        let messages = [(0, 1), (2, 52), (50, 53), (70, 71), (90, 91), (92, 300)].map(span);
        let delays = delays_during(&messages, &[(40, 60), (91, 91)].map(span)).unwrap();
        let millis: Vec<_> =
            delays.iter_recorded().map(|it| it.value_iterated_to() / 1000).collect();
        assert_eq!((millis, delays.len()), (vec![1, 3, 50], 3));
    }
}
