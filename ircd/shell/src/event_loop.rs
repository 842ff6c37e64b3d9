//! The ircd's main loop. A wake-up costs one wait, one read, one journal write and one send.

use std::fs::File;
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::fs::FileExt;

use ermine_api::management::Act;
use ermine_core::{Request, Verdict};
use ermine_ipc::control::{Channel, Received};
use ermine_ipc::ircd_control::{Answer, Command, Condition, NetworkSecret};
use rustix::event::epoll::{Event, EventFlags};

use crate::batch::{self, Draft, Entry};
use crate::machine::parse_settings;
use crate::passwords::{Check, Passwords};
use crate::recovery::Journalled;
use crate::status::verdict;
use crate::store::Store;
use crate::wires::{Source, Wires};
use crate::{Error, Logic};

const MAX_EVENTS: usize = 64;

/// Serves until the supervisor closes `control`. For an upgrade it calls `execute` with the new
/// binary, which returns only if it fails. After an error, the process must exit.
pub fn run<L: Logic>(
    control: Channel,
    version: &str,
    execute: impl FnOnce(OwnedFd) -> io::Error,
) -> Result<(), Error> {
    let Some(mut shell) = Shell::<L>::start(control, version)? else { return Ok(()) };
    match shell.serve()? {
        Exit::Orphaned => Ok(()),
        Exit::Replace(binary) => Err(execute(binary).into()),
    }
}

enum Exit {
    Orphaned,
    Replace(OwnedFd),
}

struct Shell<L> {
    control: Channel,
    state: Journalled<L>,
    draft: Draft,
    wires: Wires,
    passwords: Passwords,
    /// What the supervisor was last told.
    condition: Option<Condition>,
    /// Likewise.
    secret: String,
    /// Whether the supervisor knows that audit entries wait.
    has_announced_audit: bool,
    /// Whether the core may take services to be there.
    has_services: bool,
}

impl<L: Logic> Shell<L> {
    fn start(control: Channel, version: &str) -> Result<Option<Self>, Error> {
        let (cold, files) = match control.receive()? {
            Received::Message(Command::Restore { cold }, files) => (cold, files),
            Received::Closed => return Ok(None),
            _ => return Err(Error::OutOfTurn),
        };
        let files: [OwnedFd; 2] = files.try_into().map_err(|_| Error::OutOfTurn)?;
        let store = Store::open(files.map(File::from))?;
        let restored = match cold {
            Some(start) => Journalled::cold(store, start, version),
            None => Journalled::restore(store),
        };
        let state = match restored {
            Ok(state) => state,
            // Another try may get past this.
            Err(error @ Error::Io(_)) => return Err(error),
            Err(error) => {
                control.send(&Answer::Refused(error.to_string()), &[])?;
                return Ok(None);
            }
        };
        let (wires, passwords) = (Wires::new()?, Passwords::new()?);
        wires.watch(Source::Supervisor, &control)?;
        wires.watch(Source::Passwords, &passwords)?;
        let mut shell = Self {
            control,
            state,
            draft: Draft::new(),
            wires,
            passwords,
            condition: None,
            secret: String::new(),
            has_announced_audit: false,
            has_services: false,
        };
        shell.state.machine.requests = shell.state.machine.core.pending_requests();
        shell.control.send(&Answer::Ready { version: version.into() }, &[])?;

        let upgraded = match shell.control.receive()? {
            Received::Message(Command::Serve { upgraded }, _) => upgraded,
            Received::Closed => return Ok(None),
            _ => return Err(Error::OutOfTurn),
        };
        if upgraded || shell.state.machine.envelope.version != version {
            shell.draft.push(&Entry::Upgraded(version));
        }
        shell.report_links_down();
        shell.draft.push(&Entry::ServicesGone);
        // A node with no peers founds its network at this tick, and so is never seen to wait.
        let now = batch::now();
        if shell.state.machine.core.next_deadline().is_some_and(|at| at <= now.steady) {
            shell.draft.push(&Entry::Tick);
        }
        shell.commit()?;
        shell.control.send(&Answer::Done, &[])?;
        Ok(Some(shell))
    }

