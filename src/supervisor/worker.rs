//! Keeps the look-up worker running and linked to the ircd.

use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;

use anyhow::anyhow;
use ermine_ipc::ircd_control;
use ermine_ipc::worker_control::{Answer, Command};

use super::Supervisor;
use super::backoff::Backoff;
use super::binary::Binary;
use super::child::Child;
use crate::program::Program;

pub struct Worker {
    pub binary: Binary,
    pub child: Option<Child>,
    /// Whether it has a socket to the present ircd, and the present settings.
    pub linked: bool,
    pub backoff: Backoff,
}

impl Worker {
    pub fn new(binary: Binary) -> Self {
        Self { binary, child: None, linked: false, backoff: Backoff::default() }
    }

    pub fn bury(&mut self) {
        if let Some(child) = self.child.take() {
            tracing::error!("restarting ermine-auth ({})", child.end());
        }
        self.backoff.died(Program::Auth, std::mem::take(&mut self.linked));
    }

    /// It keeps no state: the ircd asks again for whatever was pending.
    pub fn replace(&mut self, binary: Binary) {
        let fds = [binary.file.as_fd()];
        if self.child.iter().any(|child| child.channel.send(&Command::Replace, &fds).is_err()) {
            self.bury();
        }
        (self.binary, self.linked) = (binary, false);
    }
}

impl Supervisor {
    pub fn lacks_worker(&self) -> bool {
        self.plan.serves_clients() && self.ircd.child.is_some() && !self.worker.linked
    }

    pub fn tend_worker(&mut self) -> anyhow::Result<()> {
        if !self.lacks_worker() || !self.worker.backoff.is_over() {
            return Ok(());
        }
        let link = self.start_worker().inspect_err(|_| self.worker.bury())?;
        self.ask_ircd(&ircd_control::Command::Worker, &[link.as_fd()])?;
        self.worker.linked = true;
        Ok(())
    }

    /// Returns the ircd's end of a socket that the worker serves.
    fn start_worker(&mut self) -> anyhow::Result<UnixStream> {
        let child = match &mut self.worker.child {
            Some(child) => child,
            none => none.insert(Child::spawn(&self.worker.binary, self.plan.logging())?),
        };
        let (ircd_end, worker_end) = UnixStream::pair()?;
        let (nameservers, ident_port) = (self.plan.nameservers.clone(), self.plan.ident_port);
        match child.ask(&Command::Serve { nameservers, ident_port }, &[worker_end.as_fd()]) {
            Ok(Answer::Done) => Ok(ircd_end),
            Ok(Answer::Refused(reason)) => Err(anyhow!("ermine-auth did not start: {reason}")),
            Err(error) => Err(error.context("ermine-auth did not start")),
        }
    }
}
