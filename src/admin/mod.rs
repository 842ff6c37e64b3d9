//! The admin port: metrics, health and the management API, over HTTP.
//!
//! It is a process of its own, run from the `ermine` binary, and a client of the supervisor's
//! socket as the command line is. So it answers while the supervisor is busy, and keeps its callers
//! while the supervisor executes another binary.

mod connections;
mod exposition;
mod metrics;
pub mod openapi;
mod relay;
mod route;
mod router;
mod routes;
pub mod tls;

use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use ermine_ipc::admin_control::{Answer, Command, Tls};
use ermine_ipc::control::{Channel, Received};
use tokio::net::TcpListener;
use tokio::task::spawn_blocking;

use connections::Connections;
use relay::Relay;
pub use router::open_paths;

/// How long a retired process goes on with the requests that it has.
const DRAIN_TIME: Duration = Duration::from_secs(120);

pub fn run(control: Channel) -> anyhow::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let outcome = runtime.block_on(serve(Arc::new(control)));
    // A thread may still be reading the control channel.
    runtime.shutdown_background();
    outcome
}

async fn serve(control: Arc<Channel>) -> anyhow::Result<()> {
    let Received::Message(Command::Serve(tls), fds) = control.receive()? else { return Ok(()) };
    let (listener, mut connections) = match prepare(tls.as_ref(), fds) {
        Ok(prepared) => prepared,
        Err(error) => return Ok(control.send(&Answer::Refused(format!("{error:#}")), &[])?),
    };
    control.send(&Answer::Done, &[])?;
    let next_command = || {
        let control = control.clone();
        spawn_blocking(move || control.receive::<Command>())
    };
    let command = tokio::select! {
        never = connections.accept_from(listener) => match never {},
        command = next_command() => command??,
    };
    if let Received::Message(Command::Retire, _) = command {
        control.send(&Answer::Done, &[])?;
        tokio::select! {
            _ = tokio::time::timeout(DRAIN_TIME, connections.drain()) => {}
            _ = next_command() => {}
        }
    }
    Ok(())
}

fn prepare(tls: Option<&Tls>, fds: Vec<OwnedFd>) -> anyhow::Result<(TcpListener, Connections)> {
    let [socket, folder] = <[_; 2]>::try_from(fds).ok().context("descriptors are missing")?;
    let router = router::router(Relay::start(folder.into()));
    let connections = Connections::new(router, tls.map(tls::acceptor).transpose()?);
    Ok((TcpListener::from_std(socket.into())?, connections))
}
