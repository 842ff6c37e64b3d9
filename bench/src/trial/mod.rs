//! One run of one scenario against one server.

mod chat;
mod checkpoint;
mod crowd;
mod idle;
mod meter;
mod stalls;
mod storm;
mod sustained;

use std::iter::Sum;
use std::time::Duration;

use anyhow::{Context, Result};

use crate::bystander::Bystander;
use crate::connection::Route;
use crate::figures::Figures;
use crate::progress::Progress;
use crate::scenario::{Procedure, Scenario};
use crate::servers::Network;
use crate::swarm::Swarm;
use crate::usage::ProcessTree;

pub struct Target<'a> {
    /// One for each node.
    pub routes: Vec<Route>,
    /// Without them there are no figures for CPU time and memory.
    pub processes: Vec<ProcessTree>,
    /// If the server was started here.
    pub network: Option<&'a mut Network>,
}

impl Target<'_> {
    /// The sum over all nodes, if their processes are known.
    fn total<T: Sum>(&self, of: fn(ProcessTree) -> Result<T>) -> Result<Option<T>> {
        let sum = || self.processes.iter().copied().map(of).sum();
        (!self.processes.is_empty()).then(sum).transpose()
    }

    fn memory(&self) -> Result<Option<u64>> {
        self.total(ProcessTree::memory)
    }
}

#[derive(Clone, Copy)]
pub struct Timing {
    pub duration: Duration,
    pub patience: Duration,
}

pub struct Trial<'a> {
    pub scenario: Scenario,
    pub target: Target<'a>,
    pub timing: Timing,
    pub progress: &'a Progress,
}

const NOT_OURS: &str = "this scenario needs a server that was started here";

impl Trial<'_> {
    pub fn run(mut self) -> Result<Figures> {
        match self.scenario.procedure {
            Procedure::Chat => chat::steady(&self),
            Procedure::Disrupt(disruption) => chat::disrupted(&self, disruption),
            Procedure::Storm => storm::connect_and_quit(&self),
            Procedure::List => stalls::list(&self),
            Procedure::Who => stalls::members(&self, "WHO", 352),
            Procedure::Names => stalls::members(&self, "NAMES", 353),
            Procedure::BanLists { channels } => stalls::ban_lists(&self, channels),
            Procedure::NetworkBans { bans } => stalls::network_bans(&self, bans),
            Procedure::Logins => storm::log_in(&self),
            Procedure::Checkpoint => checkpoint::run(&self),
            Procedure::Idle => idle::run(&self),
            Procedure::Crowd => crowd::talk_and_upgrade(&self),
            Procedure::Sustain => sustained::run(&self),
            Procedure::Sync => crowd::sync(&mut self),
        }
    }

    fn network(&self) -> Result<&Network> {
        self.target.network.as_deref().context(NOT_OURS)
    }

    /// To the first node.
    fn route(&self) -> &Route {
        &self.target.routes[0]
    }

    fn gather(&self) -> Result<Swarm> {
        self.progress.phase("connecting");
        let converge = || self.target.network.as_deref().map_or(Ok(()), Network::converge);
        // Random, so that runs on one server do not collide.
        let prefix = (0..3).map(|_| fastrand::lowercase()).collect();
        Swarm::gather(&self.target.routes, prefix, converge, self.scenario, self.timing.patience)
    }

    fn bystander(&self) -> Result<Bystander> {
        let bystander = Bystander::connect(self.route(), self.timing.patience);
        self.progress.phase("measuring");
        bystander
    }
}
