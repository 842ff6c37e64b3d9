//! What the benchmark is doing: one line that is redrawn on a terminal, and plain lines elsewhere.

use std::io::{self, IsTerminal};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

const BAR_LEN: usize = 20;
const REDRAW: Duration = Duration::from_millis(500);
const CLEAR_LINE: &str = "\r\x1b[K";

pub struct Progress {
    state: Arc<Mutex<State>>,
    is_terminal: bool,
}

struct State {
    started: Instant,
    runs: usize,
    /// Counted from 1.
    run: usize,
    title: String,
    /// None between runs.
    phase: Option<String>,
}

impl Progress {
    pub fn new(runs: usize) -> Self {
        let state = State { started: Instant::now(), runs, run: 0, title: "".into(), phase: None };
        let (state, is_terminal) = (Arc::new(Mutex::new(state)), io::stderr().is_terminal());
        if is_terminal {
            let shared = Arc::downgrade(&state);
            thread::spawn(move || {
                while shared.upgrade().inspect(|state| lock(state).draw()).is_some() {
                    thread::sleep(REDRAW);
                }
            });
        }
        Self { state, is_terminal }
    }

    pub fn begin(&self, title: String) {
        let mut state = lock(&self.state);
        state.run += 1;
        state.title = title;
    }

    pub fn phase(&self, phase: &str) {
        if !self.is_terminal {
            return self.note(phase);
        }
        let mut state = lock(&self.state);
        state.phase = Some(phase.into());
        state.draw();
    }

    /// Prints a line that stays.
    pub fn note(&self, text: &str) {
        let clear = if self.is_terminal { CLEAR_LINE } else { "" };
        let state = lock(&self.state);
        eprintln!("{clear}{}", state.line(text));
    }

    pub fn finish(&self, outcome: &str) {
        lock(&self.state).phase = None;
        self.note(outcome);
    }
}

fn lock(state: &Mutex<State>) -> MutexGuard<'_, State> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}

impl State {
    fn line(&self, text: &str) -> String {
        format!("[{}/{}] {}, {text}", self.run, self.runs, self.title)
    }

    fn draw(&self) {
        let Some(phase) = &self.phase else { return };
        let size = rustix::termios::tcgetwinsize(io::stderr()).ok();
        let columns = size.map(|size| size.ws_col).filter(|&columns| columns > 0).unwrap_or(80);
        eprint!("{CLEAR_LINE}{}", self.status(phase, self.started.elapsed(), columns.into()));
    }

    /// Shorter than `columns`, since a line that wraps cannot be redrawn.
    fn status(&self, phase: &str, elapsed: Duration, columns: usize) -> String {
        let bar = "█".repeat(BAR_LEN * self.run.saturating_sub(1) / self.runs.max(1));
        let (minutes, seconds) = (elapsed.as_secs() / 60, elapsed.as_secs() % 60);
        let status = format!("{bar:░<BAR_LEN$} {minutes}:{seconds:02} {}", self.line(phase));
        status.chars().take(columns - 1).collect()
    }
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, Instant};

    use super::State;

    #[test]
    fn the_status_shows_finished_runs_and_fits_the_terminal() {
        let title = "storm on Ermine".into();
        let state = State { started: Instant::now(), runs: 4, run: 2, title, phase: None };
        let status = |columns| state.status("joining", Duration::from_secs(65), columns);
        assert_eq!(status(80), "█████░░░░░░░░░░░░░░░ 1:05 [2/4] storm on Ermine, joining");
        assert_eq!(status(7), "█████░");
    }
}
