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
    pub dialect: Dialect,
    /// How many generator processes share the clients, and how many listener processes.
    pub processes: usize,
    pub procedure: Procedure,
}

/// How clients speak to the server.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Plain,
    Tls,
    MixedCapabilities,
}

impl Dialect {
    /// What a client requests. Each set needs its own rendering of a message.
    pub fn capabilities(self, client: usize) -> &'static str {
        const MIX: [&str; 4] = ["", "server-time", "message-tags", "message-tags server-time"];
        if self == Self::MixedCapabilities { MIX[client % MIX.len()] } else { "" }
    }
}

/// What a run does with its clients. [`crate::trial`] has a function for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Procedure {
    Chat,
    Disrupt(Disruption),
    Storm,
    List,
    Who,
    Names,
    BanLists { channels: usize },
    NetworkBans { bans: usize },
    Logins,
    Checkpoint,
    Idle,
    Crowd,
    Sustain,
    Sync,
}

/// What a scenario asks of its server, from least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Need {
    AnyServer,
    /// One that is started here, with a certificate that the clients trust.
    OwnServer,
    OwnErmine,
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

const FANOUT: Scenario = Scenario {
    name: "fanout",
    nodes: 1,
    clients: 1000,
    audience: Audience::Everyone,
    pace: Pace::InFlight(200),
    dialect: Dialect::Plain,
    processes: 1,
    procedure: Procedure::Chat,
};

const DIRECT: Scenario =
    Scenario { name: "direct", audience: Audience::OnePeer, pace: Pace::InFlight(500), ..FANOUT };

pub const PACED: Scenario = Scenario {
    name: "paced",
    clients: 10_000,
    audience: Audience::ChannelsOf(50),
    pace: Pace::PerSecond(1000),
    ..FANOUT
};

const CROWD: Scenario = Scenario {
    name: "crowd",
    clients: 100_000,
    processes: 10,
    procedure: Procedure::Crowd,
    ..PACED
};

pub const ALL: &[Scenario] = &[
    FANOUT,
    DIRECT,
    PACED,
    Scenario { name: "fanout-tls", dialect: Dialect::Tls, ..FANOUT },
    Scenario { name: "fanout-caps", dialect: Dialect::MixedCapabilities, ..FANOUT },
    PACED.doing("storm", Procedure::Storm),
    PACED.doing("upgrade", Procedure::Disrupt(Disruption::Upgrade)),
    PACED.doing("crash", Procedure::Disrupt(Disruption::Crash)),
    Scenario { clients: 500, ..DIRECT.doing("stall-list", Procedure::List) },
    Scenario { clients: 10_000, ..FANOUT.doing("stall-who", Procedure::Who) },
    Scenario { clients: 10_000, ..FANOUT.doing("stall-names", Procedure::Names) },
    Scenario::PAIR.doing("stall-ban-lists", Procedure::BanLists { channels: 100 }),
    Scenario::PAIR.doing("stall-network-bans", Procedure::NetworkBans { bans: 10_000 }),
    DIRECT.doing("stall-logins", Procedure::Logins),
    Scenario {
        audience: Audience::ChannelsOf(5),
        pace: Pace::InFlight(50),
        ..PACED.doing("stall-checkpoint", Procedure::Checkpoint)
    },
    PACED.doing("idle", Procedure::Idle),
    CROWD,
    Scenario { name: "network-direct", nodes: 3, ..DIRECT },
    Scenario { name: "network-paced", nodes: 3, ..PACED },
    Scenario {
        nodes: 3,
        clients: 900,
        audience: Audience::ChannelsOf(3),
        pace: Pace::PerSecond(20_000),
        ..PACED.doing("network-sustained", Procedure::Sustain)
    },
    CROWD.doing("network-sync", Procedure::Sync),
];

impl Scenario {
    /// Two clients in no channel.
    pub const PAIR: Self = Self { clients: 2, ..DIRECT };

    const fn doing(self, name: &'static str, procedure: Procedure) -> Self {
        Self { name, procedure, ..self }
    }

    pub fn need(&self) -> Need {
        match (self.procedure, self.nodes, self.dialect) {
            (Procedure::Chat, 1, Dialect::Tls) => Need::OwnServer,
            (Procedure::Chat | Procedure::Storm, 1, _) => Need::AnyServer,
            _ => Need::OwnErmine,
        }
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

    /// Rounds up to whole channels in each process, and leaves everyone someone to talk to.
    pub fn scaled(self, scale: f64) -> Self {
        let times = |count: usize| ((count as f64 * scale).round() as usize).max(1);
        let clients = match self.audience {
            Audience::ChannelsOf(size) => {
                times(self.clients).next_multiple_of(size * self.processes)
            }
            Audience::Everyone | Audience::OnePeer => times(self.clients).max(2),
        };
        let pace = match self.pace {
            Pace::InFlight(count) => Pace::InFlight(times(count)),
            Pace::PerSecond(rate) => Pace::PerSecond(times(rate)),
        };
        let procedure = match self.procedure {
            Procedure::BanLists { channels } => Procedure::BanLists { channels: times(channels) },
            Procedure::NetworkBans { bans } => Procedure::NetworkBans { bans: times(bans) },
            other => other,
        };
        Self { clients, pace, procedure, ..self }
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
                let share = scaled.group_size() * scaled.processes;
                assert_eq!(scaled.clients % share, 0, "{scaled:?}");
            }
        }
    }
}
