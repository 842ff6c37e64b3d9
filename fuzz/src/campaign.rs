//! A run of one target. A thread makes and tries the inputs, and the caller's watches it for hangs.

use std::collections::BTreeSet;
use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rustix::time::{ClockId, clock_gettime};

use crate::{Fault, Mutator, Target, attempt};

/// That of the main thread, on which the server runs its parsers.
const STACK: usize = 8 << 20;
const GLANCE: Duration = Duration::from_millis(250);
/// For a hang that uses no processor.
const MAX_WAIT: Duration = Duration::from_secs(600);
const MAX_SHRINKING_STEPS: usize = 200;

pub struct Campaign {
    pub target: &'static Target,
    pub seeds: Range<u64>,
    pub time: Duration,
    /// The processor time after which one input counts as a hang. A busy machine uses none of it.
    pub patience: Duration,
    /// Always holds the seed in hand, which is all that is left if the process aborts.
    pub marker: Option<File>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub executions: u64,
    pub accepted: u64,
    pub failures: u64,
    pub wall: Duration,
    pub cpu: Duration,
    /// It ended early, and has left a thread running.
    pub has_hung: bool,
}

#[derive(Debug)]
pub struct Finding {
    pub seed: u64,
    /// The seed's input, less what the fault does not need.
    pub input: Vec<u8>,
    pub fault: Fault,
}

#[derive(Default)]
struct Progress {
    tally: Tally,
    /// Shrinking counts too.
    attempts: u64,
    seed: u64,
    input: Vec<u8>,
}

fn cpu_time() -> Duration {
    clock_gettime(ClockId::ProcessCPUTime).try_into().unwrap_or_default()
}

impl Campaign {
    /// Reports the first finding of each place.
    pub fn run(self, mut show: impl FnMut(Tally), mut report: impl FnMut(Finding)) -> Tally {
        let (progress, patience) = (Arc::new(Mutex::new(Progress::default())), self.patience);
        let (sender, findings) = mpsc::channel();
        let (start, cpu_at_start) = (Instant::now(), cpu_time());
        let worker = Worker { campaign: self, progress: progress.clone(), findings: sender };
        let thread = std::thread::Builder::new().stack_size(STACK).spawn(move || worker.run(start));
        let thread = thread.expect("a thread can be started");
        let (mut attempts, mut moved) = (0, Tally::default());
        loop {
            let news = findings.recv_timeout(GLANCE).map(&mut report);
            let progress = progress.lock().unwrap();
            let (wall, cpu) = (start.elapsed(), cpu_time() - cpu_at_start);
            let tally = Tally { wall, cpu, ..progress.tally };
            if news == Err(RecvTimeoutError::Disconnected) {
                thread.join().expect("the fuzzer's own code does not panic");
                return tally;
            } else if progress.attempts != attempts {
                (attempts, moved) = (progress.attempts, tally);
            } else if cpu - moved.cpu > patience || wall - moved.wall > MAX_WAIT {
                let message = format!("one input has taken {:.0?}", wall - moved.wall);
                let fault = Fault { place: "hang".into(), message };
                report(Finding { seed: progress.seed, input: progress.input.clone(), fault });
                return Tally { failures: tally.failures + 1, has_hung: true, ..tally };
            }
            drop(progress);
            show(tally);
        }
    }
}

struct Worker {
    campaign: Campaign,
    progress: Arc<Mutex<Progress>>,
    findings: Sender<Finding>,
}

impl Worker {
    fn run(self, start: Instant) {
        let Campaign { target, seeds, time, marker, .. } = &self.campaign;
        let (samples, mut places) = ((target.samples)(), BTreeSet::new());
        let words = Vec::from_iter(target.words.split(|&byte| byte == b'|'));
        for seed in seeds.clone().take_while(|_| start.elapsed() < *time) {
            if let Some(marker) = marker {
                let _ = marker.write_all_at(format!("{seed:<20}\n").as_bytes(), 0);
            }
            // The first seeds stand for the samples as they are.
            let sample = samples.get(seed as usize);
            let mutant = || Mutator::new(seed, &samples, &words).mutant(target.mutate);
            let input = sample.cloned().unwrap_or_else(mutant);
            let outcome = match self.attempt(seed, &input) {
                Ok(false) if sample.is_some() => {
                    Err(Fault { place: "sample".into(), message: "it is refused".into() })
                }
                outcome => outcome,
            };
            let mut progress = self.progress.lock().unwrap();
            progress.tally.executions += 1;
            progress.tally.accepted += u64::from(matches!(outcome, Ok(true)));
            progress.tally.failures += u64::from(outcome.is_err());
            drop(progress);
            if let Some(fault) = outcome.err().filter(|it| places.insert(it.place.clone())) {
                let _ = self.findings.send(self.shrink(Finding { seed, input, fault }));
            }
        }
    }

    fn attempt(&self, seed: u64, input: &[u8]) -> Result<bool, Fault> {
        let mut progress = self.progress.lock().unwrap();
        (progress.attempts, progress.seed) = (progress.attempts + 1, seed);
        input.clone_into(&mut progress.input);
        drop(progress);
        attempt(self.campaign.target, input)
    }

    /// Takes out ever shorter runs of lines, for as long as the fault stays.
    fn shrink(&self, Finding { seed, input, mut fault }: Finding) -> Finding {
        let mut lines = Vec::from_iter(input.split_inclusive(|&byte| byte == b'\n'));
        let (mut run, mut at) = (lines.len() / 2, 0);
        for _ in 0..MAX_SHRINKING_STEPS {
            if at >= lines.len() {
                (run, at) = (run / 2, 0);
            }
            if run == 0 {
                break;
            }
            let fewer = [&lines[..at], lines.get(at + run..).unwrap_or_default()].concat();
            match self.attempt(seed, &fewer.concat()) {
                Err(again) if again.place == fault.place => (lines, fault) = (fewer, again),
                _ => at += run,
            }
        }
        Finding { seed, input: lines.concat(), fault }
    }
}
