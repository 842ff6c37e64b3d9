//! What a supervisor leaves for the binary that takes over its process.
//!
//! It travels on a socket that becomes the new binary's standard input: a memory file of JSON, and
//! then the descriptors, which the JSON names by position. Every later release must read it, so
//! fields are only ever added, with a default.

use std::fs::File;
use std::io::{Read, Seek, Write};
use std::net::SocketAddr;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::path::Path;

use anyhow::{Context, bail, ensure};
use ermine_ipc::clients::ListenerId;
use ermine_ipc::control::{Channel, MAX_DESCRIPTORS, Received};
use ermine_ipc::ircd_control::{Condition, ListenerLimits};
use rustix::process::Pid;
use serde::{Deserialize, Serialize};

use super::admin::Admin;
use super::audit::Intake;
use super::binary::{Binary, Installation};
use super::child::Child;
use super::data_dir::DataDir;
use super::ircd::Ircd;
use super::ledger::Ledger;
use super::listeners::{Listener, Listeners};
use super::operations::Origin;
use super::plan::Plan;
use super::ports::{Port, Ports};
use super::services::Services;
use super::worker::Worker;
use super::{Supervisor, memory_file};
use crate::management::audit::Author;
use crate::program::Program;

/// Raised only when older readers could not cope; added fields do not need it.
const FORMAT: u32 = 1;

#[derive(Clone, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Occasion {
    Upgrade { from: String, pause_ms: u64 },
    Restart,
}

/// A position among the descriptors.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Slot(usize);

#[derive(Serialize, Deserialize)]
pub struct Handover {
    format: u32,
    pub occasion: Occasion,
    pub plan: Plan,
    /// The command that waits for the outcome.
    pub caller: Option<Slot>,
    #[serde(default)]
    pub author: Author,
    pub folder: Slot,
    lock: Slot,
    socket: Slot,
    pub ports: Vec<PortRecord>,
    pub mesh_port: Option<PortRecord>,
    pub admin_port: Option<PortRecord>,
    ircd_binary: Slot,
    ircd_version: String,
    ircd: Option<ChildRecord>,
    memory: Option<[Slot; 2]>,
    condition: Option<Condition>,
    worker_binary: Slot,
    worker: Option<ChildRecord>,
    listener_binary: Slot,
    generation: u32,
    next_listener: u32,
    listener_limits: ListenerLimits,
    listeners: Vec<ListenerRecord>,
    /// Whether every child is linked to the ircd.
    linked: bool,
    services_binary: Option<Slot>,
    services: Option<ChildRecord>,
    #[serde(default)]
    retiring_admins: Vec<ChildRecord>,
    #[serde(default)]
    audit_kept: u64,
    #[serde(default)]
    ledger: Ledger,
}

#[derive(Serialize, Deserialize)]
pub struct PortRecord {
    pub wanted: SocketAddr,
    tls: bool,
    #[serde(default)]
    web: bool,
    #[serde(default)]
    proxy: bool,
    socket: Slot,
}

#[derive(Serialize, Deserialize)]
struct ChildRecord {
    pid: i32,
    channel: Slot,
}

#[derive(Serialize, Deserialize)]
struct ListenerRecord {
    id: u32,
    generation: u32,
    accepting: bool,
    child: ChildRecord,
}

#[derive(Default)]
struct Outgoing<'a>(Vec<BorrowedFd<'a>>);

impl<'a> Outgoing<'a> {
    fn add(&mut self, fd: &'a impl AsFd) -> Slot {
        self.0.push(fd.as_fd());
        Slot(self.0.len() - 1)
    }

    fn port(&mut self, port: &'a Port) -> PortRecord {
        let Port { wanted, tls, web, proxy, .. } = *port;
        PortRecord { wanted, tls, web, proxy, socket: self.add(&port.socket) }
    }

    fn child(&mut self, child: &'a Child) -> ChildRecord {
        ChildRecord { pid: child.id(), channel: self.add(&child.channel) }
    }
}

pub struct Incoming(Vec<Option<OwnedFd>>);

