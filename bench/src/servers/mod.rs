//! Starting and stopping the servers that are compared.

mod ermine;
mod inspircd;
mod server;

use std::io;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use clap::ValueEnum;

use crate::scenario::Disruption;
use crate::usage::ProcessTree;
use server::{Server, Site};

const RETRY: Duration = Duration::from_millis(10);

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
    patience: Duration,
}

impl Network {
    /// Returns once every node answers clients.
    pub fn start(kind: Kind, program: &Path, nodes: usize, patience: Duration) -> Result<Self> {
        let addresses = free_addresses(2 * nodes)?;
        let (for_clients, for_links) = addresses.split_at(nodes);
        let sites = for_clients.iter().map(|&address| Site::new(program, address, patience));
        let sites = sites.collect::<Result<Vec<_>>>()?;
        let arguments = match (kind, &sites[..]) {
            (Kind::Ermine, _) => {
                ermine::configure(&sites, for_links).map(|()| ermine::ARGUMENTS)?
            }
            (Kind::Inspircd, [site]) => {
                site.configure(&inspircd::config(site.address)).map(|()| inspircd::ARGUMENTS)?
            }
            (Kind::Inspircd, _) => bail!("only Ermine can be run as a network"),
        };
        let nodes = sites.into_iter().map(|site| site.start(arguments)).collect::<Result<_>>()?;
        let mut network = Self { kind, nodes, patience };
        let deadline = Instant::now() + ermine::FOUNDING + patience;
        let started = network.nodes.iter_mut().try_for_each(|node| node.await_answer(deadline));
        match started.and_then(|()| network.await_all(ermine::are_linked, "link up")) {
            Ok(()) => Ok(network),
            Err(error) => bail!("{error:#}{}", network.log_tails()),
        }
    }

    pub fn addresses(&self) -> Vec<SocketAddr> {
        self.nodes.iter().map(|node| node.site.address).collect()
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

/// All are held at once, so that they differ.
fn free_addresses(count: usize) -> io::Result<Vec<SocketAddr>> {
    let held = (0..count).map(|_| TcpListener::bind((Ipv4Addr::LOCALHOST, 0)));
    held.collect::<io::Result<Vec<_>>>()?.iter().map(TcpListener::local_addr).collect()
}
