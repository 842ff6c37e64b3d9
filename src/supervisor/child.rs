//! A process that the supervisor started, and the channel to it.

use std::os::fd::{BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::Duration;

use anyhow::{Context, anyhow};
use ermine_ipc::control::{Channel, Received};
use ermine_ipc::frame;
use minicbor::{Decode, Encode};
use rustix::process::{Pid, Signal, WaitOptions, kill_process, waitpid};

use super::binary::Binary;
use crate::program::Logging;

/// A child that takes longer to answer is taken for dead. A large restore must fit in it.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(30);

/// Dropping it ends the process.
pub struct Child {
    pub pid: Pid,
    pub channel: Channel,
    reaped: bool,
}

impl Child {
    pub fn spawn(binary: &Binary, logging: Logging) -> anyhow::Result<Self> {
        let (ours, theirs) = UnixStream::pair()?;
        ours.set_read_timeout(Some(ANSWER_TIMEOUT))?;
        ours.set_write_timeout(Some(ANSWER_TIMEOUT))?;
        let mut command = binary.command();
        command.args(logging.arguments()).stdin(OwnedFd::from(theirs));
        let process = command.spawn().with_context(|| format!("cannot run {}", binary.program))?;
        Ok(Self::adopt(Pid::from_child(&process), ours))
    }

    pub fn adopt(pid: Pid, channel: UnixStream) -> Self {
        Self { pid, channel: Channel(channel), reaped: false }
    }

    pub fn id(&self) -> i32 {
        self.pid.as_raw_nonzero().get()
    }

    /// After an error from this or [`Child::receive`], the child is of no further use.
    pub fn ask<A: for<'a> Decode<'a, ()>>(
        &self,
        command: &impl Encode<()>,
        fds: &[BorrowedFd<'_>],
    ) -> anyhow::Result<A> {
        self.channel.send(command, fds).context("it is gone")?;
        self.receive()
    }

    pub fn receive<A: for<'a> Decode<'a, ()>>(&self) -> anyhow::Result<A> {
        match self.channel.receive() {
            Ok(Received::Message(answer, _)) => Ok(answer),
            Ok(Received::Unknown) => Err(anyhow!("its answer is of an unknown kind")),
            Ok(Received::Closed) => Err(anyhow!("it is gone")),
            Err(frame::Error::Io(error)) if error.kind() == std::io::ErrorKind::WouldBlock => {
                Err(anyhow!("it gave no answer in {} s", ANSWER_TIMEOUT.as_secs()))
            }
            Err(error) => Err(error.into()),
        }
    }

    /// The id is safe to signal, since it is not free for reuse until the process is reaped.
    pub fn kill(&self) {
        let _ = kill_process(self.pid, Signal::KILL);
    }

    /// Ends the process if it still runs, and says how it ended.
    pub fn end(mut self) -> String {
        self.reap().map_or_else(|| "status unknown".into(), |status| status.to_string())
    }

    fn reap(&mut self) -> Option<ExitStatus> {
        if std::mem::replace(&mut self.reaped, true) {
            return None;
        }
        self.kill();
        let reaped = rustix::io::retry_on_intr(|| waitpid(Some(self.pid), WaitOptions::empty()));
        reaped.ok()?.map(|(_, status)| ExitStatus::from_raw(status.as_raw()))
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.reap();
    }
}
