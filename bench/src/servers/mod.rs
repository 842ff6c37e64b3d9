//! Starting and stopping the servers that are compared.

mod admin;
mod checkpoints;
mod ermine;
mod inspircd;
mod server;

use std::fs;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use clap::ValueEnum;

use crate::connection::Route;
use crate::scenario::{Dialect, Disruption, Procedure, Scenario};
use crate::tls::Identity;
use crate::usage::ProcessTree;
pub use admin::Admin;
use checkpoints::Checkpoints;
use server::{Ports, Server, Site};

const RETRY: Duration = Duration::from_millis(10);
/// Files in a server's folder.
const CERTIFICATE: &str = "certificate.pem";
const KEY: &str = "key.pem";

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Kind {
    Ermine,
    Inspircd,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Ermine => "Ermine",
            Self::Inspircd => "InspIRCd",
        }
    }
}

/// One server, or several that are linked. Dropping it stops them and removes their folders.
pub struct Network {
    kind: Kind,
    nodes: Vec<Server>,
    /// A node that the others list, and that has yet to start.
    latecomer: Option<Site>,
    identity: Option<Identity>,
    patience: Duration,
}

impl Network {
    /// Returns once every node answers clients.
    pub fn start(
        kind: Kind,
        program: &Path,
        scenario: &Scenario,
        patience: Duration,
    ) -> Result<Self> {
        let has_latecomer = scenario.procedure == Procedure::Sync;
        let ports = Ports::free(scenario.nodes + usize::from(has_latecomer))?;
        let sites = ports.into_iter().map(|ports| Site::new(program, ports, patience));
        let mut sites = sites.collect::<Result<Vec<_>>>()?;
        let identity = (scenario.dialect == Dialect::Tls).then(Identity::generate).transpose()?;
        if let Some(identity) = &identity {
            for site in &sites {
                fs::write(site.path(CERTIFICATE), &identity.certificate_pem)?;
                fs::write(site.path(KEY), &identity.key_pem)?;
            }
        }
        let arguments = match (kind, &sites[..]) {
            (Kind::Ermine, _) => ermine::configure(&sites, scenario).map(|()| ermine::ARGUMENTS)?,
            (Kind::Inspircd, [site]) => {
                site.configure(&inspircd::config(site, scenario.dialect))?;
                inspircd::ARGUMENTS
            }
            (Kind::Inspircd, _) => bail!("only Ermine can be run as a network"),
        };
        let latecomer = sites.pop_if(|_| has_latecomer);
        let nodes = sites.into_iter().map(|site| site.start(arguments)).collect::<Result<_>>()?;
        let mut network = Self { kind, nodes, latecomer, identity, patience };
        match network.await_readiness() {
            Ok(()) => Ok(network),
            Err(error) => bail!("{error:#}{}", network.log_tails()),
        }
    }

    fn await_readiness(&mut self) -> Result<()> {
        let deadline = Instant::now() + ermine::FOUNDING + self.patience;
        self.nodes.iter_mut().try_for_each(|node| node.await_answer(deadline))?;
        if self.kind == Kind::Ermine {
            // What the first scrape loads would otherwise count as the clients' memory.
            (0..self.nodes.len()).try_for_each(|node| self.admin(node)?.metrics().map(drop))?;
        }
        self.await_all(ermine::are_linked, "link up")
    }

    /// Returns the time from its launch to its first answer to a client.
    pub fn start_latecomer(&mut self) -> Result<Duration> {
        let site = self.latecomer.take().context("every node has started")?;
        let launched = Instant::now();
        let mut node = site.start(ermine::ARGUMENTS)?;
        let answered = node.await_answer(launched + self.patience);
        self.nodes.push(node);
        answered.map(|()| launched.elapsed())
    }

    pub fn routes(&self) -> Vec<Route> {
        let route = |Ports { plain, tls, .. }| match &self.identity {
            Some(identity) => Route { tls: Some(identity.client.clone()), ..Route::plain(tls) },
            None => Route::plain(plain),
        };
        self.nodes.iter().map(|node| route(node.site.ports)).collect()
    }

    pub fn admin(&self, node: usize) -> Result<Admin> {
        let site = &self.nodes[node].site;
        let token = fs::read_to_string(site.path("data/admin.token"));
        let token = token.context("the server has made no admin token")?.trim().into();
        Ok(Admin { address: site.ports.admin, token, patience: self.patience })
    }

    /// Those of the first node.
    pub fn checkpoints(&self) -> Result<Checkpoints> {
        Checkpoints::of(ermine::ircd(&self.nodes[0])?)
    }

    /// The most clients that any listener process of the first node holds.
    pub fn busiest_listener(&self) -> Result<usize> {
        ermine::busiest_listener(&self.nodes[0])
    }

    pub fn processes(&self) -> Vec<ProcessTree> {
        self.nodes.iter().map(Server::processes).collect()
    }

    /// Waits until all nodes hold the same state.
    pub fn converge(&self) -> Result<()> {
        self.await_all(ermine::agree, "reach one state")
    }

    fn await_all(&self, holds: fn(&[Server]) -> Result<bool>, goal: &str) -> Result<()> {
        let deadline = Instant::now() + self.patience;
        while self.nodes.len() > 1 && !holds(&self.nodes)? {
            ensure!(Instant::now() < deadline, "the nodes did not {goal}");
            std::thread::sleep(RETRY);
        }
        Ok(())
    }

    pub fn disrupt(&self, disruption: Disruption) -> Result<()> {
        ensure!(self.kind == Kind::Ermine, "only Ermine can be disrupted");
        self.nodes.iter().try_for_each(match disruption {
            Disruption::Upgrade => ermine::upgrade,
            Disruption::Crash => ermine::crash,
        })
    }

    /// The end of each node's output, to append to an error.
    pub fn log_tails(&self) -> String {
        self.nodes.iter().map(Server::log_tail).collect()
    }
}
