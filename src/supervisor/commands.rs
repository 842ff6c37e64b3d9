//! What `ermine status`, `reload` and `stop` do inside the supervisor.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixStream;

use anyhow::{Context, bail, ensure};
use ermine_ipc::ircd_control::{self, PeerStatus, Phase};
use ermine_ipc::listener_control;

use super::Supervisor;
use super::ports::Port;
use crate::config::{self, Config};
use crate::management::status::{AdminPort, Listening, Peer, Process, Status};
use crate::management::{self, Fault, Response};
use crate::program::Program;

/// Logs how a command went, and tells whoever gave it, unless that was a signal.
pub fn respond(caller: Option<&UnixStream>, outcome: anyhow::Result<Response>) {
    let response = outcome.unwrap_or_else(|error| {
        let response = Response::failure(&error);
        // The rest are the caller's own mistakes, or are in the log already.
        if response.fault == Fault::Failed {
            tracing::error!("{error:#}");
        }
        response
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
    pub fn status(&mut self) -> Status {
        let mut status = Status::default();
        if let Some(ircd) = self.ircd_status() {
            status.connections = Some(ircd.connections);
            status.users = Some(ircd.users);
            status.channels = Some(ircd.channels);
            status.state_digest = Some(ircd.state_digest);
            status.differing_settings = ircd.differing_settings;
            status.peers = self.describe_peers(ircd.peers);
        }
        // So that ports are open by the time that it is seen to be synced.
        let _ = self.tend().inspect_err(|error| tracing::error!("{error:#}"));
        status.synced = self.ircd.phase() == Some(Phase::Synced);
        status.services = self.services_state();
        status.services_failure.clone_from(&self.services.failure);
        status.id.clone_from(&self.plan.own.id);
        status.mesh_address = self.ports.mesh.as_ref().map(Port::address);
        status.version.clone_from(&self.ircd.version);
        status.pid = rustix::process::getpid().as_raw_nonzero().get();
        let ports = self.ports.clients.iter().filter(|port| port.is_open());
        status.listen = ports
            .map(|port| Listening { address: port.address(), tls: port.tls, web: port.web })
            .collect();
        status.admin = self.ports.admin.as_ref().map(|port| AdminPort {
            address: port.address(),
            tls: port.tls,
            pid: self.admin.pid(),
        });

        status.processes.extend(self.single_children().map(|(program, child)| Process {
            role: program.role().into(),
            pid: child.id(),
            ..Process::default()
        }));
        for listener in &self.listeners.all {
            let answer = listener.ask(&listener_control::Command::Status, &[]);
            if let Ok(listener_control::Answer::Status { connections }) = answer {
                status.processes.push(Process {
                    role: Program::Listener.role().into(),
                    pid: listener.child.id(),
                    generation: Some(listener.generation),
                    connections: Some(connections),
                    accepting: Some(listener.accepting),
                });
            }
        }
        status
    }

    pub fn describe_peers(&self, peers: Vec<PeerStatus>) -> Vec<Peer> {
        let describe = |status: PeerStatus| {
            let listed = self.plan.peers.iter().find(|peer| peer.number == status.node);
            let address = listed.and_then(|peer| peer.address.clone());
            Peer { id: listed.map(|peer| peer.id.clone()), address, status }
        };
        peers.into_iter().map(describe).collect()
    }

    /// The command line goes on to talk to services, if it is told that they have the store.
    pub fn pass_errand(&mut self, caller: &UnixStream) {
        let has_store = self.takes_errands();
        let passes = matches!(has_store, Ok(true));
        respond(Some(caller), has_store.map(|passed| Response { passed, ..Response::default() }));
        if passes {
            self.services.pass_on(caller);
        }
    }

    fn ircd_status(&mut self) -> Option<ircd_control::Status> {
        match self.insist(&ircd_control::Command::Status, &[]) {
            Ok(ircd_control::Answer::Status(status)) => Some(status),
            _ => None,
        }
    }

    /// With `publish`, the file's network-wide settings become the network's.
    pub fn reload(&mut self, publish: bool) -> anyhow::Result<Response> {
        ensure!(
            !publish || self.ircd.phase() == Some(Phase::Synced),
            "this node has not joined a network yet; wait until it has, or reload without --network"
        );
        let logging = self.plan.logging();
        let mut warnings = config::load(self.config_file.as_deref())
            .map_err(anyhow::Error::from)
            .and_then(|config| self.apply(config))
            .context("the reload failed, and the old settings stay")?;
        if logging != self.plan.logging() {
            warnings.push("the change in [log] takes full effect at the next restart".into());
        }
        if publish {
            let published = self.insist(&ircd_control::Command::Publish, &[]);
            let published = published.and_then(|answer| match answer {
                ircd_control::Answer::Refused(reason) => bail!(reason),
                _ => Ok(()),
            });
            published.context("this node is reloaded, but the network's settings stay")?;
        }
        warnings.extend(self.differences());
        warnings.extend(self.tend().err().map(|error| format!("{error:#}")));
        let done =
            if publish { "reloaded, and published the network's settings" } else { "reloaded" };
        Ok(Response::new(done, warnings))
    }

    /// Warnings of keys in the file that have no effect, since the network's are in force.
    fn differences(&mut self) -> Vec<String> {
        let keys = self.ircd_status().map(|status| status.differing_settings).unwrap_or_default();
        let (fixed, open): (Vec<_>, Vec<_>) =
            keys.into_iter().partition(|key| key.ends_with("case_mapping"));
        let remedies = [
            (open, "`ermine reload --network` publishes this file's"),
            (fixed, "it changes only when a network is founded"),
        ];
        let warnings =
            remedies.iter().filter(|(keys, _)| !keys.is_empty()).map(|(keys, remedy)| {
                format!("the network keeps its own {}; {remedy}", keys.join(", "))
            });
        warnings.collect()
    }

    /// Puts all of `config` in force, or none of it. Returns its warnings.
    pub fn apply(&mut self, config: Config) -> anyhow::Result<Vec<String>> {
        ensure_same_folder(&config, &self.data_dir.folder)?;
        let ports = self.ports.successors(&config, self.is_serving())?;
        let plan = self.plan.successor(&config, self.ircd.memory.is_none())?;
        let old_plan = std::mem::replace(&mut self.plan, plan);
        let old_ports = std::mem::replace(&mut self.ports, ports);
        // The core is last, since clients may see what it does with new settings.
        let refusal = self.configure_sockets();
        if let Some(reason) = refusal.or_else(|| self.configure_core()) {
            (self.plan, self.ports) = (old_plan, old_ports);
            self.configure_sockets();
            bail!(reason);
        }
        // Linking it afresh also has it read the system's resolver settings again.
        self.worker.linked = false;
        self.services.configured = false;
        Ok(config.warnings)
    }

    fn configure_sockets(&mut self) -> Option<String> {
        let refusal = self.listeners.configure(&self.plan, &self.ports.clients);
        refusal.or_else(|| self.configure_mesh())
    }

    /// Tells every client why it is closed, ends every child and forgets the state.
    pub fn close_clients(&mut self, reason: &str) {
        if let Err(error) = self.insist(&ircd_control::Command::Shutdown(reason.into()), &[]) {
            tracing::warn!("clients are closed without a reason: {error:#}");
        }
        self.collect_audit();
        self.stop_listeners();
        (self.worker.child, self.worker.linked) = (None, false);
        self.ircd.forget();
        self.services.stop();
    }
}
