//! The supervisor's main loop, which sleeps until a child dies or a signal or command arrives.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use anyhow::Context;
use ermine_ipc::ircd_control::Phase;
use nix::sys::signal::{SigSet, Signal};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use nix::sys::socket::{getsockopt, sockopt::PeerCredentials};
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::Supervisor;
use super::admin::Admin;
use super::commands::respond;
use super::notify::Notifier;
use super::operations::Origin;
use crate::management::audit::{self, Author};
use crate::management::{self, Call, Fault, MAX_CALL_LEN, Request, Response};

/// How long the command line may take to send its request or read the answer.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(2);
/// When to try again after a failure that no back-off covers.
const RETRY: Duration = Duration::from_secs(1);
/// How long `ermine restart` and `ermine upgrade` wait for the node to serve in full.
const REJOIN_TIME: Duration = Duration::from_secs(10);

/// Signals are blocked and read from a descriptor. Unlike a handler, that holds across
/// re-execution, so one that arrives in the middle of an upgrade waits and does not kill.
pub struct Signals(SignalFd);

impl Signals {
    pub fn take_over() -> anyhow::Result<Self> {
        let set =
            SigSet::from_iter([Signal::SIGTERM, Signal::SIGINT, Signal::SIGHUP, Signal::SIGUSR2]);
        set.thread_block()?;
        Ok(Self(SignalFd::with_flags(&set, SfdFlags::SFD_CLOEXEC | SfdFlags::SFD_NONBLOCK)?))
    }

    fn request(&self) -> Option<(Request, Origin)> {
        let signal = Signal::try_from(self.0.read_signal().ok()??.ssi_signo as i32).ok()?;
        let request = match signal {
            Signal::SIGHUP => Request::Reload,
            Signal::SIGUSR2 => Request::Upgrade,
            _ => Request::Stop,
        };
        let author = Author { who: format!("signal:{signal}"), why: None };
        Some((request, Origin { author, caller: None, is_http: false }))
    }
}

#[derive(Clone, Copy)]
enum Event {
    Ircd,
    Worker,
    Services,
    Listener(usize),
    Admin(usize),
    Signal,
    Caller,
}

