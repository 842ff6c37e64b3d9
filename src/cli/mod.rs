//! The `ermine` command.

mod account;
mod backup;
mod check;
mod hash_password;
mod id;
mod import;
mod init;
mod password;
mod remote;
mod status;
mod store;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::management::Request;
use crate::program::Program;
use crate::supervisor;

#[derive(Parser)]
#[command(version, about)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// The configuration file [default: ./ermine.toml, if there is one]
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
}

#[derive(Subcommand)]
enum Command {
    /// Run the server in the foreground
    Run {
        /// Found a network if no peer offers one within 5 s; a server with no peers always does
        #[arg(long)]
        bootstrap_network: bool,
        /// Take over from the supervisor that ran in this process
        #[arg(long, hide = true)]
        resume: bool,
        /// Show that this binary could take over, and exit
        #[arg(long, hide = true)]
        prove: bool,
    },
    /// Write a commented configuration file
    Init,
    /// Validate the configuration
    Check,
    /// Read a password from the terminal or standard input, and print its Argon2 hash
    HashPassword,
    /// Print this machine's mesh id, making its key first if there is none
    Id,
    /// Show the running server's processes, counts and peers
    Status {
        /// Print JSON, for scripts
        #[arg(long)]
        json: bool,
    },
    /// Apply the configuration to the running server
    Reload {
        /// Also make this file's network-wide settings those of the whole network
        #[arg(long)]
        network: bool,
    },
    /// Switch to the binaries now installed, keeping every client connected
    Upgrade,
    /// Close every client and start afresh from the binaries now installed
    Restart,
    /// Close every client and stop the server
    Stop,
    /// Write the accounts and registered channels to a file, whether the server runs or not
    Backup { file: PathBuf },
    /// Load a backup into the store, while the server is stopped
    Restore {
        file: PathBuf,
        /// Overwrite what the store holds
        #[arg(long)]
        replace: bool,
    },
    /// Manage accounts, whether the server runs or not
    #[command(subcommand)]
    Account(account::Command),
    /// Bring in the accounts and channels of other services, all or nothing
    #[command(subcommand)]
    Import(import::Command),
}

pub fn main() -> ExitCode {
    let Arguments { command, config } = Arguments::parse();
    let config = config.as_deref();
    let outcome = match command {
        Command::Run { prove: true, .. } => supervisor::prove(config),
        Command::Run { resume: true, .. } => supervisor::resume(config),
        Command::Run { bootstrap_network, .. } => supervisor::run(config, bootstrap_network),
        Command::Init => init::run(config),
        Command::Check => check::run(config),
        Command::HashPassword => hash_password::run(config),
        Command::Id => id::run(config),
        Command::Status { json } => status::run(config, json),
        Command::Reload { network: false } => remote::command(config, Request::Reload),
        Command::Reload { network: true } => remote::command(config, Request::ReloadNetwork),
        Command::Upgrade => remote::command(config, Request::Upgrade),
        Command::Restart => remote::command(config, Request::Restart),
        Command::Stop => remote::command(config, Request::Stop),
        Command::Backup { file } => backup::backup(config, &file),
        Command::Restore { file, replace } => backup::restore(config, &file, replace),
        Command::Account(command) => account::run(config, command),
        Command::Import(command) => import::run(config, command),
    };
    finish(Program::Supervisor, outcome)
}

pub(crate) fn finish(program: Program, outcome: anyhow::Result<()>) -> ExitCode {
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    if crate::program::logs_json() {
        tracing::error!("{program}: {error:#}");
    } else {
        // If standard error is closed, the exit code must do.
        let _ = writeln!(io::stderr(), "{program}: {error:#}");
    }
    ExitCode::FAILURE
}
