//! The look-up worker's process: this thread obeys the supervisor, and another does the look-ups.

use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;

use ermine_auth_client::{Config, Resolver};
use ermine_ipc::control::{Channel, Received};
use ermine_ipc::worker_control::{Answer, Command};
use tokio::task::JoinHandle;

pub fn run(control: Channel) -> anyhow::Result<()> {
    let runtime = super::background_runtime("look-ups")?;
    let _context = runtime.enter();

    let mut serving: Option<JoinHandle<()>> = None;
    loop {
        let (command, fd) = match control.receive()? {
            Received::Message(command, mut fds) => (Some(command), fds.pop()),
            Received::Unknown => (None, None),
            Received::Closed => return Ok(()),
        };
        let answer = match command.zip(fd) {
            Some((Command::Replace, binary)) => return Err(super::execute(binary).into()),
            Some((Command::Serve { nameservers, ident_port }, link)) => {
                match serve(Config { nameservers, ident_port }, link) {
                    Ok(task) => {
                        serving.replace(task).inspect(JoinHandle::abort);
                        Answer::Done
                    }
                    Err(error) => Answer::Refused(format!("{error:#}")),
                }
            }
            None => Answer::Refused("this worker does not know the command".into()),
        };
        control.send(&answer, &[])?;
    }
}

fn serve(config: Config, link: OwnedFd) -> anyhow::Result<JoinHandle<()>> {
    let resolver = Resolver::new(config)?;
    let link = UnixStream::from(link);
    link.set_nonblocking(true)?;
    let link = tokio::net::UnixStream::from_std(link)?;
    Ok(tokio::spawn(async move {
        // This is how a crash or an upgrade of the ircd looks from here. A new socket follows.
        if let Err(error) = ermine_auth_client::serve(resolver, link).await {
            tracing::debug!("the worker lost the ircd: {error}");
        }
    }))
}
