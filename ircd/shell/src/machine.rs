//! The core and its links: all that a journal drives. Its outputs are only queued, or logged.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};

use ermine_api::management::{Answer, AuditEntry, Refusal};
use ermine_calls::ToServices;
use ermine_core::{Input, MeshOrder, NodeId, Now, Outputs, Request};
use ermine_ipc::clients::{ListenerId, Order, Report, Token};
use ermine_ipc::frame;
use ermine_settings::Settings;

use crate::batch::{Batch, Entry};
use crate::checkpoint::Envelope;
use crate::neighbours::Neighbours;
use crate::stopwatch::Stopwatch;
use crate::{Error, Logic};

/// A client's report or a frame from services gets one try,
/// and its stand-in gets two like any other input.
pub const MAX_PANICS: u32 = 3;
/// A skipped packet is asked for again. If it keeps causing panics, only a snapshot gets past it.
const MAX_SKIPPED_PACKETS: usize = 4;
const SKIPS_FORGOTTEN_MS: u64 = 300_000;

pub fn parse_settings(json: &str) -> Result<Settings, Error> {
    let settings =
        serde_json::from_str(json).map_err(|error| Error::Settings(error.to_string()))?;
    ermine_core::check_settings(&settings).map_err(Error::Settings)?;
    Ok(settings)
}

pub struct Machine<L> {
    pub core: L,
    pub envelope: Envelope,
    /// There are none during a replay, which therefore sends nothing.
    pub neighbours: Neighbours,
    /// For the shell to take after each batch.
    pub requests: Vec<Request>,
    /// Likewise.
    pub for_services: Vec<ToServices>,
    /// Likewise.
    pub acted: Option<Result<Answer, Refusal>>,
    pub stopwatch: Stopwatch,
    /// A replay has skipped a frame from services that caused a panic, and all that followed it.
    pub services_spoiled: bool,
    /// Listeners that sent what cannot be read, for the shell to take after each batch.
    pub faulty: Vec<(ListenerId, String)>,
    /// The number of the input being stepped, counted from the checkpoint.
    pub position: u64,
    /// During a replay: how often each input has caused a panic.
    pub replay: Option<BTreeMap<u64, u32>>,
}

impl<L: Logic> Machine<L> {
    pub fn new(envelope: Envelope, core: L) -> Self {
        Self {
            core,
            envelope,
            neighbours: Neighbours::default(),
            requests: Vec::new(),
            for_services: Vec::new(),
            acted: None,
            stopwatch: Stopwatch::default(),
            services_spoiled: false,
            faulty: Vec::new(),
            position: 0,
            replay: None,
        }
    }

    /// After [`Error::Panicked`], only `position` can be trusted.
    pub fn apply(&mut self, batch: Batch<'_>) -> Result<(), Error> {
        self.stopwatch.begin_batch();
        catch_unwind(AssertUnwindSafe(|| {
            batch.entries().try_for_each(|entry| self.apply_entry(batch.now, entry?))
        }))
        .unwrap_or(Err(Error::Panicked))
    }

    fn apply_entry(&mut self, now: Now, entry: Entry<'_>) -> Result<(), Error> {
        let input = match entry {
            Entry::Frame(id, body) => return self.receive(now, id, body),
            Entry::Panicked(_) => return Ok(()),
            Entry::ListenerGone(id) => {
                self.envelope.links.remove(&id);
                Input::ListenerGone(id)
            }
            Entry::Found(found) => Input::Found(found),
            Entry::PasswordChecked(id, verdict) => Input::PasswordChecked(id, verdict),
            Entry::Configure(json) => {
                json.clone_into(&mut self.envelope.settings);
                Input::Configure(Box::new(parse_settings(json)?))
            }
            Entry::Upgraded(version) => {
                version.clone_into(&mut self.envelope.version);
                Input::Upgraded(version.into())
            }
            Entry::Shutdown(reason) => Input::Shutdown(reason.into()),
            Entry::Services(body) => match frame::decode(body)? {
                Some(message) if !self.services_spoiled => Input::Services(message),
                _ => return Ok(()),
            },
            Entry::ServicesGone => Input::ServicesGone,
            Entry::Act(json) => match serde_json::from_str(json) {
                Ok(act) => Input::Act(act),
                Err(_) => return Ok(()),
            },
            Entry::Tick => Input::Tick,
            Entry::Publish => Input::Publish,
            Entry::Packets(node, packets) => Input::Packets(NodeId(node), packets),
            Entry::Link(node, up) => {
                let linked = &mut self.envelope.neighbours;
                _ = if up { linked.insert(node) } else { linked.remove(&node) };
                Input::Link(NodeId(node), up)
            }
        };
        self.step(now, input)
    }

    fn receive(&mut self, now: Now, id: ListenerId, body: &[u8]) -> Result<(), Error> {
        let mut fault = None;
        match self.envelope.links.entry(id).or_default().receive(body) {
            Err(error) => fault = Some(error),
            Ok(records) => {
                for record in records {
                    match frame::decode(record) {
                        Ok(Some(report)) => self.step_report(now, id, report)?,
                        Ok(None) => {}
                        Err(error) => fault = Some(error),
                    }
                }
            }
        }
        self.faulty.extend(fault.map(|error| (id, error.to_string())));
        Ok(())
    }

    fn step_report(&mut self, now: Now, id: ListenerId, report: Report<'_>) -> Result<(), Error> {
        let is_live_line = matches!(report, Report::Line(..)) && self.replay.is_none();
        let began = if is_live_line { self.stopwatch.start() } else { None };
        self.step(now, Input::Listener(id, report))?;
        began.inspect(|began| self.stopwatch.times.record(began.elapsed()));
        Ok(())
    }

