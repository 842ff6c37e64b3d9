//! The loads, as a table. A new scenario is a row of [`ALL`].

use clap::ValueEnum;
use clap::builder::PossibleValue;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Scenario {
    pub name: &'static str,
    /// Clients are dealt to the nodes in turn.
    pub nodes: usize,
    pub clients: usize,
    pub audience: Audience,
    pub pace: Pace,
    pub disruption: Option<Disruption>,
}

/// Who hears a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Audience {
    /// One channel holds every client.
    Everyone,
    /// Each client is in one channel of this size.
    ChannelsOf(usize),
    /// Any one other client, privately. In a network it is on another node.
    OnePeer,
}

/// When the next message is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pace {
    /// Whenever fewer than this many have yet to reach all their receivers.
    InFlight(usize),
    /// By the clock, however far behind the server is.
    PerSecond(usize),
}

/// What is done to Ermine in the middle of the traffic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Disruption {
    Upgrade,
    Crash,
}

const DIRECT: Scenario = Scenario {
    name: "direct",
    nodes: 1,
    clients: 1000,
    audience: Audience::OnePeer,
    pace: Pace::InFlight(500),
    disruption: None,
};

const PACED: Scenario = Scenario {
    name: "paced",
    nodes: 1,
    clients: 10_000,
    audience: Audience::ChannelsOf(50),
    pace: Pace::PerSecond(1000),
    disruption: None,
};

pub const ALL: &[Scenario] = &[
    Scenario {
        name: "fanout",
        nodes: 1,
        clients: 1000,
        audience: Audience::Everyone,
        pace: Pace::InFlight(200),
        disruption: None,
    },
    DIRECT,
    PACED,
    Scenario { name: "upgrade", disruption: Some(Disruption::Upgrade), ..PACED },
    Scenario { name: "crash", disruption: Some(Disruption::Crash), ..PACED },
    Scenario { name: "network-direct", nodes: 3, ..DIRECT },
    Scenario { name: "network-paced", nodes: 3, ..PACED },
];

impl Scenario {
    /// Whether it runs only on an Ermine that is started here.
    pub fn needs_ermine(&self) -> bool {
        self.disruption.is_some() || self.nodes > 1
    }

    pub fn node_of(&self, client: usize) -> usize {
        client % self.nodes
    }

    pub fn choose_peer(&self, sender: usize, choices: &mut fastrand::Rng) -> usize {
        loop {
            let peer = (sender + choices.usize(1..self.clients)) % self.clients;
            if self.nodes == 1 || self.node_of(peer) != self.node_of(sender) {
                return peer;
            }
        }
    }

    /// Clients talk within groups of this many, which are numbered consecutively.
    pub fn group_size(&self) -> usize {
        match self.audience {
            Audience::ChannelsOf(size) => size,
            Audience::Everyone | Audience::OnePeer => self.clients,
        }
    }

    /// Rounds up to whole channels, and leaves everyone someone to talk to.
    pub fn scaled(self, scale: f64) -> Self {
        let times = |count: usize| ((count as f64 * scale).round() as usize).max(1);
        let clients = match self.audience {
            Audience::ChannelsOf(size) => times(self.clients).next_multiple_of(size),
            Audience::Everyone | Audience::OnePeer => times(self.clients).max(2),
        };
        let pace = match self.pace {
            Pace::InFlight(count) => Pace::InFlight(times(count)),
            Pace::PerSecond(rate) => Pace::PerSecond(times(rate)),
        };
        Self { clients, pace, ..self }
    }
}

impl ValueEnum for Scenario {
    fn value_variants<'a>() -> &'a [Self] {
        ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.name))
    }
}

#[cfg(test)]
mod tests {
    use super::{ALL, DIRECT, Scenario};

    #[test]
    fn in_a_network_every_private_message_crosses_a_link() {
        let mut choices = fastrand::Rng::with_seed(1);
        for clients in [2, 3, 4, 1000] {
            let network = Scenario { nodes: 3, clients, ..DIRECT };
            for sender in 0..clients {
                let peer = network.choose_peer(sender, &mut choices);
                assert!(peer < clients && network.node_of(peer) != network.node_of(sender));
            }
        }
    }

    #[test]
    fn every_scale_gives_whole_groups_with_a_listener() {
        for scenario in ALL {
            assert_eq!(scenario.scaled(1.0), *scenario);
            for scaled in [0.001, 0.0137, 1.5].map(|scale| scenario.scaled(scale)) {
                assert!(scaled.group_size() >= 2, "{scaled:?}");
                assert_eq!(scaled.clients % scaled.group_size(), 0, "{scaled:?}");
            }
        }
    }
}
