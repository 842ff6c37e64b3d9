//! The ircd's side of services: hosting them, calling them, and upholding what they publish.
//!
//! All that protects a nick or a channel is done from the replicated records by each user's own
//! node, so it holds while services are away.

mod accounts;
mod calls;
mod channels;
mod effects;
mod hosting;
mod nicks;
mod relay;

use ermine_calls::Service;
use ermine_network::{Actor, Network, ServicesInfo};

pub use self::accounts::{Grant, honoured};
pub use self::calls::{PendingCall, Purpose};
pub use self::hosting::Hosting;
pub use self::nicks::{to_guest_nick, trespasses};
use crate::Core;
use crate::caps::{self, Caps};
use crate::connection::Receiver;
use crate::context::Context;

/// Milliseconds of silence after which the services' node is not worth calling.
const MAX_SILENCE: u64 = 4_000;

/// The server name under which services appear.
pub fn server_name(network: &Network) -> &str {
    network.services().map_or("services.", |services| &services.name)
}

pub fn actor(network: &Network, service: Service) -> Actor {
    let nick = service.nick();
    Actor { user: None, mask: format!("{nick}!{nick}@{}", server_name(network)) }
}

impl Core {
    /// The network's services, if they can be called.
    pub(crate) fn available_services(&self) -> Option<&ServicesInfo> {
        let (network, term) = (&self.network, self.network.services_progress().term);
        let is_heard = || {
            let peers = self.log.peers(self.local.now.into());
            let host = peers.iter().find(|peer| peer.node == term.node);
            // One that has never been heard came in a snapshot, and its heartbeat is on its way.
            host.is_some_and(|host| host.silent_for.is_none_or(|silence| silence < MAX_SILENCE))
        };
        network.services().filter(|services| {
            services.is_serving
                && !network.is_hidden(term.node)
                && network.node(term.node).is_some_and(|node| node.epoch == term.epoch)
                && (term.node == self.local.node || is_heard())
        })
    }

    /// Does what is due now that services may have come, gone or published something.
    pub(crate) fn review_services(&mut self) {
        self.review_hosting();
        self.review_offered_caps();
        self.review_always_on_default();
        self.finish_answered_calls();
        self.review_history();
    }

    fn review_offered_caps(&mut self) {
        let offered = caps::of_services(self.available_services());
        let former = std::mem::replace(&mut self.local.services_caps, offered.clone());
        if former == offered {
            return;
        }
        let is_gone = |name: &&String| !offered.contains_key(*name);
        if former.is_empty() != offered.is_empty() {
            self.tell_followers_of_services(former.is_empty());
        }
        let gone: Vec<_> = former.keys().filter(is_gone).map(String::as_str).collect();
        let new = offered.iter().filter(|(name, value)| former.get(*name) != Some(value));
        for id in self.local.connections.ids() {
            let Some(mut cx) = Context::new(self, id) else { continue };
            let Receiver { caps, .. } = cx.receiver();
            if caps.has(Caps::CAP_NOTIFY) && !cx.connection().is_closing() {
                let spelled = new.clone().map(|(name, value)| caps::spell(name, value, caps));
                let lines = [
                    caps::head(&cx, "DEL").packed(&gone, ' '),
                    caps::head(&cx, "NEW").packed(spelled, ' '),
                ];
                lines.iter().flatten().for_each(|line| cx.send(line));
                let lost = gone.iter().filter_map(|name| caps::named(name));
                cx.set_caps(lost.fold(caps, |caps, cap| caps.switched(cap, false)));
            }
        }
    }
}