    fn serve(&mut self) -> Result<Exit, Error> {
        let mut events = Vec::with_capacity(MAX_EVENTS);
        loop {
            let deadline = self.state.machine.core.next_deadline();
            let wake_at = deadline.into_iter().chain(self.wires.deadline()).min();
            // Meanwhile the mesh holds a bounded amount, and drops the rest for the log to repair.
            let congested = self.wires.is_congested();
            let has_news = !congested && self.state.machine.neighbours.has_news();
            let timeout = match self.draft.is_empty() && !has_news {
                true => wake_at.map(|at| at.saturating_sub(batch::now().steady)),
                false => Some(0),
            };
            self.wires.wait(&mut events, timeout)?;

            let commanded = self.gather(&events);
            if !congested {
                self.state.machine.neighbours.gather(&mut self.draft);
            }
            let now = batch::now();
            if deadline.is_some_and(|at| at <= now.steady) {
                self.draft.push(&Entry::Tick);
            }
            self.state.commit(&mut self.draft, now)?;
            if commanded && let Some(exit) = self.obey()? {
                return Ok(exit);
            }
            self.deliver(now.steady)?;
            self.state.checkpoint_if_due()?;
        }
    }

    /// Adds what has arrived to the draft, and says whether the supervisor has a command.
    fn gather(&mut self, events: &[Event]) -> bool {
        let mut commanded = false;
        for event in events.iter().filter(|event| { event.flags } != EventFlags::OUT) {
            match Source::of(event) {
                Source::Supervisor => commanded = true,
                Source::Mesh => self.state.machine.neighbours.answer_bell(),
                Source::Passwords => {
                    for (id, verdict) in self.passwords.verdicts() {
                        self.draft.push(&Entry::PasswordChecked(id, verdict));
                    }
                }
                source => match (self.wires.read(source, &mut self.draft), source) {
                    (Ok(()), _) => {}
                    (Err(error), Source::Listener(id)) => {
                        self.state.machine.faulty.push((id, error.to_string()));
                    }
                    (Err(error), Source::Services) => {
                        tracing::warn!("ending the link to services: {error}");
                        self.wires.detach(source);
                    }
                    (Err(error), _) => {
                        tracing::warn!("ignoring the look-up worker: {error}");
                        self.wires.detach(source);
                    }
                },
            }
        }
        commanded
    }

    /// For links that ended with their mesh, which could not tell of it.
    fn report_links_down(&mut self) {
        for node in &self.state.machine.envelope.neighbours {
            self.draft.push(&Entry::Link(*node, false));
        }
    }

    fn commit(&mut self) -> Result<(), Error> {
        let now = batch::now();
        self.state.commit(&mut self.draft, now)?;
        self.deliver(now.steady)
    }

    /// Hands out what the core has produced.
    fn deliver(&mut self, now: u64) -> Result<(), Error> {
        let machine = &mut self.state.machine;
        for request in machine.requests.drain(..) {
            match request {
                Request::Lookup(lookup) => self.wires.look_up(&lookup),
                Request::CheckPassword { id, hash, password } => {
                    if !self.passwords.submit(Check { id, hash, password }) {
                        self.draft.push(&Entry::PasswordChecked(id, Verdict::Busy));
                    }
                }
            }
        }
        if !machine.for_services.drain(..).all(|message| self.wires.tell_services(&message)) {
            tracing::warn!("ending the link to services, which have stopped reading");
            self.wires.detach(Source::Services);
        }
        if self.has_services && !self.wires.is_attached(Source::Services) {
            self.has_services = false;
            self.draft.push(&Entry::ServicesGone);
            self.control.send(&Answer::ServicesLost, &[])?;
        }
        machine.neighbours.flush();
        self.wires.transmit(&mut machine.envelope.links, now, &mut machine.faulty)?;
        machine.faulty.dedup_by_key(|(id, _)| *id);
        for (id, reason) in machine.faulty.drain(..) {
            self.wires.detach(Source::Listener(id));
            self.control.send(&Answer::Faulty(id, reason), &[])?;
        }
        if !self.has_announced_audit && !machine.envelope.audit.is_empty() {
            self.has_announced_audit = true;
            self.control.send(&Answer::AuditWaits, &[])?;
        }
        if let Some(secret) = machine.core.secret().filter(|secret| *secret != self.secret) {
            secret.clone_into(&mut self.secret);
            self.control.send(&Answer::Secret(NetworkSecret(secret.into())), &[])?;
        }
        let condition = machine.condition();
        if self.condition.replace(condition) != Some(condition) {
            self.control.send(&Answer::Condition(condition), &[])?;
        }
        Ok(())
    }

