//! A node's state without a log: the test decides when it learns of others' events.

use std::fmt::Write;

use ermine_network::{Action, Event, EventId, Network, NodeId};
use ermine_proto::CaseMapping;

use crate::actions::announce;

pub struct Replica {
    pub network: Network,
    pub events: Vec<Event>,
    pub clock: u64,
    last: EventId,
}

impl Replica {
    pub fn new(node: u32) -> Self {
        let last = EventId { node: NodeId(node), ..EventId::default() };
        let network = Network::new(CaseMapping::Ascii);
        let mut replica = Self { network, events: Vec::new(), clock: 0, last };
        replica.restart();
        replica
    }

    pub fn node(&self) -> NodeId {
        self.last.node
    }

    pub fn restart(&mut self) {
        (self.last.epoch, self.last.sequence) = (self.last.epoch + 1, 0);
        self.author(announce(self.node()));
    }

    pub fn author(&mut self, action: Action) -> EventId {
        self.last.sequence += 1;
        self.clock += 1;
        let dependencies = self.events.iter().map(|event| event.id).collect();
        let event =
            Event { id: self.last, clock: self.clock, time: self.clock, dependencies, action };
        self.learn(&[event]);
        self.last
    }

    pub fn learn(&mut self, events: &[Event]) {
        for event in events {
            if self.events.iter().all(|known| known.id != event.id) {
                self.clock = self.clock.max(event.clock);
                self.network.apply(event, &mut ());
                self.events.push(event.clone());
            }
        }
    }
}

/// All that the readers tell, and so all that the indexes hold.
pub fn view(network: &Network) -> String {
    let mut view = format!("{} users, {} channels", network.user_count(), network.channel_count());
    for (id, _) in network.nodes() {
        write!(view, ", {} on {id:?}", network.users_on(id)).unwrap();
    }
    writeln!(view, ", {:?}", ['i', 'w'].map(|letter| network.users_with_mode(letter))).unwrap();
    for user in network.users_after(None) {
        assert_eq!(network.user_named(user.nick()).unwrap().id, user.id);
        writeln!(view, "{} {} {:?}", user.id.0, user.nick(), user.channels()).unwrap();
        writeln!(view, "{:?}", user.away()).unwrap();
    }
    for channel in network.channels_after(None) {
        let members: Vec<_> = channel.members().map(|(user, _)| user).collect();
        assert_eq!(channel.member_count(), members.len());
        writeln!(view, "{} {} {members:?}", channel.id.0, channel.name).unwrap();
    }
    view
}
