//! One execution of a target, and what counts as its failure.

use std::panic::{self, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, Once};

use peak_alloc::PeakAlloc;

use crate::Target;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

static IS_RUNNING: AtomicBool = AtomicBool::new(false);
/// Noted by the hook, since a runtime would swallow the panic of a task.
static FIRST_PANIC: Mutex<Option<Fault>> = Mutex::new(None);

/// What a target may allocate for each byte of input, beyond its own allowance.
const MEMORY_PER_BYTE: usize = 256;

#[derive(Clone, Debug)]
pub struct Fault {
    /// Faults of one place count as one.
    pub place: String,
    pub message: String,
}

fn note_panics() {
    let usual = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        let is_running = IS_RUNNING.load(Ordering::Relaxed);
        if !is_running || std::env::var_os("ERMINE_FUZZ_BACKTRACE").is_some() {
            usual(info);
        }
        if is_running {
            FIRST_PANIC.lock().unwrap().get_or_insert_with(|| Fault {
                place: info.location().map(ToString::to_string).unwrap_or_default(),
                message: info.payload_as_str().unwrap_or_default().into(),
            });
        }
    }));
}

/// Whether the target accepted the input. Panics and memory are noted for the whole process, so
/// make one attempt at a time.
pub fn attempt(target: &Target, input: &[u8]) -> Result<bool, Fault> {
    static HOOK: Once = Once::new();
    HOOK.call_once(note_panics);
    HEAP.reset_peak_usage();
    let before = HEAP.current_usage();
    IS_RUNNING.store(true, Ordering::Relaxed);
    let outcome = catch_unwind(|| (target.check)(input));
    IS_RUNNING.store(false, Ordering::Relaxed);
    if let Some(fault) = FIRST_PANIC.lock().unwrap().take() {
        return Err(fault);
    }
    let used = HEAP.peak_usage().saturating_sub(before);
    if used > target.memory + MEMORY_PER_BYTE * input.len() {
        let message = format!("{} bytes of input took {used} bytes of memory", input.len());
        return Err(Fault { place: "memory".into(), message });
    }
    Ok(outcome.unwrap_or(false))
}