    fn obey(&mut self) -> Result<Option<Exit>, Error> {
        let answer = match self.control.receive()? {
            Received::Closed => return Ok(Some(Exit::Orphaned)),
            Received::Unknown => Answer::Refused("this ircd does not know the command".into()),
            Received::Message(Command::Replace, mut fds) => {
                let binary = fds.pop().ok_or(Error::OutOfTurn)?;
                self.commit()?;
                self.state.checkpoint()?;
                return Ok(Some(Exit::Replace(binary)));
            }
            Received::Message(command, mut fds) => self.carry_out(command, fds.pop())?,
        };
        self.commit()?;
        self.control.send(&answer, &[])?;
        Ok(None)
    }

    fn carry_out(&mut self, command: Command, fd: Option<OwnedFd>) -> Result<Answer, Error> {
        let machine = &mut self.state.machine;
        match (command, fd) {
            (Command::Listeners(alive), _) => {
                self.wires.keep_listeners(&alive);
                for id in machine.envelope.links.keys().filter(|id| !alive.contains(id)) {
                    self.draft.push(&Entry::ListenerGone(*id));
                }
            }
            (Command::Link(id), Some(socket)) => {
                self.wires.attach(Source::Listener(id), socket)?;
                if let Some(link) = machine.envelope.links.get_mut(&id) {
                    link.rewind();
                }
            }
            (Command::Worker, Some(socket)) => {
                self.wires.attach(Source::Worker, socket)?;
                machine.requests.retain(|request| !matches!(request, Request::Lookup(_)));
                let pending = machine.core.pending_requests().into_iter();
                machine
                    .requests
                    .extend(pending.filter(|request| matches!(request, Request::Lookup(_))));
            }
            (Command::Services, _) if std::mem::take(&mut machine.services_spoiled) => {
                return Ok(Answer::Refused("what they last sent caused a panic".into()));
            }
            (Command::Services, socket) => {
                self.wires.detach(Source::Services);
                self.draft.push(&Entry::ServicesGone);
                self.state.commit(&mut self.draft, batch::now())?;
                self.state.machine.for_services.clear();
                self.has_services = socket.is_some();
                if let Some(socket) = socket {
                    self.wires.attach(Source::Services, socket)?;
                }
            }
            (Command::Configure(json), _) if json == machine.envelope.settings => {}
            (Command::Configure(json), _) => match parse_settings(&json) {
                Ok(_) => self.draft.push(&Entry::Configure(&json)),
                Err(error) => return Ok(Answer::Refused(error.to_string())),
            },
            (Command::Shutdown(reason), _) => {
                self.draft.push(&Entry::Shutdown(&reason));
                self.state.commit(&mut self.draft, batch::now())?;
                self.state.machine.neighbours.bid_farewell();
            }
            (Command::Publish, _) if !machine.core.is_synced() => {
                return Ok(Answer::Refused("this node has not joined a network yet".into()));
            }
            (Command::Publish, _) => self.draft.push(&Entry::Publish),
            (Command::Mesh(setup), socket) => {
                match machine.neighbours.configure(setup, socket, &self.wires) {
                    Ok(true) => self.report_links_down(),
                    Ok(false) => {}
                    Err(error) => return Ok(Answer::Refused(error.to_string())),
                }
            }
            (Command::Status, _) => return Ok(Answer::Status(machine.status())),
            (Command::Readings, _) => return Ok(Answer::Readings(machine.readings().into())),
            (Command::Query(json), _) => return Ok(machine.query(&json)),
            (Command::Act(json), _) => {
                if serde_json::from_str::<Act>(&json).is_ok() {
                    self.draft.push(&Entry::Act(&json));
                    self.state.commit(&mut self.draft, batch::now())?;
                }
                let unknown = || Answer::Refused("this ircd does not know the act".into());
                return Ok(self.state.machine.acted.take().as_ref().map_or_else(unknown, verdict));
            }
            (Command::Audit { kept }, _) => {
                machine.envelope.audit.acknowledge(kept);
                self.has_announced_audit = !machine.envelope.audit.is_empty();
                return Ok(Answer::Audit(machine.envelope.audit.batch()));
            }
            (Command::Sample, Some(file)) => {
                if let Err(error) = File::from(file).write_all_at(&self.state.snapshot(), 0) {
                    return Ok(Answer::Refused(error.to_string()));
                }
            }
            _ => return Ok(Answer::Refused(Error::OutOfTurn.to_string())),
        }
        Ok(Answer::Done)
    }
}
