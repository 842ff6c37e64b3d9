//! Starts the ircd, brings it back after a crash, and has it take on a new binary.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use ermine_ipc::ircd_control::{Answer, ColdStart, Command};

use super::backoff::Backoff;
use super::binary::Binary;
use super::child::Child;
use super::{Supervisor, memory_file};
use crate::program::Program;

const NODE: u32 = 1;
/// State that this many starts in a row have died on is given up.
const MAX_FAILED_RESTORES: u32 = 8;
/// How long a command waits for an ircd that is backing off.
const MAX_COMMAND_WAIT: Duration = Duration::from_secs(1);

pub struct Ircd {
    pub binary: Binary,
    /// The checkpoint and journal. There are none before a cold start.
    pub memory: Option<[File; 2]>,
    pub child: Option<Child>,
    pub version: String,
    pub backoff: Backoff,
    failed_restores: u32,
}

impl Ircd {
    pub fn new(binary: Binary) -> Self {
        let (version, backoff) = Default::default();
        Self { binary, memory: None, child: None, version, backoff, failed_restores: 0 }
    }
}

impl Supervisor {
    pub fn tend_ircd(&mut self) -> anyhow::Result<()> {
        if self.ircd.child.is_some() || !self.ircd.backoff.is_over() {
            return Ok(());
        }
        match self.start_ircd() {
            Ok(Ok(())) => self.put_ircd_to_work(false),
            Ok(Err(refusal)) => {
                self.start_cold(&refusal);
                self.ircd.backoff.died(Program::Ircd, false);
                Ok(())
            }
            Err(error) => {
                self.ircd.failed_restores += 1;
                if self.ircd.failed_restores >= MAX_FAILED_RESTORES {
                    self.start_cold("it dies each time that it restores its state");
                }
                self.ircd.backoff.died(Program::Ircd, false);
                Err(error.context("ermine-ircd did not start"))
            }
        }
    }

    /// The inner error is why the ircd can never use the state that it was given.
    fn start_ircd(&mut self) -> anyhow::Result<Result<(), String>> {
        let mut fresh = None;
        let (memory, cold) = match &self.ircd.memory {
            Some(memory) => (memory, None),
            None => {
                let (epoch, settings) = (self.data_dir.next_epoch()?, self.plan.settings.clone());
                (&*fresh.insert(empty_memory()?), Some(ColdStart { node: NODE, epoch, settings }))
            }
        };
        let child = Child::spawn(&self.ircd.binary, &self.plan.log_level)?;
        let is_cold = cold.is_some();
        match child.ask(&Command::Restore { cold }, &memory.each_ref().map(File::as_fd)) {
            Ok(Answer::Ready { version }) => self.ircd.version = version,
            Ok(Answer::Refused(reason)) if is_cold => bail!(reason),
            Ok(Answer::Refused(reason)) => return Ok(Err(reason)),
            Ok(answer) => bail!("it answered {answer:?}"),
            Err(error) => bail!("{error} ({})", child.end()),
        }
        self.ircd.memory = self.ircd.memory.take().or(fresh);
        self.ircd.child = Some(child);
        self.ircd.failed_restores = 0;
        Ok(Ok(()))
    }

    fn start_cold(&mut self, reason: &str) {
        if self.ircd.memory.take().is_some() {
            tracing::error!("ermine-ircd must start cold, which closes every client: {reason}");
            self.stop_listeners();
        }
    }

    /// Tells a ready ircd whatever it may have missed. It is then linked like any other.
    fn put_ircd_to_work(&mut self, upgraded: bool) -> anyhow::Result<()> {
        self.listeners.unlink();
        self.worker.linked = false;
        self.ask_ircd(&Command::Serve { upgraded }, &[])?;
        if let Some(reason) = self.configure_ircd() {
            tracing::warn!("ermine-ircd keeps its earlier settings: {reason}");
        }
        Ok(())
    }

    /// Returns its reason if the ircd refuses. One that is down is configured when it is back.
    pub fn configure_ircd(&mut self) -> Option<String> {
        match self.ask_ircd(&Command::Configure(self.plan.settings.clone()), &[]) {
            Ok(Answer::Refused(reason)) => Some(reason),
            _ => None,
        }
    }

    /// After an error the ircd is down, and will be started again.
    pub fn ask_ircd(
        &mut self,
        command: &Command,
        fds: &[BorrowedFd<'_>],
    ) -> anyhow::Result<Answer> {
        self.exchange(command, fds).map_err(|error| {
            self.bury_ircd(&error);
            anyhow!("ermine-ircd is down")
        })
    }

    fn exchange(&self, command: &Command, fds: &[BorrowedFd<'_>]) -> anyhow::Result<Answer> {
        let child = self.ircd.child.as_ref().context("it is down")?;
        let mut answer = child.ask(command, fds)?;
        while let Answer::Faulty(id, reason) = answer {
            self.listeners.kill(id, &reason);
            answer = child.receive()?;
        }
        Ok(answer)
    }

    /// Like [`Self::ask_ircd`], but sees a crash through if that takes only a moment.
    pub fn insist(&mut self, command: &Command, fds: &[BorrowedFd<'_>]) -> anyhow::Result<Answer> {
        self.ask_ircd(command, fds).or_else(|error| {
            let wait = self.ircd.backoff.remaining();
            if wait > MAX_COMMAND_WAIT {
                return Err(error);
            }
            std::thread::sleep(wait);
            self.tend()?;
            self.ask_ircd(command, fds)
        })
    }

    /// Its channel is readable though nothing was asked.
    pub fn hear_ircd(&mut self) {
        match self.ircd.child.as_ref().map(Child::receive) {
            Some(Ok(Answer::Faulty(id, reason))) => self.listeners.kill(id, &reason),
            Some(Err(error)) => self.bury_ircd(&error),
            _ => {}
        }
    }

    fn bury_ircd(&mut self, error: &anyhow::Error) {
        if let Some(child) = self.ircd.child.take() {
            tracing::error!("restarting ermine-ircd: {error} ({})", child.end());
            self.ircd.backoff.died(Program::Ircd, true);
        }
    }

    /// Has the ircd execute `binary`. If that fails, the old binary is started in its place.
    pub fn replace_ircd(&mut self, binary: Binary) -> anyhow::Result<()> {
        let (Some(child), Some(memory)) = (&self.ircd.child, &self.ircd.memory) else {
            bail!("ermine-ircd is down");
        };
        let sent = child.channel.send(&Command::Replace, &[binary.file.as_fd()]);
        let answer = sent.context("it is gone").and_then(|()| {
            self.exchange(&Command::Restore { cold: None }, &memory.each_ref().map(File::as_fd))
        });
        let error = match answer {
            Ok(Answer::Ready { version }) => {
                // From here on the journal is the new binary's, and so is any crash restart.
                (self.ircd.binary, self.ircd.version) = (binary, version);
                let _ = self.put_ircd_to_work(true);
                return Ok(());
            }
            Ok(Answer::Refused(reason)) => anyhow!(reason),
            Ok(answer) => anyhow!("it answered {answer:?}"),
            Err(error) => error,
        };
        self.bury_ircd(&error);
        Err(error.context("the new ermine-ircd did not take over"))
    }
}

fn empty_memory() -> io::Result<[File; 2]> {
    Ok([memory_file("ermine-state")?, memory_file("ermine-state")?])
}
