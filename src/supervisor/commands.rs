//! What `ermine status`, `reload` and `stop` do inside the supervisor.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixStream;

use anyhow::{Context, bail, ensure};
use ermine_ipc::{ircd_control, listener_control};

use super::Supervisor;
use super::child::Child;
use super::plan::{self, Plan};
use crate::config::{self, Config};
use crate::management::{self, ListenerStatus, Listening, Process, Response, Status};

/// Logs how a command went, and tells whoever gave it, unless that was a signal.
pub fn respond(caller: Option<&UnixStream>, outcome: anyhow::Result<Response>) {
    let response = outcome.unwrap_or_else(|error| {
        tracing::error!("{error:#}");
        Response { error: Some(format!("{error:#}")), ..Response::default() }
    });
    response.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    if !response.message.is_empty() {
        tracing::info!("{}", response.message);
    }
    // A caller that has left changes nothing.
    let _ = caller.map(|caller| management::send(caller, &response));
}

/// A running server cannot move to another data folder.
pub fn ensure_same_folder(config: &Config, folder: &fs::File) -> anyhow::Result<()> {
    let held = folder.metadata()?;
    let named = fs::metadata(&config.data_dir);
    ensure!(
        named.is_ok_and(|named| (named.dev(), named.ino()) == (held.dev(), held.ino())),
        "server.data_dir is now {}, which is not where the server runs; \
         change it back, or stop the server and start it again",
        config.data_dir.display()
    );
    Ok(())
}

impl Supervisor {
    pub fn status(&mut self) -> anyhow::Result<Response> {
        let mut status = Status::default();
        if let Ok(ircd_control::Answer::Status(ircd)) =
            self.insist(&ircd_control::Command::Status, &[])
        {
            status.connections = Some(ircd.connections);
            status.users = Some(ircd.users);
            status.channels = Some(ircd.channels);
            status.state_digest = Some(ircd.state_digest);
        }
        status.version.clone_from(&self.ircd.version);
        status.pid = rustix::process::getpid().as_raw_nonzero().get();
        let ports = self.ports.iter();
        status.listen =
            ports.map(|port| Listening { address: port.address(), tls: port.tls }).collect();

        let mut add = |role: &str, child: &Child, listener| {
            status.processes.push(Process { role: role.into(), pid: child.id(), listener });
        };
        self.ircd.child.iter().for_each(|child| add("ircd", child, None));
        self.worker.child.iter().for_each(|child| add("auth", child, None));
        for listener in &self.listeners.all {
            let answer = listener.ask(&listener_control::Command::Status, &[]);
            if let Ok(listener_control::Answer::Status { connections }) = answer {
                let (generation, accepting) = (listener.generation, listener.accepting);
                add(
                    "listener",
                    &listener.child,
                    Some(ListenerStatus { generation, connections, accepting }),
                );
            }
        }
        Ok(Response { status: serde_json::to_value(status)?, ..Response::default() })
    }

    pub fn reload(&mut self) -> anyhow::Result<Response> {
        let level = self.plan.log_level.clone();
        let mut warnings = config::load(self.config_file.as_deref())
            .map_err(anyhow::Error::from)
            .and_then(|config| self.apply(config))
            .context("the reload failed, and the old settings stay")?;
        if level != self.plan.log_level {
            warnings.push("the new log.level takes full effect at the next restart".into());
        }
        warnings.extend(self.tend().err().map(|error| format!("{error:#}")));
        Ok(Response::new("reloaded", warnings))
    }

    /// Puts all of `config` in force, or none of it. Returns its warnings.
    pub fn apply(&mut self, config: Config) -> anyhow::Result<Vec<String>> {
        ensure_same_folder(&config, &self.data_dir.folder)?;
        let ports = plan::open_ports(&config, &self.ports)?;
        let old_plan = std::mem::replace(&mut self.plan, Plan::new(&config)?);
        let old_ports = std::mem::replace(&mut self.ports, ports);
        // The ircd is last, since clients may see what it does with new settings.
        let refusal = self.listeners.configure(&self.plan, &self.ports);
        if let Some(reason) = refusal.or_else(|| self.configure_ircd()) {
            (self.plan, self.ports) = (old_plan, old_ports);
            self.listeners.configure(&self.plan, &self.ports);
            bail!(reason);
        }
        // Linking it afresh also has it read the system's resolver settings again.
        self.worker.linked = false;
        Ok(config.warnings)
    }

    /// Tells every client why it is closed, ends every child and forgets the state.
    pub fn close_clients(&mut self, reason: &str) {
        if let Err(error) = self.insist(&ircd_control::Command::Shutdown(reason.into()), &[]) {
            tracing::warn!("clients are closed without a reason: {error:#}");
        }
        self.stop_listeners();
        (self.worker.child, self.worker.linked) = (None, false);
        (self.ircd.child, self.ircd.memory) = (None, None);
    }
}
