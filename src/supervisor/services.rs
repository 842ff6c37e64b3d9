//! Keeps the services process running, and linked to the ircd for as long as it shows life.

use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use anyhow::{anyhow, ensure};
use ermine_ipc::ircd_control::{self, Answer, ServicesState};
use ermine_ipc::services_control::{Command, Report, StoreTimes};

use super::Supervisor;
use super::backoff::Backoff;
use super::binary::Binary;
use super::child::Child;
use super::events::first_readable;
use crate::program::Program;

/// After this much silence the ircd is told that they are gone, so that clients do not wait.
const UNLINK_AFTER: Duration = Duration::from_secs(5);
const KILL_AFTER: Duration = Duration::from_secs(30);
/// They take ten seconds at most over what is being stored.
const STOP_TIMEOUT: Duration = Duration::from_secs(12);

/// Why clients are not served until services have answered.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Awaited {
    /// If they fail, the server does not start.
    Start,
    /// If they fail, chat goes on without them.
    Restart,
}

pub struct Services {
    pub binary: Binary,
    pub child: Option<Child>,
    pub awaited: Option<Awaited>,
    /// Whether it has the present settings.
    pub configured: bool,
    /// Whether it has a socket to the present ircd.
    pub linked: bool,
    /// Why the last process ended, until another answers.
    pub failure: Option<String>,
    pub store_times: StoreTimes,
    heard: Instant,
    has_answered: bool,
    pub backoff: Backoff,
    link_backoff: Backoff,
}

impl Services {
    pub fn new(binary: Binary) -> Self {
        Self {
            binary,
            child: None,
            awaited: None,
            configured: false,
            linked: false,
            failure: None,
            store_times: StoreTimes::default(),
            heard: Instant::now(),
            has_answered: false,
            backoff: Backoff::default(),
            link_backoff: Backoff::default(),
        }
    }

    /// Its channel is readable. An error means that the server cannot start.
    pub fn hear(&mut self) -> anyhow::Result<()> {
        let Some(child) = &self.child else { return Ok(()) };
        let reason = match child.receive() {
            Ok(Report::Alive(times)) => {
                self.store_times = *times.unwrap_or_default();
                self.heard = Instant::now();
                return Ok(());
            }
            Ok(Report::Failed(reason)) => Some(reason),
            Err(_) => None,
        };
        if let (Some(reason), Some(Awaited::Start)) = (&reason, self.awaited) {
            return Err(anyhow!("services cannot start: {reason}"));
        }
        self.bury(reason);
        Ok(())
    }

    fn bury(&mut self, reason: Option<String>) {
        let status = self.child.take().map(Child::end);
        let reason = reason.or(status).unwrap_or_default();
        tracing::error!("restarting ermine-services ({reason})");
        self.backoff.died(Program::Services, std::mem::take(&mut self.has_answered));
        (self.failure, self.awaited) = (Some(reason), None);
        (self.configured, self.linked) = (false, false);
    }

