//! The kind of network that a seed stands for.

use ermine_settings::{AddressRange, Oper, Secret, Settings, Size, Span};
use fastrand::Rng;

use crate::{Shape, hash_of};

/// Settings with no look-ups and no rate limits, and the operator `admin` with password `secret`.
pub fn settings() -> Settings {
    let mut settings = Settings::default();
    (settings.lookup.dns, settings.lookup.ident) = (false, false);
    settings.limits.exempt = Vec::from_iter("0.0.0.0/0".parse().map(AddressRange));
    settings.mesh.split_after = Span::seconds(8);
    settings.opers = vec![oper("admin", "secret")];
    settings
}

pub fn oper(name: &str, password: &str) -> Oper {
    Oper {
        name: name.into(),
        password_hash: Secret(hash_of(password)),
        fingerprint: None,
        class: None,
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    Partition,
    OneWay,
    LostLink,
    RoughLinks,
    Crash,
    Upgrade,
    PowerCut,
    Restart,
    ClockStep,
    Publish,
    ServicesOutage,
}

const FAULTS: [Fault; 12] = [
    Fault::Partition,
    Fault::Partition,
    Fault::OneWay,
    Fault::LostLink,
    Fault::RoughLinks,
    Fault::Crash,
    Fault::Upgrade,
    Fault::PowerCut,
    Fault::Restart,
    Fault::ClockStep,
    Fault::Publish,
    Fault::ServicesOutage,
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Retention {
    Ample,
    /// So many seconds, which some partitions outlast.
    Brief(u64),
    /// Some fill it.
    Small,
}

#[derive(Debug)]
pub struct Plan {
    pub nodes: usize,
    pub shape: Shape,
    pub retention: Retention,
    /// Every node may found a network, so that several can arise.
    pub all_bootstrap: bool,
    /// Each seed leaves some kinds out, so that the others are not always drowned by them.
    pub faults: Vec<Fault>,
    /// How many faults begin in each `split_after`, on average.
    pub fault_rate: f32,
    /// How many times a stormy stretch is followed by a calm.
    pub rounds: u32,
    /// Stretches the storms and the longest faults, until nodes stop waiting for those who are away.
    pub stretch: u64,
    pub clients: usize,
    pub nicks: usize,
    pub channels: usize,
    /// The node that has services, if any has.
    pub services: Option<usize>,
}

impl Plan {
    pub fn draw(rng: &mut Rng, nodes: Option<usize>) -> Self {
        let nodes = nodes.unwrap_or_else(|| rng.usize(3..=7));
        let tangle = Shape::Tangle(rng.usize(..nodes));
        let shapes =
            [Shape::Full, Shape::Full, Shape::Line, Shape::Ring, Shape::Star, tangle, tangle];
        let is_large = nodes > 7;
        let mut faults = Vec::from_iter(FAULTS.into_iter().filter(|_| is_large || rng.u8(..3) > 0));
        faults.push(Fault::Partition);
        Self {
            nodes,
            shape: if is_large { Shape::Tangle(nodes) } else { shapes[rng.usize(..shapes.len())] },
            retention: match rng.u8(..8) {
                0..4 => Retention::Ample,
                4..7 => Retention::Brief(rng.u64(10..20)),
                _ => Retention::Small,
            },
            all_bootstrap: rng.u8(..8) == 0,
            faults,
            fault_rate: if rng.u8(..8) == 0 { 8.0 } else { 0.5 + 2.5 * rng.f32() },
            rounds: if is_large { 3 } else { 1 + u32::from(rng.u8(..4) == 0) },
            stretch: if !is_large && rng.u8(..10) == 0 { 3 } else { 1 },
            clients: nodes + rng.usize(2..=nodes + 2),
            nicks: nodes + rng.usize(..=nodes),
            channels: rng.usize(1..=4),
            services: Some(rng.usize(..nodes)).filter(|_| rng.bool()),
        }
    }

    pub fn settings(&self) -> Settings {
        let mut settings = settings();
        settings.mesh.bootstrap = self.all_bootstrap;
        match self.retention {
            Retention::Ample => {}
            Retention::Brief(seconds) => settings.mesh.log_age = Span::seconds(seconds),
            Retention::Small => settings.mesh.log_size = Size(6 << 10),
        }
        settings
    }
}
