//! The supervisor's main loop, which sleeps until a child dies or a signal or command arrives.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use anyhow::Context;
use nix::sys::signal::{SigSet, Signal};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::Supervisor;
use super::commands::respond;
use crate::management::{self, Request, Response};

/// How long the command line may take to send its request or read the answer.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(2);
/// When to try again after a failure that no back-off covers.
const RETRY: Duration = Duration::from_secs(1);
/// How long `ermine restart` waits for the node to be back in its network.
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

    fn request(&self) -> Option<Request> {
        Some(match Signal::try_from(self.0.read_signal().ok()??.ssi_signo as i32).ok()? {
            Signal::SIGHUP => Request::Reload,
            Signal::SIGUSR2 => Request::Upgrade,
            _ => Request::Stop,
        })
    }
}

#[derive(Clone, Copy)]
enum Event {
    Ircd,
    Worker,
    Listener(usize),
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
    /// `restarter` is given its response once clients are served, or is told that they are not.
    pub fn serve(
        mut self,
        signals: &Signals,
        mut restarter: Option<(UnixStream, Response)>,
    ) -> anyhow::Result<()> {
        let patience = Instant::now() + REJOIN_TIME;
        let caller = loop {
            let condition = self.ircd.condition;
            let retry = self.tend().inspect_err(|error| tracing::error!("{error:#}")).err();
            let left = patience.saturating_duration_since(Instant::now());
            self.release(restarter.take_if(|_| left.is_zero() || self.is_serving()));
            // What the ircd said of itself in the middle of tending has yet to be acted on.
            let is_stale = self.ircd.condition != condition;
            let timeout =
                is_stale.then_some(Duration::ZERO).or(self.next_start()).or(retry.map(|_| RETRY));
            let timeout = timeout.into_iter().chain(restarter.as_ref().map(|_| left)).min();
            let (request, caller) = match self.wait(signals, timeout).context("cannot wait")? {
                Some(Event::Signal) => (signals.request(), None),
                Some(Event::Caller) => self.accept().unzip(),
                Some(Event::Ircd) => {
                    self.hear_ircd();
                    continue;
                }
                Some(Event::Worker) => {
                    self.worker.bury();
                    continue;
                }
                Some(Event::Listener(index)) => {
                    self.listeners.bury(index);
                    continue;
                }
                None => continue,
            };
            self.release(restarter.take_if(|_| request != Some(Request::Status)));
            let outcome = match request {
                None => continue,
                Some(Request::Stop) => break caller,
                Some(Request::Status) => self.status(),
                Some(Request::Reload) => self.reload(false),
                Some(Request::ReloadNetwork) => self.reload(true),
                Some(Request::Upgrade) => Err(self.upgrade(caller.as_ref())),
                Some(Request::Restart) => Err(self.restart(caller.as_ref())),
            };
            respond(caller.as_ref(), outcome);
        };
        self.ports.clients.clear();
        self.close_clients("Server shutting down");
        // The caller may start another server as soon as it has its answer.
        drop(self);
        respond(caller.as_ref(), Ok(Response::new("stopped", Vec::new())));
        Ok(())
    }

    fn release(&self, restarter: Option<(UnixStream, Response)>) {
        let Some((caller, mut response)) = restarter else { return };
        if !self.is_serving() {
            let warning = "it has yet to join a network, and serves no client until it has";
            response.warnings.push(warning.into());
        }
        respond(Some(&caller), Ok(response));
    }

    /// How long until a process that is missing may be started.
    fn next_start(&self) -> Option<Duration> {
        let ircd_is_up = self.ircd.child.is_some();
        let is_short = self.is_serving() && self.listeners.current() < self.plan.listener_processes;
        let missing = [
            (!ircd_is_up, &self.ircd.backoff),
            (ircd_is_up && !self.worker.linked, &self.worker.backoff),
            (is_short, &self.listeners.backoff),
        ];
        missing.iter().filter(|(missing, _)| *missing).map(|(_, backoff)| backoff.remaining()).min()
    }

    /// Deaths come first, so that a command sees what is really there. Only the ircd ever speaks
    /// unasked: any other child whose channel is readable has closed it.
    fn wait(&self, signals: &Signals, timeout: Option<Duration>) -> io::Result<Option<Event>> {
        let listeners = self.listeners.all.iter().enumerate();
        let children = (self.ircd.child.iter().map(|child| (Event::Ircd, child)))
            .chain(self.worker.child.iter().map(|child| (Event::Worker, child)))
            .chain(listeners.map(|(index, listener)| (Event::Listener(index), &listener.child)));
        let (events, fds): (Vec<_>, Vec<_>) = children
            .map(|(event, child)| (event, child.channel.as_fd()))
            .chain([
                (Event::Signal, signals.0.as_fd()),
                (Event::Caller, self.data_dir.socket.as_fd()),
            ])
            .unzip();
        Ok(first_readable(&fds, timeout)?.map(|index| events[index]))
    }

    fn accept(&self) -> Option<(Request, UnixStream)> {
        let (caller, _) = self.data_dir.socket.accept().ok()?;
        caller.set_read_timeout(Some(REQUEST_TIMEOUT)).ok()?;
        caller.set_write_timeout(Some(REQUEST_TIMEOUT)).ok()?;
        match management::receive(&caller) {
            Ok(request) => Some((request, caller)),
            Err(error) => {
                let error = Some(format!("the running server cannot read the command: {error}"));
                let _ = management::send(&caller, &Response { error, ..Response::default() });
                None
            }
        }
    }
}
