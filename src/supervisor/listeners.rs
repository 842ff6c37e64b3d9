//! Keeps enough listeners of the newest generation accepting, and all of them linked to the ircd.

use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use anyhow::{anyhow, bail};
use ermine_ipc::clients::ListenerId;
use ermine_ipc::ircd_control::{self, ListenerLimits, Phase};
use ermine_ipc::listener_control::{Answer, Command};

use super::Supervisor;
use super::backoff::Backoff;
use super::binary::Binary;
use super::child::Child;
use super::events::first_readable;
use super::plan::Plan;
use super::ports::Port;
use crate::program::Program;

/// A listener that is told to stop takes two seconds at most.
const STOP_TIMEOUT: Duration = Duration::from_secs(3);

pub struct Listener {
    pub id: ListenerId,
    pub generation: u32,
    /// Once it is not, it exits when its last client leaves.
    pub accepting: bool,
    pub child: Child,
    /// Whether it has a socket to the present ircd.
    pub linked: bool,
}

impl Listener {
    fn configure(
        &self,
        plan: &Plan,
        ports: &[Port],
        limits: ListenerLimits,
    ) -> anyhow::Result<Answer> {
        let ports = if self.accepting { ports } else { &[] };
        let sockets: Vec<_> = ports.iter().map(|port| port.socket.as_fd()).collect();
        self.ask(&Command::Configure(plan.setup(ports, limits)), &sockets)
    }

    /// One that fails is killed, and the main loop then finds it dead.
    pub fn ask(&self, command: &Command, fds: &[BorrowedFd<'_>]) -> anyhow::Result<Answer> {
        self.child.ask(command, fds).inspect_err(|_| self.child.kill())
    }
}

pub struct Listeners {
    pub binary: Binary,
    pub generation: u32,
    pub next_id: u32,
    pub all: Vec<Listener>,
    /// Whether the present ircd knows who is alive.
    pub announced: bool,
    /// As they were last given.
    pub limits: ListenerLimits,
    pub backoff: Backoff,
}

impl Listeners {
    pub fn new(binary: Binary) -> Self {
        let (all, limits, backoff) = Default::default();
        Self { binary, generation: 1, next_id: 1, all, announced: false, limits, backoff }
    }

    /// How many of the newest generation are accepting.
    pub fn current(&self) -> usize {
        self.all.iter().filter(|one| one.accepting && one.generation == self.generation).count()
    }

    pub fn unlink(&mut self) {
        self.announced = false;
        self.all.iter_mut().for_each(|listener| listener.linked = false);
    }

    pub fn kill(&self, id: ListenerId, reason: &str) {
        if let Some(listener) = self.all.iter().find(|listener| listener.id == id) {
            tracing::error!("ending ermine-listener {}: {reason}", listener.child.id());
            listener.child.kill();
        }
    }

    pub fn bury(&mut self, index: usize) {
        let Listener { generation, accepting, child, .. } = self.all.remove(index);
        let (pid, status) = (child.id(), child.end());
        self.announced = false;
        if accepting {
            tracing::error!("replacing ermine-listener {pid}, whose clients are lost ({status})");
            self.backoff.died(Program::Listener, true);
        } else {
            tracing::info!("ermine-listener {pid} of generation {generation} has ended ({status})");
        }
    }

    /// Returns the reason if one refuses, in which case others may have agreed.
    pub fn configure(&self, plan: &Plan, ports: &[Port]) -> Option<String> {
        self.all.iter().find_map(|listener| match listener.configure(plan, ports, self.limits) {
            Ok(Answer::Refused(reason)) => Some(reason),
            _ => None,
        })
    }

    fn start(&mut self, plan: &Plan, ports: &[Port]) -> anyhow::Result<()> {
        let child = Child::spawn(&self.binary, plan.logging())?;
        let (id, generation) = (ListenerId(self.next_id), self.generation);
        self.next_id += 1;
        let listener = Listener { id, generation, accepting: true, child, linked: false };
        match listener.configure(plan, ports, self.limits) {
            Ok(Answer::Refused(reason)) => bail!(reason),
            Err(error) => bail!("{error} ({})", listener.child.end()),
            Ok(_) => self.all.push(listener),
        }
        Ok(())
    }

    /// Older generations retire only once their successors accept.
    fn staff(&mut self, plan: &Plan, ports: &[Port]) -> anyhow::Result<()> {
        while self.current() < plan.listener_processes {
            if !self.backoff.is_over() {
                return Ok(());
            }
            self.start(plan, ports).map_err(|error| {
                self.backoff.died(Program::Listener, false);
                anyhow!("ermine-listener did not start: {error:#}")
            })?;
        }
        // The newest are last.
        let accepting = self.all.iter_mut().rev().filter(|listener| listener.accepting);
        for listener in accepting.skip(plan.listener_processes) {
            listener.accepting = false;
            let _ = listener.ask(&Command::Retire, &[]);
        }
        Ok(())
    }
}

impl Supervisor {
    pub fn tend_listeners(&mut self) -> anyhow::Result<()> {
        // Clients are waiting on those that exist, so they are linked before any is started.
        let linked = self.link_listeners();
        let (plan, ports) = (&self.plan, &self.ports.clients);
        if let Some(condition) = self.ircd.condition
            && condition.limits != std::mem::replace(&mut self.listeners.limits, condition.limits)
        {
            self.listeners.configure(plan, ports);
        }
        let staffed = if self.is_serving() { self.listeners.staff(plan, ports) } else { Ok(()) };
        linked.and(staffed).and(self.link_listeners())
    }

    /// Until it is, there are no listeners.
    pub fn is_serving(&self) -> bool {
        self.ircd.phase() == Some(Phase::Synced)
            && self.services.awaited.is_none()
            && self.ports.clients.iter().all(Port::is_open)
    }

    fn link_listeners(&mut self) -> anyhow::Result<()> {
        if self.ircd.child.is_none() {
            return Ok(());
        }
        if !self.listeners.announced {
            let alive = self.listeners.all.iter().map(|listener| listener.id).collect();
            self.ask_ircd(&ircd_control::Command::Listeners(alive), &[])?;
            self.listeners.announced = true;
        }
        while let Some(listener) = self.listeners.all.iter_mut().find(|one| !one.linked) {
            let (ircd_end, listener_end) = UnixStream::pair()?;
            listener.linked = true;
            let link = ircd_control::Command::Link(listener.id);
            if listener.ask(&Command::Link, &[listener_end.as_fd()]).is_ok() {
                self.ask_ircd(&link, &[ircd_end.as_fd()])?;
            }
        }
        Ok(())
    }

    /// Lets each write out what it has, then ends it.
    pub fn stop_listeners(&mut self) {
        let deadline = Instant::now() + STOP_TIMEOUT;
        let listeners = std::mem::take(&mut self.listeners.all);
        self.listeners.announced = false;
        for listener in &listeners {
            let _ = listener.child.channel.send(&Command::Stop, &[]);
        }
        for Listener { child, .. } in listeners {
            let left = || Some(deadline.saturating_duration_since(Instant::now()));
            while first_readable(&[child.channel.as_fd()], left()).is_ok_and(|fd| fd.is_some())
                && child.receive::<Answer>().is_ok()
            {}
        }
    }
}
