//! One seed's run: clients talk while faults come and go, and then the network must settle.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

use ermine_stand_in::StandIn;
use fastrand::Rng;

use crate::check::{Rule, Violation};
use crate::machine::Power;
use crate::plan::{Fault, Plan, Retention, oper};
use crate::services::ACCOUNTS;
use crate::sim::Happening;
use crate::{Damage, Sim, Stimulus, Tally};

#[derive(Clone, Copy, Debug, Default)]
pub struct Storm {
    pub seed: u64,
    /// Without it, the seed chooses from 3 to 7.
    pub nodes: Option<usize>,
    pub traces: bool,
}

#[derive(Debug)]
pub struct Failure {
    pub storm: Storm,
    pub violation: Violation,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let seed = self.storm.seed;
        let nodes = self.storm.nodes.map(|nodes| format!(" --nodes {nodes}")).unwrap_or_default();
        writeln!(f, "seed {seed} failed: {}", self.violation)?;
        write!(f, "  to see why: cargo run -p ermine-simulator -- --from {seed}{nodes} --trace")
    }
}

impl Storm {
    pub fn run(self) -> Result<Tally, Failure> {
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            let mut rng = Rng::with_seed(self.seed);
            let plan = Plan::draw(&mut rng, self.nodes);
            let mut sim = Sim::new(rng.u64(..), plan.nodes, plan.shape, &plan.settings());
            sim.traces = self.traces;
            sim.trace(format_args!("{plan:?}, links {:?}", Vec::from_iter(sim.links.ways())));
            sim.weather(&plan);
            sim.verdict().map(|()| sim.tally)
        }));
        let outcome = outcome.unwrap_or_else(|_| Err(Rule::Panic.broken("its message is above")));
        outcome.map_err(|violation| Failure { storm: self, violation })
    }
}

impl Sim {
    fn weather(&mut self, plan: &Plan) {
        self.links.loss = 0.05 + 0.55 * self.rng.f32();
        self.links.delay = self.rng.u64(50..=1_500);
        self.open(plan);
        for _ in 0..plan.rounds {
            self.rage(plan);
            self.heal();
            self.settle();
        }
        let is_needless = plan.retention == Retention::Ample && !plan.all_bootstrap;
        let fresh_starts = self.tally.of("fresh starts");
        self.judge(Rule::Progress.holds(!is_needless || fresh_starts == 0, || {
            "a node started afresh, though there is one network and its logs cover everything"
                .into()
        }));
        let dropped = self.tally.of("dropped links");
        self.judge(Rule::Progress.holds(dropped == 0, || "a node refused a sound packet".into()));
        self.tally.add("virtual seconds", self.now / 1000);
    }

    fn open(&mut self, plan: &Plan) {
        let founder = self.rng.usize(..plan.nodes);
        for node in (0..plan.nodes).filter(|_| plan.faults.contains(&Fault::ClockStep)) {
            let skew = self.rng.i64(-300_000..300_000);
            self.step_clock(node, skew);
        }
        if let Some(node) = plan.services {
            let mut stand_in = StandIn::with_accounts(&ACCOUNTS);
            stand_in.offer.nick_grace = self.split_after / 2;
            stand_in.offer.always_on_by_default = self.rng.bool();
            self.install_services(node, stand_in);
        }
        self.boot(founder, true);
        self.run_for(5_000);
        for node in (0..plan.nodes).filter(|node| *node != founder) {
            let is_late = self.rng.u8(..6) == 0;
            self.tally.add("late joiners", is_late.into());
            let delay = self.rng.u64(..if is_late { 4 * self.split_after } else { 200 });
            self.after(delay, Happening::Boot(node));
        }
        self.run_for(1_000);
    }

