//! The network in virtual time: machines, links and clients, joined by one queue.

use std::collections::BTreeMap;
use std::fmt::Arguments;
use std::rc::Rc;

use ermine_core::{Core, Request, Verdict};
use ermine_settings::Settings;
use fastrand::Rng;

use crate::check::{Checked, Hiding, Messages, Rule, Status};
use crate::links::{Links, MAX_LATENCY};
use crate::machine::{Effect, Machine, Power, hash_of, node_id};
use crate::services::Services;
use crate::{Client, ClientId, Damage, Shape, Stimulus, Way};

/// Milliseconds before a link that a node has closed is dialled again.
const REDIAL: u64 = 500;

/// A packet's receiver, which is None for a broadcast, and its bytes.
type Tapped = (Option<usize>, Rc<[u8]>);

pub(crate) enum Happening {
    Arrival(Way, Rc<[u8]>),
    /// For the node's core, unless it has started cold since this epoch.
    Input(usize, u32, Stimulus),
    /// The near end finds out whether the link is up.
    LinkNews(Way),
    Mend(Vec<Way>, Damage),
    Boot(usize),
    Resume(usize),
    /// Services start again.
    Serve,
}

/// What a simulation came to, to show that it did something.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tally(pub BTreeMap<&'static str, u64>);

impl Tally {
    pub fn add(&mut self, what: &'static str, count: u64) {
        *self.0.entry(what).or_default() += count;
    }

    pub fn of(&self, what: &str) -> u64 {
        self.0.get(what).copied().unwrap_or(0)
    }
}

/// Every checker runs all the time. The first violation stops the clock, and is the verdict.
pub struct Sim {
    /// Print all that happens, but for packets.
    pub traces: bool,
    pub keeps_lines: bool,
    /// If set, it collects every packet.
    pub wiretap: Option<Vec<Tapped>>,
    pub tally: Tally,
    pub(crate) now: u64,
    pub(crate) rng: Rng,
    pub(crate) split_after: u64,
    pub(crate) machines: Vec<Machine>,
    pub(crate) links: Links,
    pub(crate) clients: Vec<Client>,
    pub(crate) services: Option<Services>,
    pub(crate) hiding: Hiding,
    pub(crate) messages: Messages,
    pub(crate) status: Status,
    /// Milliseconds for which the logs are sure to keep a message for a node that lacks it.
    pub(crate) retention: u64,
    pub(crate) queue: BTreeMap<(u64, u64), Happening>,
    /// When a machine was last switched off.
    pub(crate) last_death: Option<u64>,
    serial: u64,
    verdict: Checked,
}

impl Sim {
    /// A network whose machines are all off. Each gets the settings, with its own name and peers.
    pub fn new(seed: u64, nodes: usize, shape: Shape, settings: &Settings) -> Self {
        let mut rng = Rng::with_seed(seed);
        let links = Links::new(nodes, shape, &mut rng);
        let machine = |node| {
            let mut file = Settings { name: format!("n{node}.test"), ..settings.clone() };
            file.mesh.peers = links.neighbours(node).iter().map(|peer| node_id(*peer).0).collect();
            Machine::new(node, file)
        };
        let split_after = settings.mesh.split_after.millis();
        let is_log_small = settings.mesh.log_size.0 < 1 << 20;
        let slack = (split_after / 8).min(1000) + nodes as u64 * MAX_LATENCY;
        Self {
            traces: false,
            keeps_lines: false,
            wiretap: None,
            tally: Tally::default(),
            now: 0,
            rng,
            split_after,
            machines: (0..nodes).map(machine).collect(),
            links,
            clients: Vec::new(),
            services: None,
            hiding: Hiding::new(nodes, split_after, slack),
            messages: Messages::default(),
            status: Status::default(),
            retention: if is_log_small { 0 } else { settings.mesh.log_age.millis() },
            queue: BTreeMap::new(),
            last_death: None,
            serial: 0,
            verdict: Ok(()),
        }
    }

