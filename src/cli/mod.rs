//! The `ermine` command.

mod account;
mod audited;
mod backup;
mod check;
mod deeds;
mod hash_password;
mod id;
mod import;
mod init;
mod manual;
mod output;
mod password;
mod remote;
mod status;
mod store;
mod views;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::program::Program;
use crate::{admin, children, supervisor};
use audited::{Audited, full_name};
use remote::Remote;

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
    #[command(flatten)]
    View(views::Command),
    #[command(flatten)]
    Deed(deeds::Command),
    /// Write the accounts and registered channels to a file, whether the server runs or not
    Backup {
        file: PathBuf,
        #[command(flatten)]
        audited: Audited,
    },
    /// Load a backup into the store, while the server is stopped
    Restore {
        file: PathBuf,
        /// Overwrite what the store holds
        #[arg(long)]
        replace: bool,
        #[command(flatten)]
        audited: Audited,
    },
    /// Manage accounts, whether the server runs or not
    #[command(subcommand)]
    Account(account::Command),
    /// Bring in the accounts and channels of other services, all or nothing
    #[command(subcommand)]
    Import(import::Command),
    /// Print the OpenAPI document of the HTTP interfaces
    Openapi,
    /// Print a script that completes these commands in a shell
    Completions { shell: clap_complete::Shell },
    /// Print the manual page, as roff
    Man,
}

pub fn main() -> ExitCode {
    if std::env::args_os().next().is_some_and(|name| name == Program::Admin.name()) {
        return children::admin();
    }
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
        Command::View(command) => Remote::of(config).and_then(|it| views::run(&it, command)),
        Command::Deed(command) => Remote::of(config).and_then(|it| deeds::run(&it, command)),
        Command::Backup { file, audited } => {
            audited.run(config, ("backup", &full_name(&file)), || backup::backup(config, &file))
        }
        Command::Restore { file, replace, audited } => {
            let restore = || backup::restore(config, &file, replace);
            audited.run(config, ("restore", &full_name(&file)), restore)
        }
        Command::Account(command) => account::run(config, command),
        Command::Import(command) => import::run(config, command),
        Command::Openapi => output::print(&format!("{:#}\n", admin::openapi::document())),
        Command::Completions { shell } => manual::completions(shell, Arguments::command()),
        Command::Man => manual::man(Arguments::command()),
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
