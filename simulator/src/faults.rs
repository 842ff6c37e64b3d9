//! What can be done to links, machines and clocks.

use ermine_settings::Settings;

use crate::links::MAX_LATENCY;
use crate::machine::Power;
use crate::sim::Happening;
use crate::{Damage, Sim, Stimulus, Way};

impl Sim {
    /// The ways that lead out of a set of nodes.
    pub fn ways_out(&self, side: &[usize]) -> Vec<Way> {
        self.links.ways().filter(|(from, to)| side.contains(from) && !side.contains(to)).collect()
    }

    /// Both directions of every link between a set of nodes and the rest.
    pub fn ways_across(&self, side: &[usize]) -> Vec<Way> {
        self.ways_out(side).into_iter().flat_map(|(from, to)| [(from, to), (to, from)]).collect()
    }

    /// Until [`Sim::heal`].
    pub fn damage(&mut self, ways: Vec<Way>, kind: Damage) {
        self.damage_for(ways, kind, u64::from(u32::MAX));
    }

    pub fn damage_for(&mut self, ways: Vec<Way>, kind: Damage, millis: u64) {
        self.trace(format_args!("{kind:?} for {millis} ms: {ways:?}"));
        ways.iter().for_each(|way| *self.links.faults_mut(*way, kind) += 1);
        self.spread_news(&ways);
        self.after(millis, Happening::Mend(ways, kind));
    }

    pub(crate) fn mend(&mut self, ways: &[Way], kind: Damage) {
        self.trace(format_args!("no longer {kind:?}: {ways:?}"));
        ways.iter().for_each(|way| *self.links.faults_mut(*way, kind) -= 1);
        self.spread_news(ways);
    }

    /// Ends now every fault that was to end later.
    pub fn heal(&mut self) {
        let ends_a_fault = |_: &_, happening: &mut _| {
            matches!(
                happening,
                Happening::Mend(..) | Happening::Boot(_) | Happening::Resume(_) | Happening::Serve
            )
        };
        for (_, happening) in Vec::from_iter(self.queue.extract_if(.., ends_a_fault)) {
            self.happen(happening);
        }
    }

    /// A cold start with a later epoch, unless it is running. `bootstrap` is `--bootstrap-network`.
    pub fn boot(&mut self, node: usize, bootstrap: bool) {
        if self.machines[node].power == Power::Off {
            self.trace(format_args!("n{node} boots"));
            self.machines[node].boot(node, self.now, bootstrap);
            self.hiding.forget(self.now, node);
            self.reconnect_services(node);
            self.spread_news(&self.ways_across(&[node]));
        }
    }

    /// The machine dies, and its clients' connections with it.
    pub fn power_off(&mut self, node: usize) {
        self.last_death = Some(self.now);
        self.stop(node);
    }

    /// No node can know of a death since the last heartbeat. If it gave way to the dead one and was
    /// the last with the state, an operator founds the network again.
    pub(crate) fn start_afresh(&mut self, node: usize) {
        self.tally.add("fresh starts", 1);
        self.stop(node);
        let is_lost = self.machines.iter().all(|it| it.power == Power::Off || !it.core.is_synced());
        if is_lost && self.last_death.is_some_and(|at| self.now - at < self.split_after / 4) {
            self.tally.add("networks founded again", 1);
            self.boot(node, true);
        } else {
            self.after(100, Happening::Boot(node));
        }
    }

    fn stop(&mut self, node: usize) {
        self.trace(format_args!("n{node} is off"));
        self.machines[node].power = Power::Off;
        self.clients.iter_mut().filter(|it| it.node == node).for_each(|it| it.is_open = false);
        self.spread_news(&self.ways_across(&[node]));
    }

    /// The ircd dies with the packets that it had yet to write, and is back after a while.
    pub fn crash(&mut self, node: usize, millis: u64) {
        self.trace(format_args!("n{node} crashes for {millis} ms"));
        self.queue.retain(|_, it| !matches!(it, Happening::Arrival((from, _), _) if *from == node));
        self.pause(node, millis);
    }

    pub fn upgrade(&mut self, node: usize, version: &str, millis: u64) {
        self.trace(format_args!("n{node} is upgraded for {millis} ms"));
        self.machines[node].save();
        self.pause(node, millis);
        self.input(node, Stimulus::Upgraded(version.into()));
    }

    /// Edits the node's file and reloads it.
    pub fn reload(&mut self, node: usize, edit: impl FnOnce(&mut Settings)) {
        edit(&mut self.machines[node].file);
        self.input(node, Stimulus::Configure(Box::new(self.machines[node].file.clone())));
    }

    pub fn step_clock(&mut self, node: usize, millis: i64) {
        self.trace(format_args!("n{node}'s clock steps by {millis} ms"));
        self.machines[node].skew += millis;
    }

    fn pause(&mut self, node: usize, millis: u64) {
        if self.machines[node].power == Power::On {
            self.machines[node].power = Power::Paused;
            self.spread_news(&self.ways_across(&[node]));
            self.after(millis, Happening::Resume(node));
        }
    }

    pub(crate) fn resume(&mut self, node: usize) {
        if self.machines[node].power != Power::Paused {
            return;
        }
        self.trace(format_args!("n{node} resumes"));
        let replayed = self.machines[node].recover();
        self.judge(replayed);
        let machine = &mut self.machines[node];
        machine.power = Power::On;
        let lost = std::mem::take(&mut machine.linked).into_iter();
        let held = std::mem::take(&mut machine.held);
        self.spread_news(&self.ways_across(&[node]));
        for stimulus in lost.map(|far| Stimulus::Link(far, false)).chain(held) {
            self.input(node, stimulus);
        }
        self.reconnect_services(node);
    }

    fn is_up(&self, (near, far): Way) -> bool {
        self.machines[far].power == Power::On && !self.links.has((near, far), Damage::Severed)
    }

    /// A new link is noticed at once, and a lost one may take a time-out.
    fn spread_news(&mut self, ways: &[Way]) {
        for way in ways {
            let is_prompt = self.is_up(*way) || self.rng.bool();
            let delay = self.rng.u64(..=if is_prompt { MAX_LATENCY } else { self.split_after / 2 });
            self.after(delay, Happening::LinkNews(*way));
        }
        self.survey_paths();
    }

    pub(crate) fn report_link(&mut self, (near, far): Way) {
        let up = self.is_up((near, far));
        let machine = &mut self.machines[near];
        if machine.power == Power::On
            && if up { machine.linked.insert(far) } else { machine.linked.remove(&far) }
        {
            self.input(near, Stimulus::Link(far, up));
        }
    }
}
