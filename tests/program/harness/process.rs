//! Processes that the tests started.

use std::fs::{self, File};
use std::io::{Read, Seek, Write};
use std::process::{Child, Command, ExitStatus};

use rustix::process::{Pid, Signal, kill_process};

use super::wait_for;

/// The state and the parent's id.
fn stat(pid: u32) -> Option<(char, u32)> {
    let stat = fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    let mut fields = stat.rsplit_once(") ")?.1.split(' ');
    Some((fields.next()?.parse().ok()?, fields.next()?.parse().ok()?))
}

/// A zombie is not alive.
pub fn is_alive(pid: u32) -> bool {
    stat(pid).is_some_and(|(state, _)| !"ZX".contains(state))
}

/// The most memory that the process has ever held, in bytes.
pub fn peak_memory(pid: u32) -> usize {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    let figure = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    figure.trim_end_matches("kB").trim().parse::<usize>().unwrap() << 10
}

#[track_caller]
pub fn signal(pid: u32, signal: Signal) {
    kill_process(Pid::from_raw(pid as i32).unwrap(), signal).unwrap();
}

fn children(parent: u32) -> impl Iterator<Item = u32> {
    let entries = fs::read_dir("/proc").unwrap().flatten();
    let pids = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    pids.filter(move |&pid| stat(pid).is_some_and(|(_, its_parent)| its_parent == parent))
}

/// Kills the process and its children when dropped.
pub(super) struct Running(pub Child);

impl Running {
    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        wait_for("the process to exit", || self.0.try_wait().unwrap())
    }

    pub fn kill(&mut self) {
        // Until it is reaped its id cannot be reused, and a stopped parent reaps no child.
        if let Ok(None) = self.0.try_wait() {
            let send = |pid: u32, signal| kill_process(Pid::from_raw(pid as i32).unwrap(), signal);
            let _ = send(self.0.id(), Signal::STOP);
            for child in children(self.0.id()) {
                let _ = send(child, Signal::KILL);
            }
            let _ = self.0.kill();
            let _ = self.0.wait();
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.kill();
    }
}

/// What a finished command did.
#[derive(Debug)]
pub struct Outcome {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    #[track_caller]
    pub fn of(command: Command, input: &[u8]) -> Self {
        let mut stdin = tempfile::tempfile().unwrap();
        stdin.write_all(input).unwrap();
        stdin.rewind().unwrap();
        Self::reading(command, stdin)
    }

    #[track_caller]
    pub fn reading(mut command: Command, stdin: File) -> Self {
        let [stdout, stderr] = [(); 2].map(|()| tempfile::tempfile().unwrap());
        command.stdin(stdin);
        command.stdout(stdout.try_clone().unwrap()).stderr(stderr.try_clone().unwrap());
        let status = Running(command.spawn().unwrap()).wait();
        let [stdout, stderr] = [stdout, stderr].map(|mut file| {
            let mut text = String::new();
            file.rewind().and_then(|()| file.read_to_string(&mut text)).unwrap();
            text
        });
        Self { status, stdout, stderr }
    }

    /// Asserts success, and gives the standard output.
    #[track_caller]
    pub fn succeeds(self) -> String {
        assert!(self.status.success(), "{self:#?}");
        self.stdout
    }

    /// Asserts an orderly failure whose message holds all of `words`, and gives the message.
    #[track_caller]
    pub fn fails_with(self, words: &[&str]) -> String {
        assert!(matches!(self.status.code(), Some(1..=100)), "{self:#?}");
        for word in words {
            assert!(self.stderr.contains(word), "no {word:?} in {self:#?}");
        }
        self.stderr
    }
}