impl Incoming {
    pub fn take<T: From<OwnedFd>>(&mut self, slot: Slot) -> anyhow::Result<T> {
        let fd = self.0.get_mut(slot.0).and_then(Option::take);
        Ok(fd.context("the hand-over lacks a descriptor")?.into())
    }

    fn port(&mut self, record: PortRecord) -> anyhow::Result<Port> {
        let PortRecord { wanted, tls, web, proxy, socket } = record;
        Ok(Port { wanted, tls, web, proxy, socket: self.take(socket)? })
    }

    fn child(&mut self, record: ChildRecord) -> anyhow::Result<Child> {
        let pid = Pid::from_raw(record.pid.max(0)).context("the hand-over lacks a process id")?;
        Ok(Child::adopt(pid, self.take(record.channel)?))
    }

    fn binary(&mut self, program: Program, slot: Slot) -> anyhow::Result<Binary> {
        Ok(Binary { program, file: self.take(slot)? })
    }
}

impl Supervisor {
    /// Returns the standard input for the new binary, with the whole hand-over waiting in it.
    pub fn hand_over(
        &self,
        occasion: Occasion,
        origin: Option<&Origin>,
    ) -> anyhow::Result<OwnedFd> {
        let Self { ircd, worker, listeners, services, data_dir, .. } = self;
        let mut document = memory_file("ermine-handover")?;
        let mut fds = Outgoing::default();
        let handover = Handover {
            format: FORMAT,
            occasion,
            plan: self.plan.clone(),
            caller: origin.and_then(|origin| origin.caller.as_ref()).map(|caller| fds.add(caller)),
            author: origin.map(|origin| origin.author.clone()).unwrap_or_default(),
            folder: fds.add(&data_dir.folder),
            lock: fds.add(&data_dir.lock),
            socket: fds.add(&data_dir.socket),
            ports: self.ports.clients.iter().map(|port| fds.port(port)).collect(),
            mesh_port: self.ports.mesh.as_ref().map(|port| fds.port(port)),
            admin_port: self.ports.admin.as_ref().map(|port| fds.port(port)),
            ircd_binary: fds.add(&ircd.binary.file),
            ircd_version: ircd.version.clone(),
            ircd: ircd.child.as_ref().map(|child| fds.child(child)),
            memory: ircd.memory.as_ref().map(|files| files.each_ref().map(|file| fds.add(file))),
            condition: ircd.condition,
            worker_binary: fds.add(&worker.binary.file),
            worker: worker.child.as_ref().map(|child| fds.child(child)),
            listener_binary: fds.add(&listeners.binary.file),
            generation: listeners.generation,
            next_listener: listeners.next_id,
            listener_limits: listeners.limits,
            listeners: (listeners.all.iter())
                .map(|listener| ListenerRecord {
                    id: listener.id.0,
                    generation: listener.generation,
                    accepting: listener.accepting,
                    child: fds.child(&listener.child),
                })
                .collect(),
            linked: listeners.all.iter().all(|listener| listener.linked),
            services_binary: Some(fds.add(&services.binary.file)),
            services: services.child.as_ref().map(|child| fds.child(child)),
            retiring_admins: self.admin.retiring.iter().map(|child| fds.child(child)).collect(),
            audit_kept: ircd.audit.kept,
            ledger: self.ledger.clone(),
        };
        document.write_all(&serde_json::to_vec(&handover)?)?;

        let (ours, theirs) = UnixStream::pair()?;
        // Nobody reads yet, so a full socket must fail and not wait.
        ours.set_nonblocking(true)?;
        let channel = Channel(ours);
        for chunk in [&[document.as_fd()][..]].into_iter().chain(fds.0.chunks(MAX_DESCRIPTORS)) {
            channel.send(&(), chunk)?;
        }
        Ok(theirs.into())
    }
}