    pub fn verdict(&self) -> Checked {
        self.verdict.clone()
    }

    pub fn core(&self, node: usize) -> &Core {
        &self.machines[node].core
    }

    pub fn warnings(&self, node: usize) -> &[String] {
        &self.machines[node].warnings
    }

    pub fn client(&mut self, id: ClientId) -> &mut Client {
        &mut self.clients[id.0]
    }

    /// `caps` are separated by spaces. A view needs `multi-prefix`, so every client asks for that.
    pub fn connect(&mut self, node: usize, nick: &str, caps: &str) -> ClientId {
        self.connect_as(node, nick, caps, None)
    }

    pub fn connect_as(
        &mut self,
        node: usize,
        nick: &str,
        caps: &str,
        account: Option<&str>,
    ) -> ClientId {
        let id = ClientId(self.clients.len());
        self.clients.push(Client::new(node, self.machines[node].epoch, caps));
        self.input(node, Stimulus::Open(id));
        if let Some(account) = account {
            self.send(id, &format!("PASS {account}:{}", ermine_stand_in::PASSWORD));
        }
        self.send(id, format!("CAP REQ :multi-prefix {caps}").trim_end());
        self.send(id, &format!("NICK {nick}"));
        self.send(id, &format!("USER c{} 0 * :Client", id.0));
        self.send(id, "CAP END");
        id
    }

    pub fn send(&mut self, id: ClientId, line: &str) {
        self.input(self.clients[id.0].node, Stimulus::Line(id, line.into()));
    }

    pub fn input(&mut self, node: usize, stimulus: Stimulus) {
        match self.machines[node].power {
            Power::On => self.step(node, stimulus),
            Power::Paused => self.machines[node].held.push(stimulus),
            Power::Off => {}
        }
    }

    pub fn run_for(&mut self, millis: u64) {
        let end = self.now + millis;
        while self.verdict.is_ok() {
            let running = self.machines.iter().enumerate().filter(|(_, m)| m.power == Power::On);
            let tick = running.map(|(node, machine)| (machine.due, node)).min();
            let (due, node) = tick.unwrap_or((u64::MAX, 0));
            if let Some(first) = self.queue.first_entry().filter(|it| it.key().0 <= due.min(end)) {
                self.now = first.key().0;
                let happening = first.remove();
                self.happen(happening);
            } else if due <= end {
                self.now = self.now.max(due);
                self.step(node, Stimulus::Tick);
                let moves_on = self.machines[node].due > self.now;
                self.judge(Rule::Progress.holds(moves_on, || format!("n{node} ticks for ever")));
            } else {
                self.now = end;
                return;
            }
        }
    }

    pub(crate) fn after(&mut self, millis: u64, happening: Happening) {
        self.serial += 1;
        self.queue.insert((self.now + millis, self.serial), happening);
    }

    pub(crate) fn trace(&self, text: Arguments<'_>) {
        if self.traces {
            println!("{:>7} {text}", self.now);
        }
    }

    pub(crate) fn judge(&mut self, checked: Checked) {
        if let (Ok(()), Err(violation)) = (&self.verdict, checked) {
            self.trace(format_args!("VIOLATION {violation}"));
            self.verdict = Err(violation);
        }
    }

    pub(crate) fn running(&self) -> Vec<bool> {
        self.machines.iter().map(|machine| machine.power == Power::On).collect()
    }

    pub(crate) fn happen(&mut self, happening: Happening) {
        match happening {
            Happening::Arrival((from, to), packet) if self.machines[to].power == Power::On => {
                self.step(to, Stimulus::Packet(from, packet));
            }
            Happening::Input(node, epoch, stimulus) if self.machines[node].epoch == epoch => {
                self.input(node, stimulus);
            }
            Happening::Arrival(..) | Happening::Input(..) => {}
            Happening::LinkNews(way) => self.report_link(way),
            Happening::Mend(ways, kind) => self.mend(&ways, kind),
            Happening::Boot(node) => self.boot(node, false),
            Happening::Resume(node) => self.resume(node),
            Happening::Serve => self.run_services(true),
        }
    }

