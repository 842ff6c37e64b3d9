//! The supervisor's main loop, which sleeps until a child dies or a signal or command arrives.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::time::Duration;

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
    pub fn serve(mut self, signals: &Signals) -> anyhow::Result<()> {
        let caller = loop {
            let retry = self.tend().inspect_err(|error| tracing::error!("{error:#}")).err();
            let timeout = self.next_start().or(retry.map(|_| RETRY));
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
            let outcome = match request {
                None => continue,
                Some(Request::Stop) => break caller,
                Some(Request::Status) => self.status(),
                Some(Request::Reload) => self.reload(),
                Some(Request::Upgrade) => Err(self.upgrade(caller.as_ref())),
                Some(Request::Restart) => Err(self.restart(caller.as_ref())),
            };
            respond(caller.as_ref(), outcome);
        };
        self.ports.clear();
        self.close_clients("Server shutting down");
        // The caller may start another server as soon as it has its answer.
        drop(self);
        respond(caller.as_ref(), Ok(Response::new("stopped", Vec::new())));
        Ok(())
    }

    /// How long until a process that is missing may be started.
    fn next_start(&self) -> Option<Duration> {
        let ircd_is_up = self.ircd.child.is_some();
        let missing = [
            (!ircd_is_up, &self.ircd.backoff),
            (ircd_is_up && !self.worker.linked, &self.worker.backoff),
            (self.listeners.current() < self.plan.listener_processes, &self.listeners.backoff),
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