impl Handover {
    pub fn receive() -> anyhow::Result<(Self, Incoming)> {
        let channel = Channel::from_stdin()?;
        let mut fds = Vec::new();
        while let Received::Message((), chunk) =
            channel.receive().context("there is no hand-over")?
        {
            fds.extend(chunk);
        }
        let mut fds = fds.into_iter();
        let Some(mut document) = fds.next().map(File::from) else { bail!("there is no hand-over") };
        let mut json = Vec::new();
        document.rewind()?;
        document.read_to_end(&mut json)?;
        Ok((Self::parse(&json)?, Incoming(fds.map(Some).collect())))
    }

    fn parse(json: &[u8]) -> anyhow::Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            format: u32,
        }
        let Versioned { format } = serde_json::from_slice(json)?;
        ensure!(
            format <= FORMAT,
            "the hand-over has format {format}, and this release reads up to {FORMAT}"
        );
        serde_json::from_slice(json).context("the hand-over cannot be read")
    }

    pub fn adopt(
        self,
        fds: &mut Incoming,
        config_file: Option<&Path>,
    ) -> anyhow::Result<Supervisor> {
        let mut ircd = Ircd::new(fds.binary(Program::Ircd, self.ircd_binary)?);
        (ircd.version, ircd.condition) = (self.ircd_version, self.condition);
        ircd.audit = Intake::resume(self.audit_kept);
        ircd.child = self.ircd.map(|record| fds.child(record)).transpose()?;
        if let Some([first, second]) = self.memory {
            ircd.memory = Some([fds.take(first)?, fds.take(second)?]);
        }
        let mut worker = Worker::new(fds.binary(Program::Auth, self.worker_binary)?);
        worker.child = self.worker.map(|record| fds.child(record)).transpose()?;
        let mut listeners = Listeners::new(fds.binary(Program::Listener, self.listener_binary)?);
        (listeners.generation, listeners.next_id) = (self.generation, self.next_listener);
        listeners.limits = self.listener_limits;
        for ListenerRecord { id, generation, accepting, child } in self.listeners {
            let (id, child, linked) = (ListenerId(id), fds.child(child)?, self.linked);
            listeners.all.push(Listener { id, generation, accepting, child, linked });
        }
        let installation = Installation(std::env::args_os().next().unwrap_or_default().into());
        let mut services = Services::new(match self.services_binary {
            Some(slot) => fds.binary(Program::Services, slot)?,
            None => installation.open(Program::Services)?,
        });
        services.child = self.services.map(|record| fds.child(record)).transpose()?;
        let ports = Ports {
            clients: self.ports.into_iter().map(|port| fds.port(port)).collect::<Result<_, _>>()?,
            mesh: self.mesh_port.map(|port| fds.port(port)).transpose()?,
            admin: self.admin_port.map(|port| fds.port(port)).transpose()?,
        };
        let mut admin = Admin::default();
        for record in self.retiring_admins {
            admin.retiring.push(fds.child(record)?);
        }
        Ok(Supervisor {
            config_file: config_file.map(Path::to_owned),
            installation,
            plan: self.plan,
            ports,
            listeners,
            worker,
            ircd,
            services,
            admin,
            certificate: Default::default(),
            ledger: self.ledger,
            data_dir: DataDir {
                folder: fds.take(self.folder)?,
                socket: fds.take(self.socket)?,
                lock: fds.take(self.lock)?,
            },
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// As the first release wrote it. Never change it.
    const SAMPLE: &str = include_str!("handover-1.json");

    #[test]
    fn the_sample_loads_with_or_without_added_fields() {
        for json in [SAMPLE.to_owned(), SAMPLE.replace("{\n", "{\"added\": [1],")] {
            let handover = Handover::parse(json.as_bytes()).unwrap();
            assert!(matches!(handover.occasion, Occasion::Upgrade { pause_ms: 12, .. }));
            assert_eq!((handover.ports.len(), handover.listeners[0].child.pid), (1, 103));
        }
    }

    #[test]
    fn a_later_format_is_refused_by_its_number() {
        let error = Handover::parse(br#"{"format": 99}"#).err().unwrap();
        assert!(error.to_string().contains("format 99"), "{error}");
    }
}
