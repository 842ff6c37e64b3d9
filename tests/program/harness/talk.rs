//! Steady traffic that shows any loss, repeat, reordering or stray line.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::Instant;

use super::{Client, DEADLINE, wait_until};

/// Messages that each speaker keeps in flight.
pub const WINDOW: u64 = 50;

/// Has `ann` and `bob`, who are in `#a`, exchange numbered messages while `disrupt` runs. That is
/// given a function that waits until a number of further messages have arrived.
pub fn keep_talking(ann: &mut Client, bob: &mut Client, disrupt: impl FnOnce(&dyn Fn(u64))) {
    let (arrived, done) = (AtomicU64::new(0), AtomicBool::new(false));
    let started = Instant::now();
    thread::scope(|scope| {
        let talk = scope.spawn(|| {
            for number in 0.. {
                ann.send(&format!("PRIVMSG #a :{number}"));
                bob.send(&format!("PRIVMSG ann :{number}"));
                let last = done.load(Relaxed) || started.elapsed() > 10 * DEADLINE;
                let due = if last { number + 1 } else { (number + 1u64).saturating_sub(WINDOW) };
                for next in arrived.swap(due, Relaxed)..due {
                    bob.expect(&format!(":ann!* PRIVMSG #a :{next}"));
                    ann.expect(&format!(":bob!* PRIVMSG ann :{next}"));
                }
                if last {
                    break;
                }
            }
        });
        let _stop = SetOnDrop(&done);
        disrupt(&|count| {
            let goal = arrived.load(Relaxed) + count;
            wait_until("messages to flow", || {
                assert!(!talk.is_finished());
                arrived.load(Relaxed) >= goal
            });
        });
    });
    assert!(ann.sync().is_empty() && bob.sync().is_empty());
}

struct SetOnDrop<'a>(&'a AtomicBool);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}
