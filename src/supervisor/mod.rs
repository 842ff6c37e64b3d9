//! `ermine run`: starts the other processes, joins them by sockets, and keeps them running.
//!
//! It has one thread and does one thing at a time. Whatever happens only changes the record of
//! what is there, and [`Supervisor::tend`] then supplies what is missing, so that a death in the
//! middle of any step is mended like any other. No client's traffic passes through here.

mod admin;
mod audit;
mod backoff;
mod binary;
mod certificate;
mod child;
mod commands;
mod data_dir;
mod events;
mod handover;
mod ircd;
mod ledger;
mod listeners;
mod network_secret;
mod notify;
mod operations;
mod plan;
mod ports;
mod readings;
mod services;
mod upgrade;
mod worker;

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use rustix::fs::{MemfdFlags, memfd_create};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::config;
use crate::management::tokens::Tokens;
use crate::program::Program;
use admin::Admin;
use binary::Installation;
use data_dir::DataDir;
use events::Signals;
pub use events::first_readable;
use ircd::Ircd;
use ledger::Ledger;
use listeners::Listeners;
use plan::Plan;
use ports::Ports;
use services::{Awaited, Services};
pub use upgrade::{prove, resume};
use worker::Worker;

struct Supervisor {
    /// As given on the command line.
    config_file: Option<PathBuf>,
    installation: Installation,
    plan: Plan,
    ports: Ports,
    listeners: Listeners,
    worker: Worker,
    ircd: Ircd,
    services: Services,
    admin: Admin,
    certificate: certificate::Watch,
    ledger: Ledger,
    /// Dropped last, so that the folder stays locked until the children are gone.
    data_dir: DataDir,
}

pub fn run(config_file: Option<&Path>, bootstrap_network: bool) -> anyhow::Result<()> {
    let signals = Signals::take_over()?;
    let config = config::load(config_file)?;
    Program::Supervisor.begin(config.logging);
    config.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    allow_all_descriptors();

    let data_dir = DataDir::claim(&config.data_dir)?;
    Tokens::set_up(&config.data_dir)?;
    let installation = Installation::of_this_process()?;
    let mut supervisor = Supervisor {
        config_file: config_file.map(Path::to_owned),
        plan: Plan::new(&config, bootstrap_network)?,
        ports: Ports::default().successors(&config, false)?,
        listeners: Listeners::new(installation.open(Program::Listener)?),
        worker: Worker::new(installation.open(Program::Auth)?),
        ircd: Ircd::new(installation.open(Program::Ircd)?),
        services: Services::new(installation.open(Program::Services)?),
        admin: Admin::default(),
        certificate: certificate::Watch::default(),
        ledger: Ledger::new(),
        installation,
        data_dir,
    };
    supervisor.services.awaited = Some(Awaited::Start);
    supervisor.tend_ircd()?;
    supervisor.tend_worker()?;
    supervisor.tend()?;
    supervisor.serve(&signals, None)
}

impl Supervisor {
    /// Starts and links whatever is missing and not backing off. Returns the first failure.
    fn tend(&mut self) -> anyhow::Result<()> {
        self.tend_certificate();
        let outcomes = [
            self.tend_ircd(),
            self.tend_services(),
            self.tend_admin(),
            self.tend_ports(),
            self.tend_listeners(),
            self.tend_worker(),
        ];
        self.tend_audit();
        self.count_deaths();
        outcomes.into_iter().collect()
    }
}

/// A file that lives in memory alone, and only while some process holds it.
fn memory_file(name: &str) -> io::Result<File> {
    Ok(memfd_create(name, MemfdFlags::CLOEXEC)?.into())
}

/// The usual soft limit of 1,024 would cap a listener's clients. Children inherit the new one.
fn allow_all_descriptors() {
    let Rlimit { maximum, .. } = getrlimit(Resource::Nofile);
    if let Err(error) = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }) {
        tracing::warn!("cannot raise the limit on open files: {error}");
    }
}