    fn rage(&mut self, plan: &Plan) {
        let end =
            self.now + plan.stretch * self.rng.u64(2 * self.split_after..6 * self.split_after);
        let longest_lull = plan.stretch * 6_000 / plan.clients as u64;
        while self.now < end && self.verdict().is_ok() {
            // Within a burst, commands cross on the wire even where nothing is wrong.
            let is_burst = self.rng.bool();
            let lull = self.rng.u64(..if is_burst { 8 } else { longest_lull });
            self.run_for(lull);
            if self.rng.f32() < plan.fault_rate * lull as f32 / self.split_after as f32 {
                let fault = plan.faults[self.rng.usize(..plan.faults.len())];
                self.inflict(fault, plan);
            }
            self.chatter(plan);
        }
    }

    /// Well under `split_after`, about that, or long enough to outlast a brief log.
    fn fault_length(&mut self, plan: &Plan) -> u64 {
        let eighths =
            [0..5, 0..5, 5..12, 9..16, 16..44 * plan.stretch][self.rng.usize(..5)].clone();
        self.rng.u64(eighths.start * self.split_after / 8..eighths.end * self.split_after / 8)
    }

    fn inflict(&mut self, fault: Fault, plan: &Plan) {
        let (node, length) = (self.rng.usize(..plan.nodes), self.fault_length(plan));
        let share = self.rng.f32() * 0.6;
        let side =
            Vec::from_iter((0..plan.nodes).filter(|it| *it == node || self.rng.f32() < share));
        let cut = if self.rng.bool() { Damage::Severed } else { Damage::Silent };
        let pause = if self.rng.u8(..8) == 0 { length } else { self.rng.u64(..500) };
        match fault {
            Fault::Partition => self.damage_for(self.ways_across(&side), cut, length),
            Fault::OneWay => {
                let mut ways = self.ways_out(&side);
                if self.rng.bool() {
                    ways.iter_mut().for_each(|way| *way = (way.1, way.0));
                }
                self.damage_for(ways, Damage::Silent, length);
            }
            Fault::LostLink => {
                let far = *self.rng.choice(self.links.neighbours(node)).expect("it is connected");
                self.damage_for(vec![(node, far), (far, node)], cut, length);
            }
            Fault::RoughLinks => {
                let ways = self.links.ways().filter(|_| self.rng.f32() < 0.4 + share).collect();
                self.damage_for(ways, Damage::Rough, length);
            }
            Fault::ServicesOutage if plan.services.is_none() => return,
            Fault::ServicesOutage => self.stop_services(length),
            _ if self.machines[node].power != Power::On => return,
            Fault::Crash => self.crash(node, pause),
            Fault::Upgrade => self.upgrade(node, "ermine-2", pause),
            // The state lives only as long as one node does.
            Fault::PowerCut | Fault::Restart if !self.has_survivor(node) => return,
            Fault::PowerCut | Fault::Restart => {
                if fault == Fault::Restart {
                    self.input(node, Stimulus::Shutdown);
                }
                self.power_off(node);
                let outage = if self.rng.bool() { pause } else { length };
                self.after(outage, Happening::Boot(node));
            }
            Fault::ClockStep => {
                let step = self.rng.i64(-600_000..300_000);
                self.step_clock(node, step);
            }
            Fault::Publish => {
                let edition = self.rng.u8(..4);
                self.reload(node, |file| {
                    file.network = format!("Net{edition}");
                    file.opers = vec![oper("admin", "secret"), oper("other", &file.network)];
                });
                self.input(node, Stimulus::Publish);
            }
        }
        self.tally.add(fault.plural(), 1);
    }

    fn has_survivor(&self, victim: usize) -> bool {
        self.machines.iter().enumerate().any(|(node, it)| node != victim && it.is_serving())
    }
}

impl Fault {
    fn plural(self) -> &'static str {
        match self {
            Self::Partition => "partitions",
            Self::OneWay => "one-way partitions",
            Self::LostLink => "lost links",
            Self::RoughLinks => "rough spells",
            Self::Crash => "crashes",
            Self::Upgrade => "upgrades",
            Self::PowerCut => "power cuts",
            Self::Restart => "restarts",
            Self::ClockStep => "clock steps",
            Self::Publish => "publications",
            Self::ServicesOutage => "outages of services",
        }
    }
}
