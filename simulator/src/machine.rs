//! One node's core, with the clocks, checkpoint and journal that its shell would keep.

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::rc::Rc;

use ermine_calls::{FromServices, ToServices};
use ermine_core::{Core, Input, MeshOrder, NodeId, Now, Outputs, Request, Start, Verdict};
use ermine_ipc::clients::{Endpoint, ListenerId, Order, Report, Token};
use ermine_ipc::lookup::RequestId;
use ermine_settings::Settings;

use crate::ClientId;
use crate::check::{Checked, Rule};

/// The wall time at which every simulation starts.
const DAWN: u64 = 1_800_000_000_000;
/// How many inputs a journal holds before a checkpoint replaces it.
const JOURNAL_LENGTH: usize = 256;

/// Nodes are counted from 0, and their ids from 1.
pub fn node_id(node: usize) -> NodeId {
    NodeId(node as u32 + 1)
}

/// Stands in for Argon2, which is the shell's work.
pub fn hash_of(password: &str) -> String {
    format!("$hash${password}")
}

/// An [`Input`] that owns its data.
#[derive(Clone, Debug)]
pub enum Stimulus {
    Open(ClientId),
    Line(ClientId, String),
    Hangup(ClientId),
    Drained(ClientId),
    Verdict(RequestId, Verdict),
    Configure(Box<Settings>),
    Publish,
    Packet(usize, Rc<[u8]>),
    Link(usize, bool),
    Services(Box<FromServices>),
    ServicesGone,
    Upgraded(String),
    Shutdown,
    Tick,
}

impl Stimulus {
    fn as_input(&self) -> Input<'_> {
        let report = |report| Input::Listener(ListenerId(1), report);
        let token = |client: &ClientId| Token(client.0 as u32);
        match self {
            Self::Open(client) => {
                let peer = SocketAddr::new(client.address(), 6667);
                let endpoint = Endpoint {
                    peer,
                    local: peer,
                    tls: false,
                    fingerprint: None,
                    is_web: false,
                    is_proxied: false,
                };
                report(Report::Opened(token(client), endpoint))
            }
            Self::Line(client, line) => report(Report::Line(token(client), line.as_bytes())),
            Self::Hangup(client) => report(Report::Closed(token(client), "Connection closed")),
            Self::Drained(client) => report(Report::Drained(token(client))),
            Self::Verdict(request, verdict) => Input::PasswordChecked(*request, *verdict),
            Self::Configure(settings) => Input::Configure(settings.clone()),
            Self::Publish => Input::Publish,
            Self::Packet(from, packet) => Input::Packets(node_id(*from), packet),
            Self::Link(to, up) => Input::Link(node_id(*to), *up),
            Self::Services(message) => Input::Services((**message).clone()),
            Self::ServicesGone => Input::ServicesGone,
            Self::Upgraded(version) => Input::Upgraded(version.clone()),
            Self::Shutdown => Input::Shutdown("Stopping".into()),
            Self::Tick => Input::Tick,
        }
    }
}

#[derive(Debug, PartialEq)]
pub enum Effect {
    Lines(Vec<ClientId>, String),
    Close(ClientId),
    ReportDrained(ClientId),
    Request(Request),
    Services(Box<ToServices>),
    Log(String),
    Warning(String),
    /// To a neighbour or, with None, to all.
    Packet(Option<usize>, Rc<[u8]>),
    DropLink(usize),
    StartAfresh,
}

struct Effects(Vec<Effect>);

impl Outputs for Effects {
    fn order(&mut self, _: ListenerId, order: Order<'_>) {
        let client = |token: Token| ClientId(token.0 as usize);
        self.0.push(match order {
            Order::Send(to, lines) => {
                let lines = String::from_utf8(lines.to_vec()).expect("the core writes UTF-8");
                Effect::Lines(to.iter().map(client).collect(), lines)
            }
            Order::Close(token) => Effect::Close(client(token)),
            Order::ReportDrained(token) => Effect::ReportDrained(client(token)),
            Order::Pause(_) | Order::Resume(_) | Order::Respond(..) => return,
        });
    }

    fn request(&mut self, request: Request) {
        self.0.push(Effect::Request(request));
    }

    fn services(&mut self, message: ToServices) {
        self.0.push(Effect::Services(Box::new(message)));
    }

    fn log(&mut self, text: &str) {
        self.0.push(Effect::Log(text.into()));
    }

    fn warn(&mut self, text: &str) {
        self.0.push(Effect::Warning(text.into()));
    }

