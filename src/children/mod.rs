//! The entry points of the processes that the supervisor starts.

mod worker;

use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitCode};

use anyhow::ensure;
use clap::Parser;
use ermine_core::Core;
use ermine_ipc::control::Channel;
use nix::sys::signal::{SigSet, Signal};

use crate::program::{self, Program};

/// A part of the Ermine IRC server. `ermine run` starts it.
#[derive(Parser)]
#[command(version)]
struct Arguments {
    #[arg(long, hide = true, default_value = "info")]
    log_level: tracing::Level,
    /// Show that this binary could take over, and exit.
    #[arg(long, hide = true)]
    prove: bool,
    /// With `--prove`: standard input holds a checkpoint to load.
    #[arg(long, hide = true)]
    checkpoint: bool,
}

pub fn listener() -> ExitCode {
    main(Program::Listener, || Ok(()), |control| Ok(ermine_listener::run(control)?))
}

pub fn auth() -> ExitCode {
    main(Program::Auth, || Ok(()), worker::run)
}

pub fn ircd() -> ExitCode {
    let load_checkpoint = || Ok(ermine_shell::prove::<Core>(io::stdin())?);
    main(Program::Ircd, load_checkpoint, |control| {
        Ok(ermine_shell::run::<Core>(control, program::version(), execute)?)
    })
}

fn main(
    program: Program,
    load_checkpoint: fn() -> anyhow::Result<()>,
    serve: fn(Channel) -> anyhow::Result<()>,
) -> ExitCode {
    let arguments = Arguments::parse();
    program.begin(arguments.log_level);
    // A panic's message may quote what a client wrote.
    std::panic::set_hook(Box::new(move |panic| match panic.location() {
        Some(location) => tracing::error!("{program} panicked at {location}"),
        None => tracing::error!("{program} panicked"),
    }));
    if arguments.prove {
        let loaded = if arguments.checkpoint { load_checkpoint() } else { Ok(()) };
        return crate::cli::finish(program, loaded.map(|()| program.proven()));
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

/// Runs `binary` in this process, with the same arguments and lifeline.
fn execute(binary: OwnedFd) -> io::Error {
    let mut arguments = std::env::args_os();
    let name = arguments.next().unwrap_or_default();
    Command::new(program::path_of(&binary)).arg0(name).args(arguments).exec()
}
