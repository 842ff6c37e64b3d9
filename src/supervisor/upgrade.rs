//! `ermine upgrade` and `ermine restart`, on both sides of the supervisor's re-execution.
//!
//! The old supervisor has each new binary prove itself, and moves the ircd over while it can still
//! move it back. The new one applies the configuration, starts the new listeners and reports.

use std::convert::Infallible;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, anyhow, bail};
use ermine_ipc::ircd_control::{self, Answer};

use super::binary::Binary;
use super::commands::{ensure_same_folder, respond};
use super::events::Signals;
use super::handover::{Handover, Occasion};
use super::ircd::Ircd;
use super::operations::Origin;
use super::services::Awaited;
use super::{Supervisor, memory_file, notify, ports};
use crate::config;
use crate::management::Response;
use crate::program::Program;

struct Release {
    supervisor: Binary,
    listener: Binary,
    auth: Binary,
    ircd: Binary,
    services: Binary,
}

impl Supervisor {
    /// Returns only if it fails.
    pub fn upgrade(&mut self, origin: &Origin) -> anyhow::Error {
        let from = self.ircd.version.clone();
        let refused = format!("the upgrade is refused, and {from} runs on");
        let release =
            match self.prove_release(Occasion::Upgrade { from: from.clone(), pause_ms: 0 }) {
                Ok(release) => release,
                Err(error) => return error.context(refused),
            };
        let paused = Instant::now();
        if let Err(error) = self.replace_ircd(release.ircd) {
            let _ = self.tend();
            return error.context(refused);
        }
        // Whatever fails here is tried again, and reported, by the new supervisor.
        let _ = self.tend_listeners();
        let pause_ms = paused.elapsed().as_millis() as u64;
        self.worker.replace(release.auth);
        self.services.replace(release.services);
        self.listeners.binary = release.listener;
        self.listeners.generation += 1;
        let Err(error) =
            self.execute(&release.supervisor, Occasion::Upgrade { from, pause_ms }, origin);
        error
    }

    /// Returns only if it fails.
    pub fn restart(&mut self, origin: &Origin) -> anyhow::Error {
        let release = match self.prove_release(Occasion::Restart) {
            Ok(release) => release,
            Err(error) => return error.context("the restart is refused, and the server runs on"),
        };
        self.close_clients("Server restarting");
        self.ircd = Ircd::new(release.ircd);
        self.worker.binary = release.auth;
        self.services.binary = release.services;
        self.listeners.binary = release.listener;
        self.listeners.generation += 1;
        let Err(error) = self.execute(&release.supervisor, Occasion::Restart, origin);
        error
    }

    fn prove_release(&mut self, occasion: Occasion) -> anyhow::Result<Release> {
        let release = Release {
            supervisor: self.installation.open(Program::Supervisor)?,
            listener: self.installation.open(Program::Listener)?,
            auth: self.installation.open(Program::Auth)?,
            ircd: self.installation.open(Program::Ircd)?,
            services: self.installation.open(Program::Services)?,
        };
        let Release { supervisor, listener, auth, ircd, services } = &release;
        supervisor.prove(self.run_command(supervisor), self.hand_over(occasion.clone(), None)?)?;
        listener.prove(listener.command(), Stdio::null())?;
        auth.prove(auth.command(), Stdio::null())?;
        let mut command = services.command();
        if let Some(file) = &self.config_file {
            command.arg("--config").arg(file);
        }
        if self.plan.services.is_some() {
            command.args(["--record-format", &ermine_services::RECORD_FORMAT.to_string()]);
        }
        services.prove(command, Stdio::null())?;
        if let Occasion::Restart = occasion {
            ircd.prove(ircd.command(), Stdio::null())?;
            return Ok(release);
        }
        let sample = memory_file("ermine-sample")?;
        match self.insist(&ircd_control::Command::Sample, &[sample.as_fd()]) {
            Ok(Answer::Done) => {}
            Ok(answer) => bail!("ermine-ircd wrote no checkpoint: {answer:?}"),
            Err(error) => bail!("{error:#}; `ermine restart` starts the new binaries cold"),
        }
        let mut command = ircd.command();
        command.arg("--checkpoint");
        ircd.prove(command, sample)?;
        Ok(release)
    }