/// The index of the first that can be read, unless the time runs out.
pub fn first_readable(
    fds: &[BorrowedFd<'_>],
    timeout: Option<Duration>,
) -> io::Result<Option<usize>> {
    let mut fds: Vec<_> = fds.iter().map(|fd| PollFd::new(fd, PollFlags::IN)).collect();
    let timeout = timeout.map(Timespec::try_from).transpose().map_err(io::Error::other)?;
    rustix::io::retry_on_intr(|| poll(&mut fds, timeout.as_ref()))?;
    Ok(fds.iter().position(|fd| !fd.revents().is_empty()))
}

impl Supervisor {
    /// `waiter` is given its response once the node serves in full, or is told that it does not.
    pub fn serve(
        mut self,
        signals: &Signals,
        mut waiter: Option<(UnixStream, Response)>,
    ) -> anyhow::Result<()> {
        let patience = Instant::now() + REJOIN_TIME;
        let mut notifier = Notifier::default();
        let origin = loop {
            let condition = self.ircd.condition;
            let retry = self.tend().inspect_err(|error| tracing::error!("{error:#}")).err();
            if self.is_ready() {
                notifier.ready();
            }
            let left = patience.saturating_duration_since(Instant::now());
            self.release(waiter.take_if(|_| left.is_zero() || self.is_settled()));
            // What the ircd said of itself in the middle of tending has yet to be acted on.
            let is_stale = self.ircd.condition != condition;
            let timeout =
                is_stale.then_some(Duration::ZERO).or(self.next_start()).or(retry.map(|_| RETRY));
            let timeouts = [
                timeout,
                self.services_due(),
                self.audit_due(),
                self.certificate_due(),
                waiter.as_ref().map(|_| left),
            ];
            let timeout = timeouts.into_iter().flatten().min();
            let asked = match self.wait(signals, timeout).context("cannot wait")? {
                Some(Event::Signal) => signals.request(),
                Some(Event::Caller) => self.accept(),
                Some(Event::Ircd) => {
                    self.hear_ircd();
                    continue;
                }
                Some(Event::Worker) => {
                    self.worker.bury();
                    continue;
                }
                Some(Event::Services) => {
                    self.services.hear()?;
                    continue;
                }
                Some(Event::Listener(index)) => {
                    self.listeners.bury(index);
                    continue;
                }
                Some(Event::Admin(index)) => {
                    self.admin.bury(index);
                    continue;
                }
                None => continue,
            };
            let Some((request, origin)) = asked else { continue };
            if let Request::Reload | Request::ReloadNetwork | Request::Upgrade | Request::Restart =
                request
            {
                self.release(waiter.take());
                notifier.reloading();
            }
            match request {
                Request::Stop => break origin,
                request => self.perform(request, &origin),
            }
        };
        self.release(waiter);
        notifier.stopping();
        self.stop(&origin);
        Ok(())
    }

    fn stop(mut self, origin: &Origin) {
        self.ports.clients.clear();
        self.close_clients("Server shutting down");
        self.audit(&origin.author, "stop", "stopped");
        self.admin.retire();
        let mut admin = Some(std::mem::take(&mut self.admin));
        // The caller may start another server as soon as it has its answer.
        drop(self);
        // The admin process outlasts the answer only if it has to pass that on.
        admin.take_if(|_| !origin.is_http).into_iter().for_each(Admin::finish);
        respond(origin.caller.as_ref(), Ok(Response::new("stopped", Vec::new())));
        admin.into_iter().for_each(Admin::finish);
    }

    fn is_settled(&self) -> bool {
        let has_failed = self.services.failure.is_some();
        let lacks_services = self.plan.services.is_some() && !self.have_services_answered();
        self.is_serving() && (has_failed || !lacks_services)
    }

    fn release(&self, waiter: Option<(UnixStream, Response)>) {
        let Some((caller, mut response)) = waiter else { return };
        if self.ircd.phase() != Some(Phase::Synced) {
            let warning = "it has yet to join a network, and serves no client until it has";
            response.warnings.push(warning.into());
        } else if self.plan.services.is_some() && !self.have_services_answered() {
            response.warnings.push(match &self.services.failure {
                Some(reason) => format!("services are down, and will be tried again: {reason}"),
                None => "services have yet to answer; see `ermine status`".into(),
            });
        }
        respond(Some(&caller), Ok(response));
    }

    /// How long until a process that is missing may be started.
    fn next_start(&self) -> Option<Duration> {
        let ircd_is_up = self.ircd.child.is_some();
        let is_short = self.is_serving() && self.listeners.current() < self.plan.listener_processes;
        let missing = [
            (!ircd_is_up, &self.ircd.backoff),
            (self.lacks_worker(), &self.worker.backoff),
            (self.lacks_admin(), &self.admin.backoff),
            (is_short, &self.listeners.backoff),
        ];
        missing.iter().filter(|(missing, _)| *missing).map(|(_, backoff)| backoff.remaining()).min()
    }

    /// Deaths come first, so that a command sees what is really there. Only the ircd and services
    /// speak unasked: any other child whose channel is readable has closed it.
    fn wait(&self, signals: &Signals, timeout: Option<Duration>) -> io::Result<Option<Event>> {
        let listeners = self.listeners.all.iter().enumerate();
        let children = (self.ircd.child.iter().map(|child| (Event::Ircd, child)))
            .chain(self.worker.child.iter().map(|child| (Event::Worker, child)))
            .chain(self.services.child.iter().map(|child| (Event::Services, child)))
            .chain(listeners.map(|(index, listener)| (Event::Listener(index), &listener.child)))
            .chain(self.admin.children().enumerate().map(|(index, it)| (Event::Admin(index), it)));
        let (events, fds): (Vec<_>, Vec<_>) = children
            .map(|(event, child)| (event, child.channel.as_fd()))
            .chain([
                (Event::Signal, signals.0.as_fd()),
                (Event::Caller, self.data_dir.socket.as_fd()),
            ])
            .unzip();
        Ok(first_readable(&fds, timeout)?.map(|index| events[index]))
    }

    fn accept(&self) -> Option<(Request, Origin)> {
        let (caller, _) = self.data_dir.socket.accept().ok()?;
        caller.set_read_timeout(Some(REQUEST_TIMEOUT)).ok()?;
        caller.set_write_timeout(Some(REQUEST_TIMEOUT)).ok()?;
        let peer = getsockopt(&caller, PeerCredentials).ok()?;
        let call = management::receive(&caller, MAX_CALL_LEN)
            .map_err(|it| {
                Fault::Invalid.with(format!("the running server cannot read the command: {it}"))
            })
            .and_then(|call: Call| audit::check_reason(call.reason.as_deref()).map(|()| call));
        let Call { request, reason, token } =
            call.map_err(|refused| respond(Some(&caller), Err(refused.into()))).ok()?;
        let is_http = self.admin.children().any(|child| child.id() == peer.pid());
        let who = match token.filter(|_| is_http) {
            Some(name) => format!("token:{name}"),
            None => format!("uid:{}", peer.uid()),
        };
        let author = Author { who, why: reason.filter(|reason| !reason.is_empty()) };
        Some((request, Origin { author, caller: Some(caller), is_http }))
    }
}