    /// Says whether the command is on its way.
    fn tell(&mut self, command: &Command, fds: &[BorrowedFd<'_>]) -> bool {
        let Some(child) = &self.child else { return false };
        // The main loop then reads its last words, and finds it dead.
        child.channel.send(command, fds).inspect_err(|_| child.kill()).is_ok()
    }

    /// The socket to the ircd has ended. If that keeps happening, the next comes later each time.
    pub fn lose_link(&mut self) {
        if std::mem::take(&mut self.linked) {
            self.link_backoff.failed();
        }
    }

    /// What they hold is in the store, and the ircd asks again for whatever was pending.
    pub fn replace(&mut self, binary: Binary) {
        self.tell(&Command::Replace, &[binary.file.as_fd()]);
        (self.binary, self.configured, self.linked) = (binary, false, false);
    }

    /// Has them take over `caller`, which waits for its answer from them.
    pub fn pass_on(&mut self, caller: &UnixStream) {
        self.tell(&Command::Errand, &[caller.as_fd()]);
    }

    /// Lets them finish what is being stored, then ends them.
    pub fn stop(&mut self) {
        let deadline = Instant::now() + STOP_TIMEOUT;
        let left = || Some(deadline.saturating_duration_since(Instant::now()));
        self.tell(&Command::Stop, &[]);
        if let Some(child) = self.child.take() {
            while first_readable(&[child.channel.as_fd()], left()).is_ok_and(|fd| fd.is_some())
                && child.receive::<Report>().is_ok()
            {}
        }
        (self.configured, self.linked) = (false, false);
    }

    /// What waits unread shows life too, as after a pause of the supervisor itself.
    fn is_silent_for(&self, span: Duration) -> bool {
        let has_spoken = |child: &Child| {
            first_readable(&[child.channel.as_fd()], Some(Duration::ZERO))
                .is_ok_and(|fd| fd.is_some())
        };
        self.heard.elapsed() >= span && !self.child.as_ref().is_some_and(has_spoken)
    }
}

impl Supervisor {
    pub fn tend_services(&mut self) -> anyhow::Result<()> {
        let Some(settings) = self.plan.services.clone() else {
            self.services.awaited = None;
            self.services.stop();
            return Ok(());
        };
        let has_answered = self.have_services_answered();
        let services = &mut self.services;
        if has_answered {
            (services.has_answered, services.awaited, services.failure) = (true, None, None);
            services.link_backoff = Backoff::default();
        }
        if services.child.is_some() && services.is_silent_for(KILL_AFTER) {
            services.bury(Some(format!("it showed no life for {} s", KILL_AFTER.as_secs())));
        }
        if services.child.is_none() {
            if !services.backoff.is_over() {
                return Ok(());
            }
            let child = Child::spawn(&services.binary, self.plan.logging());
            let child = child.inspect_err(|_| services.backoff.died(Program::Services, false))?;
            (services.child, services.heard) = (Some(child), Instant::now());
        }
        if !std::mem::replace(&mut services.configured, true) {
            services.tell(&Command::Configure(settings), &[]);
        }
        self.link_services()
    }

    fn link_services(&mut self) -> anyhow::Result<()> {
        let is_silent = self.services.is_silent_for(UNLINK_AFTER);
        if self.ircd.child.is_none() {
            return Ok(());
        }
        if self.services.linked && is_silent {
            tracing::warn!("ermine-services shows no life; going on without it until it does");
            self.services.linked = false;
            self.ask_ircd(&ircd_control::Command::Services, &[])?;
        } else if !self.services.linked && !is_silent && self.services.link_backoff.is_over() {
            let (ircd_end, services_end) = UnixStream::pair()?;
            self.services.tell(&Command::Link, &[services_end.as_fd()]);
            let answer = self.ask_ircd(&ircd_control::Command::Services, &[ircd_end.as_fd()])?;
            self.services.linked = true;
            if let Answer::Refused(reason) = answer {
                tracing::warn!("ermine-services must wait for a new link: {reason}");
                self.services.lose_link();
            }
        }
        Ok(())
    }

    /// How long until [`Self::tend_services`] has something to do unprompted.
    pub fn services_due(&self) -> Option<Duration> {
        self.plan.services.as_ref()?;
        let services = &self.services;
        let until = |span: Duration| span.saturating_sub(services.heard.elapsed());
        Some(match services.child {
            None => services.backoff.remaining(),
            Some(_) if self.ircd.child.is_none() => until(KILL_AFTER),
            Some(_) if services.linked => until(UNLINK_AFTER),
            Some(_) if until(UNLINK_AFTER).is_zero() => until(KILL_AFTER),
            Some(_) => services.link_backoff.remaining(),
        })
    }

    /// None on a machine without that role.
    pub fn services_state(&self) -> Option<ServicesState> {
        self.plan.services.as_ref()?;
        let condition = self.ircd.condition.filter(|_| self.services.linked);
        Some(condition.and_then(|condition| condition.services).unwrap_or(ServicesState::Away))
    }

    pub fn have_services_answered(&self) -> bool {
        matches!(self.services_state(), Some(ServicesState::Serving | ServicesState::StandingBy))
    }

    /// Whether this machine's services hold its store, so that an errand must go to them.
    pub fn takes_errands(&self) -> anyhow::Result<bool> {
        let services = &self.services;
        if self.plan.services.is_none() {
            return Ok(false);
        }
        ensure!(
            services.child.is_some() && !services.is_silent_for(UNLINK_AFTER),
            "the server's services are down ({}); try again once `ermine status` shows them",
            services.failure.as_deref().unwrap_or("they show no life")
        );
        Ok(true)
    }
}
