//! Starts the ircd, brings it back after a crash, and has it take on a new binary.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use ermine_ipc::ircd_control::{Answer, ColdStart, Command, Condition, Phase, Readings};

use super::audit::Intake;
use super::backoff::Backoff;
use super::binary::Binary;
use super::child::Child;
use super::{Supervisor, memory_file};
use crate::program::Program;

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
    /// As last reported of the state in `memory`, so it holds through a crash.
    pub condition: Option<Condition>,
    /// Of that state too.
    pub audit: Intake,
    /// The last that it gave.
    pub readings: Readings,
    pub backoff: Backoff,
    failed_restores: u32,
}

impl Ircd {
    pub fn new(binary: Binary) -> Self {
        let (memory, child, version, condition, audit, readings, backoff) = Default::default();
        Self {
            binary,
            memory,
            child,
            version,
            condition,
            audit,
            readings,
            backoff,
            failed_restores: 0,
        }
    }

    pub fn phase(&self) -> Option<Phase> {
        self.condition.map(|condition| condition.phase)
    }

    /// Ends the process and drops its state, so that the next start is cold.
    pub fn forget(&mut self) {
        (self.child, self.memory, self.condition) = (None, None, None);
        self.audit = Intake::default();
    }
}

impl Supervisor {
    pub fn tend_ircd(&mut self) -> anyhow::Result<()> {
        if self.ircd.child.is_some() && self.ircd.phase() == Some(Phase::Spent) {
            self.start_afresh();
        }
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
                let (epoch, settings) = (self.data_dir.next_epoch()?, self.plan.settings());
                let node = self.plan.own.number;
                (&*fresh.insert(empty_memory()?), Some(ColdStart { node, epoch, settings }))
            }
        };
        let child = Child::spawn(&self.ircd.binary, self.plan.logging())?;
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
        if self.ircd.memory.is_some() {
            tracing::error!("ermine-ircd must start cold, which closes every client: {reason}");
            self.stop_listeners();
            self.ircd.forget();
        }
    }

    /// The ircd has closed its clients and said why. This closes any that have come since.
    fn start_afresh(&mut self) {
        tracing::warn!("starting ermine-ircd afresh; client ports open again once it has synced");
        let _ = self.ask_ircd(&Command::Shutdown("Server rejoining the network".into()), &[]);
        self.collect_audit();
        self.stop_listeners();
        self.ircd.forget();
        self.ircd.backoff.died(Program::Ircd, true);
    }

    /// Tells a ready ircd whatever it may have missed. It is then linked like any other.
    fn put_ircd_to_work(&mut self, upgraded: bool) -> anyhow::Result<()> {
        self.listeners.unlink();
        (self.worker.linked, self.services.linked) = (false, false);
        self.ask_ircd(&Command::Serve { upgraded }, &[])?;
        if let Some(reason) = self.configure_core() {
            tracing::warn!("ermine-ircd keeps its earlier settings: {reason}");
        }
        if let Some(reason) = self.configure_mesh() {
            // Left running, it would stay cut off.
            self.bury_ircd(&anyhow!(reason));
        }
        Ok(())
    }

    /// Returns its reason if the ircd refuses. One that is down is configured when it is back.
    pub fn configure_core(&mut self) -> Option<String> {
        self.refusal_of(&Command::Configure(self.plan.settings()), &[])
    }

    /// As [`Self::configure_core`].
    pub fn configure_mesh(&mut self) -> Option<String> {
        let port = self.ports.mesh.take();
        let socket = port.as_ref().map(|port| port.socket.as_fd());
        let refusal = self.refusal_of(&Command::Mesh(self.plan.mesh()), socket.as_slice());
        self.ports.mesh = port;
        refusal
    }

    fn refusal_of(&mut self, command: &Command, fds: &[BorrowedFd<'_>]) -> Option<String> {
        match self.ask_ircd(command, fds) {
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

    fn exchange(&mut self, command: &Command, fds: &[BorrowedFd<'_>]) -> anyhow::Result<Answer> {
        let child = self.ircd.child.as_ref().context("it is down")?;
        child.channel.send(command, fds).context("it is gone")?;
        self.await_answer()
    }

    fn await_answer(&mut self) -> anyhow::Result<Answer> {
        loop {
            if let Some(answer) = self.receive_from_ircd()? {
                return Ok(answer);
            }
        }
    }

    /// None for what it says unasked, which is dealt with here.
    fn receive_from_ircd(&mut self) -> anyhow::Result<Option<Answer>> {
        match self.ircd.child.as_ref().context("it is down")?.receive()? {
            Answer::Faulty(id, reason) => self.listeners.kill(id, &reason),
            Answer::Condition(condition) => self.ircd.condition = Some(condition),
            Answer::Secret(secret) => self.adopt_secret(secret.0),
            Answer::AuditWaits => self.ircd.audit.is_waiting = true,
            Answer::ServicesLost => self.services.lose_link(),
            answer => return Ok(Some(answer)),
        }
        Ok(None)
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
        if let Err(error) = self.receive_from_ircd() {
            self.bury_ircd(&error);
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
        let memory = memory.each_ref().map(File::as_fd);
        let sent = (child.channel.send(&Command::Replace, &[binary.file.as_fd()]))
            .and_then(|()| child.channel.send(&Command::Restore { cold: None }, &memory));
        let error = match sent.context("it is gone").and_then(|()| self.await_answer()) {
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
