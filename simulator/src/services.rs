//! The stand-in for services, beside one node, and what clients say to it.

use ermine_calls::{FromServices, ToServices};
use ermine_stand_in::{PASSWORD, StandIn};
use fastrand::Rng;

use crate::sim::Happening;
use crate::{Sim, Stimulus};

/// They are among the nicks that all clients want.
pub const ACCOUNTS: [&str; 2] = ["nick0", "nick1"];
/// The same for every message, so that they keep their order.
const LATENCY: u64 = 5;

/// Their store outlasts whatever happens to their machine.
pub(crate) struct Services {
    pub node: usize,
    stand_in: StandIn,
    is_running: bool,
}

impl Sim {
    pub fn install_services(&mut self, node: usize, stand_in: StandIn) {
        self.services = Some(Services { node, stand_in, is_running: true });
        self.reconnect_services(node);
    }

    /// The node's ircd is new, and so is its socket.
    pub(crate) fn reconnect_services(&mut self, node: usize) {
        let Some(services) = self.services.as_ref().filter(|it| it.node == node) else { return };
        let offer = services.is_running.then(|| services.stand_in.offer.clone());
        self.feed(node, LATENCY, Stimulus::ServicesGone);
        if let Some(offer) = offer {
            self.feed(node, LATENCY, Stimulus::Services(Box::new(FromServices::Offer(offer))));
        }
    }

    pub(crate) fn run_services(&mut self, is_running: bool) {
        let Some(services) = self.services.as_mut().filter(|it| it.is_running != is_running) else {
            return;
        };
        services.is_running = is_running;
        let node = services.node;
        self.reconnect_services(node);
    }

    pub fn stop_services(&mut self, millis: u64) {
        self.run_services(false);
        self.after(millis, Happening::Serve);
    }

    pub(crate) fn tell_services(&mut self, node: usize, message: ToServices) {
        let services = self.services.as_mut().filter(|it| it.is_running && it.node == node);
        for reply in services.map(|it| it.stand_in.take(message)).unwrap_or_default() {
            self.feed(node, LATENCY, Stimulus::Services(Box::new(reply)));
        }
    }
}

pub(crate) fn account(rng: &mut Rng) -> &'static str {
    ACCOUNTS[rng.usize(..ACCOUNTS.len())]
}

/// `home` is one of the client's channels, and `nick` is anyone's.
pub(crate) fn request(rng: &mut Rng, home: &str, nick: &str) -> String {
    let account = account(rng);
    match rng.u8(..32) {
        0..7 => format!("NS IDENTIFY {account} {PASSWORD}"),
        7 | 8 => "NS LOGOUT".into(),
        9..12 => "PERSISTENCE SET ON".into(),
        12 => "PERSISTENCE SET OFF".into(),
        13 => "NS SET MULTICLIENT OFF".into(),
        14 => format!("NS RESETPASS {account}"),
        15 => format!("NS REGAIN {nick}"),
        16 => format!("NS GHOST {nick}"),
        17 | 18 => format!("HS VHOST {account} v{}.test", rng.u8(..3)),
        19..24 => format!("CS REGISTER {home}"),
        24 => format!("CS DROP {home}"),
        25 | 26 => format!("CS ACCESS {home} {account} op"),
        27 => format!("CS AKICK {home} {account}"),
        28 => format!("CS AKICK {home}"),
        29 => format!("CS MLOCK {home} m i"),
        30 => format!("CS OP {home}"),
        _ => format!("CS UNBAN {home}"),
    }
}