    fn run_command(&self, binary: &Binary) -> Command {
        let mut command = binary.command();
        command.arg0(&self.installation.0).arg("run");
        if let Some(file) = &self.config_file {
            command.arg("--config").arg(file);
        }
        command
    }

    fn execute(
        &mut self,
        binary: &Binary,
        occasion: Occasion,
        origin: &Origin,
    ) -> anyhow::Result<Infallible> {
        // It keeps its callers, and those who come meanwhile wait on the port for its successor.
        self.admin.retire();
        let mut command = self.run_command(binary);
        command.envs(std::env::var_os(notify::VARIABLE).map(|name| (notify::VARIABLE, name)));
        self.hand_over(occasion, Some(origin))
            .and_then(|handover| Err(command.arg("--resume").stdin(handover).exec().into()))
            .context("the other processes run the new binaries, but the supervisor could not")
    }
}

/// Shows that this binary can read the hand-over on its standard input and use the configuration.
pub fn prove(config_file: Option<&Path>) -> anyhow::Result<()> {
    let (handover, mut fds) = Handover::receive()?;
    let config = config::load(config_file)?;
    ensure_same_folder(&config, &fds.take(handover.folder)?)?;
    let is_restart = matches!(handover.occasion, Occasion::Restart);
    handover.plan.successor(&config, is_restart)?;
    let clients = config.listen.iter().map(|it| (it.key(), it.address, &handover.ports[..]));
    let mesh = config.mesh_address.map(|it| ("mesh.address", it, handover.mesh_port.as_slice()));
    let admin =
        config.admin.address.map(|it| ("admin.address", it, handover.admin_port.as_slice()));
    for (key, address, held) in clients.chain(mesh).chain(admin) {
        // A restart closes ports before it opens any, so it can move one to another address.
        let is_held = held.iter().any(|port| {
            port.wanted == address || (is_restart && port.wanted.port() == address.port())
        });
        if !is_held {
            ports::bind(address).map_err(|error| config.bind_error(key, address, error))?;
        }
    }
    Program::Supervisor.proven();
    Ok(())
}

/// Takes over from the supervisor that ran in this process.
pub fn resume(config_file: Option<&Path>) -> anyhow::Result<()> {
    let signals = Signals::take_over()?;
    let (handover, mut fds) = Handover::receive()?;
    let config = config::load(config_file);
    Program::Supervisor
        .begin(config.as_ref().map_or(handover.plan.logging(), |config| config.logging));
    let caller: Option<UnixStream> = handover.caller.map(|slot| fds.take(slot)).transpose()?;
    let (occasion, author) = (handover.occasion.clone(), handover.author.clone());
    let is_restart = matches!(occasion, Occasion::Restart);
    let mut supervisor = handover.adopt(&mut fds, config_file)?;

    supervisor.services.awaited = is_restart.then_some(Awaited::Restart);

    // The proof passed, so this fails only if the file or the machine has changed since.
    let applied = config.map_err(anyhow::Error::from).and_then(|config| {
        if is_restart {
            supervisor.ports.keep_named(&config);
        }
        supervisor.apply(config)
    });
    let tended = supervisor.tend();
    let version = &supervisor.ircd.version;
    let done = match occasion {
        Occasion::Upgrade { from, pause_ms } => {
            supervisor.ledger.counts.upgrade_pause_ms = pause_ms;
            format!("upgraded from {from} to {version} with a pause of {pause_ms} ms")
        }
        Occasion::Restart => format!("restarted as {version}"),
    };
    let outcome = match (applied, tended) {
        (Ok(warnings), Ok(())) => Ok(Response::new(done, warnings)),
        (Err(error), _) => Err(anyhow!("{done}, but the old settings stay: {error:#}")),
        (_, Err(error)) => Err(anyhow!("{done}, but {error:#}")),
    };
    drop(fds);
    supervisor.conclude(&author, if is_restart { "restart" } else { "upgrade" }, &outcome);
    let waiter = match (caller, outcome) {
        (Some(caller), Ok(response)) => Some((caller, response)),
        (caller, outcome) => {
            respond(caller.as_ref(), outcome);
            None
        }
    };
    supervisor.serve(&signals, waiter)
}