    fn step(&mut self, node: usize, stimulus: Stimulus) {
        let command = match &stimulus {
            Stimulus::Line(id, line) => Some((*id, line.clone())),
            Stimulus::Packet(..) | Stimulus::Tick | Stimulus::Configure(_) => None,
            other => {
                self.trace(format_args!("n{node} {other:?}"));
                None
            }
        };
        if let Some((id, line)) = &command {
            self.trace(format_args!("n{node} c{} > {line}", id.0));
            self.before_command(*id, line);
        }
        let audience = command.as_ref().map_or(Vec::new(), |(_, line)| self.audience(node, line));
        let was_synced = self.core(node).is_synced();
        let effects = self.machines[node].step(self.now, stimulus);
        if self.core(node).is_synced() != was_synced {
            self.survey_paths();
        }
        self.watch_hiding(node);
        if let Some((id, line)) = &command {
            self.after_command(*id, line, &audience, &effects);
        }
        effects.iter().for_each(|effect| self.carry_out(node, effect));
        self.after_lines(node, &effects);
    }

    /// As soon as the step in hand is over, or after a while.
    pub(crate) fn feed(&mut self, node: usize, millis: u64, stimulus: Stimulus) {
        self.after(millis, Happening::Input(node, self.machines[node].epoch, stimulus));
    }

    fn carry_out(&mut self, node: usize, effect: &Effect) {
        match effect {
            Effect::Lines(to, lines) => lines.lines().for_each(|line| self.deliver(to, line)),
            Effect::Close(id) => self.clients[id.0].is_open = false,
            Effect::ReportDrained(id) => self.feed(node, 0, Stimulus::Drained(*id)),
            Effect::Request(Request::CheckPassword { id, hash, password }) => {
                let is_right = hash.0 == hash_of(&password.0);
                let verdict = if is_right { Verdict::Right } else { Verdict::Wrong };
                self.feed(node, 50, Stimulus::Verdict(*id, verdict));
            }
            // No worker answers, which the core must cope with.
            Effect::Request(Request::Lookup(_)) => {}
            Effect::Services(message) => self.tell_services(node, (**message).clone()),
            Effect::Log(text) => self.trace(format_args!("n{node} logs: {text}")),
            Effect::Warning(text) => {
                self.trace(format_args!("n{node} warns: {text}"));
                self.machines[node].warnings.push(text.clone());
            }
            Effect::Packet(to, packet) => self.transmit(node, *to, packet),
            Effect::DropLink(far) => {
                self.tally.add("dropped links", 1);
                self.damage_for(vec![(node, *far), (*far, node)], Damage::Severed, REDIAL);
            }
            Effect::StartAfresh => self.start_afresh(node),
        }
    }

    fn transmit(&mut self, from: usize, to: Option<usize>, packet: &Rc<[u8]>) {
        self.wiretap.iter_mut().for_each(|tap| tap.push((to, packet.clone())));
        let arrivals = match to {
            None => self.links.flood(from, &self.running(), &mut self.rng),
            Some(to) if self.links.neighbours(from).contains(&to) => {
                let delay = self.links.carry((from, to), &mut self.rng);
                Vec::from_iter(delay.map(|delay| ((from, to), delay)))
            }
            Some(_) => Vec::new(),
        };
        for (way, delay) in arrivals {
            self.after(delay, Happening::Arrival(way, packet.clone()));
            let odds = if self.links.has(way, Damage::Rough) { 4 } else { 64 };
            if self.rng.u8(..odds) == 0
                && let Some(more) = self.links.carry(way, &mut self.rng)
            {
                self.after(delay + more, Happening::Arrival(way, packet.clone()));
            }
        }
    }
}