    fn mesh(&mut self, order: MeshOrder<'_>) {
        let index = |node: NodeId| node.0 as usize - 1;
        self.0.push(match order {
            MeshOrder::Broadcast(packet) => Effect::Packet(None, packet.into()),
            MeshOrder::Send(to, packet) => Effect::Packet(Some(index(to)), packet.into()),
            MeshOrder::DropLink(to) => Effect::DropLink(index(to)),
            MeshOrder::StartAfresh => Effect::StartAfresh,
        });
    }
}

fn step(core: &mut Core, now: Now, stimulus: &Stimulus) -> Vec<Effect> {
    let mut effects = Effects(Vec::new());
    core.step(now, stimulus.as_input(), &mut effects);
    effects.0
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Power {
    #[default]
    Off,
    On,
    /// The ircd is being replaced, and the listener keeps its clients.
    Paused,
}

pub struct Machine {
    /// While the power is off, the last one that ran.
    pub core: Core,
    pub file: Settings,
    pub power: Power,
    pub epoch: u32,
    /// Milliseconds by which its wall clock is ahead.
    pub skew: i64,
    /// When it last started cold.
    pub booted: u64,
    /// The neighbours to which the core was told that it has a link.
    pub linked: BTreeSet<usize>,
    /// What the listener and the supervisor keep for it during a pause.
    pub held: Vec<Stimulus>,
    pub warnings: Vec<String>,
    /// When the core wants a tick.
    pub due: u64,
    checkpoint: Vec<u8>,
    journal: Vec<(Now, Stimulus, Rc<Vec<Effect>>)>,
}

fn cold_core(node: usize, epoch: u32, now: Now, settings: Settings) -> Core {
    Core::new(Start { now, node: node_id(node).0, epoch, version: "ermine-1".into(), settings })
}

impl Machine {
    pub fn new(node: usize, file: Settings) -> Self {
        Self {
            core: cold_core(node, 0, Now::default(), file.clone()),
            file,
            power: Power::Off,
            epoch: 0,
            skew: 0,
            booted: 0,
            linked: BTreeSet::new(),
            held: Vec::new(),
            warnings: Vec::new(),
            due: u64::MAX,
            checkpoint: Vec::new(),
            journal: Vec::new(),
        }
    }

    /// The steady clock starts again with each boot, so no two nodes share one.
    fn clocks(&self, time: u64) -> Now {
        Now { wall: (DAWN + time).saturating_add_signed(self.skew), steady: time - self.booted }
    }

    pub fn is_serving(&self) -> bool {
        self.power == Power::On && self.core.is_synced()
    }

    pub fn boot(&mut self, node: usize, time: u64, bootstrap: bool) {
        (self.power, self.booted, self.due) = (Power::On, time, time);
        self.epoch += 1;
        let mut settings = self.file.clone();
        settings.mesh.bootstrap |= bootstrap;
        self.core = cold_core(node, self.epoch, self.clocks(time), settings);
        self.linked.clear();
        self.held.clear();
        self.save();
    }

    pub fn step(&mut self, time: u64, stimulus: Stimulus) -> Rc<Vec<Effect>> {
        if self.journal.len() >= JOURNAL_LENGTH {
            self.save();
        }
        let now = self.clocks(time);
        let effects = Rc::new(step(&mut self.core, now, &stimulus));
        self.journal.push((now, stimulus, effects.clone()));
        self.due = self.core.next_deadline().map_or(u64::MAX, |due| due + self.booted);
        effects
    }

    pub fn save(&mut self) {
        self.checkpoint.clear();
        self.journal.clear();
        self.core.checkpoint(&mut self.checkpoint);
    }

    /// Replaces the core with one made from the checkpoint and the journal. The replay's outputs go
    /// nowhere, but must be those of the first time.
    pub fn recover(&mut self) -> Checked {
        let mut core = Core::restore(&self.checkpoint)
            .map_err(|error| Rule::Replay.broken(error.to_string()))?;
        for (now, stimulus, effects) in &self.journal {
            let again = step(&mut core, *now, stimulus);
            Rule::Replay.holds(again == **effects, || {
                format!("{stimulus:?} gave {effects:?}, and in the replay {again:?}")
            })?;
        }
        let [before, after] = [&self.core, &core].map(|core| {
            let mut state = Vec::new();
            core.checkpoint(&mut state);
            state
        });
        self.core = core;
        Rule::Replay.holds(before == after, || "the replay ended in another state".into())
    }
}
