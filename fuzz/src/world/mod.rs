//! One core or two, with clients, stand-in services and a clock, driven by a script.

mod script;
mod shell;

use std::net::SocketAddr;

use ermine_calls::FromServices;
use ermine_core::{Core, Input, NodeId, Start};
use ermine_ipc::clients::{Endpoint, ListenerId, Report, Token};
use ermine_settings::{AddressRange, Gateway, Oper, Secret, Settings, Size, Span};
use fastrand::Rng;
pub use script::{CAPS, SCENE, probe};
use shell::{Arrival, Shell};

const LISTENER: ListenerId = ListenerId(1);
/// More than any input can cause, unless nodes answer each other for ever.
const MAX_ARRIVALS: usize = 20_000;

pub struct World {
    pub cores: Vec<Core>,
    pub shell: Shell,
}

/// A world that many executions start from.
pub struct Saved {
    pub checkpoints: Vec<Vec<u8>>,
    pub shell: Shell,
}

impl Saved {
    pub fn load(&self) -> World {
        let cores = self.checkpoints.iter().map(|saved| Core::restore(saved).unwrap()).collect();
        World { cores, shell: self.shell.clone() }
    }
}

pub fn checkpoint(core: &Core) -> Vec<u8> {
    let mut bytes = Vec::new();
    core.checkpoint(&mut bytes);
    bytes
}

/// The first client and every fourth use TLS, with a certificate that logs in as `ann`.
pub fn endpoint(client: u32) -> Endpoint {
    let ip = if client == 3 { "2001:db8::3".into() } else { format!("10.0.0.{client}") };
    let tls = client.is_multiple_of(4);
    Endpoint {
        peer: SocketAddr::new(ip.parse().unwrap(), 50_000),
        local: ([192, 0, 2, 1], 6667).into(),
        tls,
        fingerprint: tls.then(|| "ann".into()),
        is_web: false,
        is_proxied: false,
    }
}

fn node_id(node: usize) -> NodeId {
    NodeId(node as u32 + 1)
}

/// Valid settings. All but variant 0 have tight limits.
fn settings(node: usize, nodes: usize, variant: u64) -> Settings {
    let (name, password_hash) = ("admin".into(), Secret("hash".into()));
    let range = AddressRange("10.0.0.6/31".parse().unwrap());
    let mut settings = Settings {
        name: ["irc.test", "far.test"][node].into(),
        opers: vec![Oper { name, password_hash, fingerprint: None, class: None }],
        gateways: vec![Gateway { password: Secret("hash".into()), from: vec![range] }],
        secret: Secret("secret".into()),
        ..Settings::default()
    };
    settings.mesh.peers.extend((nodes > 1).then(|| node_id(1 - node).0));
    (settings.mesh.bootstrap, settings.mesh.split_after) = (node == 0, Span::seconds(8));
    settings.limits.flood_burst = 1_000_000;
    if variant == 0 {
        return settings;
    }
    let mut rng = Rng::with_seed(variant);
    (settings.cloaks.enabled, settings.lookup.dns) = (rng.bool(), rng.bool());
    settings.motd = Some(vec!["m".repeat(rng.usize(..500)); 6]);
    settings.fallback_encoding = serde_json::from_str("\"koi8-r\"").ok().filter(|_| rng.bool());
    settings.history.recent_size_each = Size(rng.usize(1..8) << 10);
    let limits = &mut settings.limits;
    (limits.flood_burst, limits.flood_rate) = (rng.u32(5..100), rng.u32(1..20));
    (limits.send_queue, limits.session_queue) = (Size(8 << 10), Size(rng.usize(8..64) << 10));
    (limits.ping_interval, limits.contact_burst) = (Span::seconds(rng.u64(5..300)), rng.u32(..4));
    limits.exempt.extend(rng.bool().then_some(range));
    limits.connections_per_address = rng.usize(1..4);
    (limits.channels_per_user, limits.list_entries) = (rng.usize(1..6), rng.usize(1..6));
    (limits.monitor_entries, limits.whowas_entries) = (rng.usize(1..4), rng.usize(1..4));
    settings
}

impl World {
    pub fn alone() -> Self {
        Self::of(1)
    }

    pub fn pair() -> Self {
        Self::of(2)
    }

