//! Keeps a process serving the admin port.
//!
//! It is never changed under its callers. After an upgrade, or for another port or certificate, it
//! retires with the requests that it has, and a new one takes the socket.

use std::fs::File;
use std::net::SocketAddr;
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use ermine_ipc::admin_control::{Answer, Command, Tls};

use super::Supervisor;
use super::backoff::Backoff;
use super::binary::Binary;
use super::child::Child;
use super::events::first_readable;
use crate::program::Program;

const MAX_RETIRING: usize = 8;
const RETIRE_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Default)]
pub struct Admin {
    serving: Option<Serving>,
    pub retiring: Vec<Child>,
    pub backoff: Backoff,
}

struct Serving {
    child: Child,
    address: SocketAddr,
    tls: Option<Tls>,
}

impl Admin {
    pub fn pid(&self) -> Option<i32> {
        self.serving.as_ref().map(|serving| serving.child.id())
    }

    pub fn children(&self) -> impl Iterator<Item = &Child> {
        self.retiring.iter().chain(self.serving.iter().map(|serving| &serving.child))
    }

    /// Takes a position among [`Self::children`].
    pub fn bury(&mut self, index: usize) {
        if index < self.retiring.len() {
            self.retiring.remove(index);
        } else if let Some(Serving { child, .. }) = self.serving.take() {
            tracing::error!("restarting ermine-admin ({})", child.end());
            self.backoff.died(Program::Admin, true);
        }
    }

    /// When it returns, no child holds the port.
    pub fn retire(&mut self) {
        let Some(Serving { child, .. }) = self.serving.take() else { return };
        if child.channel.send(&Command::Retire, &[]).is_ok()
            && has_spoken(&child, RETIRE_TIMEOUT)
            && child.receive::<Answer>().is_ok()
        {
            self.retiring.push(child);
        }
        if self.retiring.len() > MAX_RETIRING {
            self.retiring.remove(0);
        }
    }

    /// Gives those that retire a moment to answer their callers, then ends them.
    pub fn finish(self) {
        let deadline = Instant::now() + RETIRE_TIMEOUT;
        for child in &self.retiring {
            has_spoken(child, deadline.saturating_duration_since(Instant::now()));
        }
    }
}

fn has_spoken(child: &Child, within: Duration) -> bool {
    first_readable(&[child.channel.as_fd()], Some(within)).is_ok_and(|fd| fd.is_some())
}

impl Supervisor {
    pub fn lacks_admin(&self) -> bool {
        self.ports.admin.is_some() && self.admin.serving.is_none()
    }

    pub fn tend_admin(&mut self) -> anyhow::Result<()> {
        let wanted = self.ports.admin.as_ref().map(|it| (it.address(), self.plan.admin_tls(it)));
        let serving = self.admin.serving.as_ref().map(|it| (it.address, &it.tls));
        if serving == wanted.as_ref().map(|(address, tls)| (*address, tls)) {
            return Ok(());
        }
        self.admin.retire();
        let Some((address, tls)) = wanted.filter(|_| self.admin.backoff.is_over()) else {
            return Ok(());
        };
        let child = self.start_admin(tls.clone()).context("ermine-admin did not start");
        let child = child.inspect_err(|_| self.admin.backoff.died(Program::Admin, false))?;
        let kind = if tls.is_some() { "with TLS" } else { "in plain text" };
        tracing::info!("listening on {address} for management {kind}");
        self.admin.serving = Some(Serving { child, address, tls });
        Ok(())
    }

    fn start_admin(&self, tls: Option<Tls>) -> anyhow::Result<Child> {
        let binary = Binary { program: Program::Admin, file: File::open("/proc/self/exe")? };
        let child = Child::spawn(&binary, self.plan.logging())?;
        let socket = self.ports.admin.iter().map(|port| port.socket.as_fd());
        let fds = Vec::from_iter(socket.chain([self.data_dir.folder.as_fd()]));
        match child.ask(&Command::Serve(tls), &fds)? {
            Answer::Done => Ok(child),
            Answer::Refused(reason) => bail!(reason),
        }
    }
}
