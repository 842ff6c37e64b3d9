//! The entry points of the processes that the supervisor starts.

mod errands;
mod services;
mod timed_store;
mod worker;

use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, ExitCode};

use anyhow::ensure;
use clap::Parser;
use ermine_core::Core;
use ermine_ipc::control::Channel;
use nix::sys::signal::{SigSet, Signal};
use tokio::runtime::Handle;

use crate::program::{self, Logging, Program};

/// A part of the Ermine IRC server. `ermine run` starts it.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    #[command(flatten)]
    logging: Logging,
    /// Show that this binary could take over, and exit.
    #[arg(long, hide = true)]
    prove: bool,
    /// With `--prove`: standard input holds a checkpoint to load.
    #[arg(long, hide = true)]
    checkpoint: bool,
    /// With `--prove`: the configuration that names the store.
    #[arg(long, hide = true)]
    config: Option<PathBuf>,
    /// With `--prove`: the format in which the running release writes records.
    #[arg(long, hide = true)]
    record_format: Option<u32>,
}

pub fn listener() -> ExitCode {
    main(Program::Listener, |_| Ok(()), |control| Ok(ermine_listener::run(control)?))
}

pub fn admin() -> ExitCode {
    main(Program::Admin, |_| Ok(()), crate::admin::run)
}

pub fn auth() -> ExitCode {
    main(Program::Auth, |_| Ok(()), worker::run)
}

pub fn ircd() -> ExitCode {
    let prove = |arguments: &Arguments| match arguments.checkpoint {
        true => Ok(ermine_shell::prove::<Core>(io::stdin())?),
        false => Ok(()),
    };
    main(Program::Ircd, prove, |control| {
        Ok(ermine_shell::run::<Core>(control, program::version(), execute)?)
    })
}

pub fn services() -> ExitCode {
    let prove = |it: &Arguments| services::prove(it.config.as_deref(), it.record_format);
    main(Program::Services, prove, services::run)
}

fn main(
    program: Program,
    prove: fn(&Arguments) -> anyhow::Result<()>,
    serve: fn(Channel) -> anyhow::Result<()>,
) -> ExitCode {
    let arguments = Arguments::parse();
    program.begin(arguments.logging);
    // A panic's message may quote what a client wrote.
    std::panic::set_hook(Box::new(move |panic| match panic.location() {
        Some(location) => tracing::error!("{program} panicked at {location}"),
        None => tracing::error!("{program} panicked"),
    }));
    if arguments.prove {
        return crate::cli::finish(program, prove(&arguments).map(|()| program.proven()));
    }
    crate::cli::finish(program, lifeline().and_then(serve))
}

fn lifeline() -> anyhow::Result<Channel> {
    // The supervisor's other signals stay blocked, so that Ctrl-C lets it stop us in order.
    SigSet::from(Signal::SIGTERM).thread_unblock()?;
    let control = Channel::from_stdin()?;
    ensure!(control.0.local_addr().is_ok(), "it does not run by itself; use `ermine run`");
    Ok(control)
}

/// A runtime on a thread of its own, which leaves this one free to obey the supervisor.
fn background_runtime(name: &str) -> io::Result<Handle> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let handle = runtime.handle().clone();
    let drive = move || runtime.block_on(std::future::pending::<()>());
    std::thread::Builder::new().name(name.into()).spawn(drive)?;
    Ok(handle)
}

/// Runs `binary` in this process, with the same arguments and lifeline.
fn execute(binary: OwnedFd) -> io::Error {
    let mut arguments = std::env::args_os();
    let name = arguments.next().unwrap_or_default();
    Command::new(program::path_of(&binary)).arg0(name).args(arguments).exec()
}