    fn step(&mut self, now: Now, mut input: Input<'_>) -> Result<(), Error> {
        if let Some(marks) = &self.replay
            && let Some(&panics) = marks.get(&self.position)
        {
            // An earlier try has logged all but the last.
            let is_last = marks.keys().next_back() == Some(&self.position);
            if let Input::Packets(NodeId(node), _) = input {
                if is_last {
                    tracing::error!("skipping packets from node {node:08x}, which caused a panic");
                }
                return self.skip_packets(now);
            }
            if let Input::Act(_) = input {
                if is_last {
                    tracing::error!("skipping an operator's command, which caused a panic");
                }
                self.position += 1;
                return Ok(());
            }
            if is_last && let Input::Listener(_, report) = &input {
                let (_, name) = describe(report);
                tracing::error!("skipping a client's {name}, which caused a panic, and closing it");
            }
            if let Input::Services(_) = input {
                self.services_spoiled = true;
                if is_last {
                    tracing::error!("skipping a frame from services, which caused a panic");
                }
            }
            input = after_panics(input, panics)?;
        }
        let mut sink = Sink {
            envelope: &mut self.envelope,
            neighbours: &mut self.neighbours,
            requests: &mut self.requests,
            for_services: &mut self.for_services,
            acted: &mut self.acted,
            live: self.replay.is_none(),
        };
        self.core.step(now, input, &mut sink);
        self.position += 1;
        Ok(())
    }

    fn skip_packets(&mut self, now: Now) -> Result<(), Error> {
        let skipped = &mut self.envelope.skipped_packets;
        skipped.retain(|at| now.steady.saturating_sub(*at) < SKIPS_FORGOTTEN_MS);
        if skipped.len() >= MAX_SKIPPED_PACKETS {
            return Err(Error::Unrecoverable("a packet from a peer"));
        }
        skipped.push(now.steady);
        self.position += 1;
        Ok(())
    }
}

/// What to step in place of an input that has caused this many panics.
fn after_panics(input: Input<'_>, panics: u32) -> Result<Input<'_>, Error> {
    match input {
        Input::Listener(id, Report::Request(token, _)) if panics < MAX_PANICS => {
            Ok(Input::PoisonedRequest(id, token))
        }
        Input::Listener(id, report) if panics < MAX_PANICS => {
            Ok(Input::Poisoned(id, describe(&report).0))
        }
        Input::Services(_) if panics < MAX_PANICS => Ok(Input::ServicesGone),
        _ if panics < 2 => Ok(input),
        Input::Services(_) | Input::ServicesGone => {
            Err(Error::Unrecoverable("the loss of services"))
        }
        Input::Listener(..) | Input::Poisoned(..) | Input::PoisonedRequest(..) => {
            Err(Error::Unrecoverable("closing a client"))
        }
        Input::Tick => Err(Error::Unrecoverable("a timer")),
        Input::ListenerGone(_) => Err(Error::Unrecoverable("the loss of a listener")),
        Input::Found(_) => Err(Error::Unrecoverable("the result of a look-up")),
        Input::PasswordChecked(..) => Err(Error::Unrecoverable("the result of a password check")),
        Input::Packets(..) | Input::Link(..) => Err(Error::Unrecoverable("news of a peer")),
        Input::Act(_)
        | Input::Configure(_)
        | Input::Publish
        | Input::Upgraded(_)
        | Input::Shutdown(_) => Err(Error::Unrecoverable("a command from the supervisor")),
    }
}

/// A report's connection, and a name for the report that holds nothing a client wrote.
fn describe(report: &Report<'_>) -> (Token, &'static str) {
    match *report {
        Report::Opened(token, _) => (token, "arrival"),
        Report::Line(token, line) => {
            (token, ermine_core::command_name(line).unwrap_or("unknown command"))
        }
        Report::Overlong(token) => (token, "overlong line"),
        Report::Drained(token) => (token, "empty send queue"),
        Report::Closed(token, _) => (token, "departure"),
        Report::Request(token, _) => (token, "HTTP request"),
    }
}

struct Sink<'a> {
    envelope: &'a mut Envelope,
    neighbours: &'a mut Neighbours,
    requests: &'a mut Vec<Request>,
    for_services: &'a mut Vec<ToServices>,
    acted: &'a mut Option<Result<Answer, Refusal>>,
    /// A replay neither logs nor asks again: what is still pending is reissued afterwards.
    live: bool,
}

impl Outputs for Sink<'_> {
    fn order(&mut self, listener: ListenerId, order: Order<'_>) {
        if let Some(link) = self.envelope.links.get_mut(&listener) {
            link.push(&order);
        }
    }

    fn request(&mut self, request: Request) {
        if self.live {
            self.requests.push(request);
        }
    }

    fn services(&mut self, message: ToServices) {
        if self.live {
            self.for_services.push(message);
        }
    }

    fn log(&mut self, text: &str) {
        if self.live {
            tracing::info!("{text}");
        }
    }

    fn warn(&mut self, text: &str) {
        if self.live {
            tracing::warn!("{text}");
        }
    }

    fn audit(&mut self, entry: AuditEntry) {
        self.envelope.audit.push(&entry);
    }

    fn acted(&mut self, outcome: Result<Answer, Refusal>) {
        *self.acted = self.live.then_some(outcome);
    }

    fn mesh(&mut self, order: MeshOrder<'_>) {
        self.envelope.spent |= order == MeshOrder::StartAfresh;
        self.neighbours.obey(order);
    }
}