    fn of(nodes: usize) -> Self {
        let shell = Shell::new();
        let start = |node| {
            let (settings, version) = (settings(node, nodes, 0), "ermine-1".into());
            Core::new(Start { now: shell.now, node: node_id(node).0, epoch: 1, version, settings })
        };
        let mut world = Self { cores: (0..nodes).map(start).collect(), shell };
        world.link(true);
        world.wait(8_000);
        world.switch_services();
        world.wait(2_000);
        assert!(world.cores.iter().all(Core::is_synced));
        world
    }

    pub fn save(&self) -> Saved {
        let mut shell = self.shell.clone();
        shell.forget();
        Saved { checkpoints: self.cores.iter().map(checkpoint).collect(), shell }
    }

    pub fn step(&mut self, node: usize, input: Input<'_>) {
        self.step_only(node, input);
        self.deliver();
    }

    pub fn take_packet(&mut self, node: usize, packet: &[u8]) {
        self.step(node, Input::Packets(node_id(1 - node), packet));
    }

    fn step_only(&mut self, node: usize, input: Input<'_>) {
        if !self.shell.is_spent {
            self.shell.node = node;
            self.cores[node].step(self.shell.now, input, &mut self.shell);
        }
    }

    fn deliver(&mut self) {
        for _ in 0..MAX_ARRIVALS {
            let is_flowing = !self.shell.is_holding;
            match self.shell.arrivals.pop_front_if(|_| is_flowing) {
                None => return,
                Some((node, Arrival::Input(input))) => self.step_only(node, input),
                Some((node, Arrival::Packet(packet))) => {
                    self.step_only(node, Input::Packets(node_id(1 - node), &packet));
                }
            }
        }
        panic!("the nodes never come to rest");
    }

    /// Clients take turns among the nodes.
    fn report(&mut self, client: u32, report: Report<'_>) {
        self.step(client as usize % self.cores.len(), Input::Listener(LISTENER, report));
    }

    pub fn link(&mut self, is_up: bool) {
        if self.cores.len() > 1 && self.shell.is_linked != is_up {
            self.shell.is_linked = is_up;
            self.shell.arrivals.retain(|it| !matches!(it.1, Arrival::Packet(_)));
            (0..2).for_each(|node| self.step_only(node, Input::Link(node_id(1 - node), is_up)));
            self.deliver();
        }
    }

    fn switch_services(&mut self) {
        self.shell.has_services ^= true;
        if self.shell.has_services {
            self.shell.tell_from_services(FromServices::Offer(self.shell.services.offer.clone()));
            return self.deliver();
        }
        self.shell.arrivals.retain(|it| !matches!(it.1, Arrival::Input(Input::Services(_))));
        self.step(0, Input::ServicesGone);
    }

    /// Clients read what they were sent, and the cores tick when they have asked to.
    fn wait(&mut self, millis: u64) {
        for client in std::mem::take(&mut self.shell.owing_drain) {
            self.report(client, Report::Drained(Token(client)));
        }
        let end = self.shell.now.steady + millis;
        // Odd settings or state may ask for a tick at every moment, which is no fault of the core's.
        let shortest = (millis / 50).max(1);
        while self.shell.now.steady < end {
            let now = &mut self.shell.now;
            let due = self.cores.iter().filter_map(Core::next_deadline).min().unwrap_or(end);
            let pause = due.max(now.steady + shortest).min(end) - now.steady;
            (now.steady, now.wall) = (now.steady + pause, now.wall + pause);
            let now = now.steady;
            for node in 0..self.cores.len() {
                if self.cores[node].next_deadline().is_some_and(|due| due <= now) {
                    self.step(node, Input::Tick);
                }
            }
        }
    }

    /// Nodes come to agree, each request is answered, and a shutdown closes every connection.
    pub fn finish(&mut self) {
        self.play(b"flow\nheal");
        let agree = |world: &Self| {
            let digests = Vec::from_iter(world.cores.iter().map(|core| core.network().digest()));
            digests.first() == digests.last()
        };
        for _ in 0..60 {
            if agree(self) && self.shell.exchanges.is_empty() {
                break;
            }
            self.wait(2_000);
        }
        if self.shell.is_spent {
            return;
        }
        assert!(agree(self), "the nodes hold different facts");
        assert!(self.shell.exchanges.is_empty(), "a request has no answer after two minutes");
        assert_eq!(self.shell.links_dropped, 0, "a node cannot read the other's packets");
        (0..self.cores.len()).for_each(|node| self.step(node, Input::Shutdown("Over".into())));
        assert!(self.shell.open.is_empty(), "{:?} outlived the shutdown", self.shell.open);
    }
}
