//! Three nodes that dial each other through relays.

use std::fs;
use std::net::{Ipv4Addr, SocketAddr};

use serde_json::Value;

use super::relay::Relay;
use super::{Client, Server, Site, free_port, wait_until};

/// A machine's part in a network.
#[derive(Clone)]
pub struct Identity {
    pub id: String,
    pub address: SocketAddr,
}

impl Site {
    /// Names the server `NAME.test`, and gives it a key and a mesh port but no peers.
    pub fn meshed(self, name: &str) -> (Self, Identity) {
        let address = SocketAddr::from((Ipv4Addr::LOCALHOST, free_port()));
        let site = self.set("server.name", format!("{name}.test"));
        let site = site.set("mesh.address", address.to_string());
        let id = site.ermine(&["id"]).succeeds().trim_end().into();
        (site, Identity { id, address })
    }

    pub fn list_peers(&mut self, peers: &[Identity]) {
        let entries =
            peers.iter().map(|it| format!("{{id='{}', address='{}'}}", it.id, it.address));
        self.change("mesh.peer", format_args!("[{}]", Vec::from_iter(entries).join(", ")));
    }
}

impl Server {
    /// What the status says of the node with this server name, or null.
    #[track_caller]
    pub fn peer(&self, name: &str) -> Value {
        let status = self.status();
        let mut peers = status["peers"].as_array().unwrap().iter();
        peers.find(|peer| peer["name"] == name).cloned().unwrap_or_default()
    }

    #[track_caller]
    pub fn wait_for_links(&self, count: usize) {
        wait_until(&format!("{count} links"), || {
            let status = self.status();
            let peers = status["peers"].as_array().unwrap().iter();
            peers.filter(|peer| peer["linked"] == true).count() == count
        });
    }

    /// It grows with each cold start.
    pub fn epoch(&self) -> u32 {
        fs::read_to_string(self.site.path("ermine-data/epoch")).unwrap().trim().parse().unwrap()
    }
}

/// Waits until these hold the same state.
#[track_caller]
pub fn converge<'a>(nodes: impl IntoIterator<Item = &'a Server>) {
    let nodes = Vec::from_iter(nodes);
    wait_until("the nodes to converge", || {
        let all = Vec::from_iter(nodes.iter().map(|node| node.status()));
        all.iter().all(|it| it["synced"] == true && it["state_digest"] == all[0]["state_digest"])
    });
}

/// `a.test`, `b.test` and `c.test`, of which the first founded the network and runs its services.
pub struct Cluster {
    pub nodes: [Server; 3],
    pub identities: [Identity; 3],
    /// From which node, and to which.
    relays: Vec<([usize; 2], Relay)>,
}

impl Cluster {
    /// `prepare` has the last word on each site. Returns once every link is up.
    pub fn start(prepare: impl Fn(Site) -> Site) -> Self {
        let meshed = ["a", "b", "c"].map(|name| Site::new().exempt().meshed(name));
        let identities = meshed.each_ref().map(|(_, identity)| identity.clone());
        let mut relays = Vec::new();
        let mut indices = 0..;
        let nodes = meshed.map(|(site, _)| {
            let from = indices.next().unwrap();
            let others = identities.iter().enumerate().filter(|(to, _)| *to != from);
            let peers = Vec::from_iter(others.map(|(to, Identity { id, address })| {
                let relay = Relay::to(*address);
                let peer = Identity { id: id.clone(), address: relay.address };
                relays.push(([from, to], relay));
                peer
            }));
            let mut site = prepare(site);
            if from > 0 {
                site.change("server.roles", ["ircd"]);
                site.list_peers(&peers);
                return site.start();
            }
            // Alone, it founds a network without the wait of a bootstrap.
            let mut founder = site.start();
            founder.site.list_peers(&peers);
            founder.ermine(&["reload"]).succeeds();
            founder
        });
        nodes.iter().for_each(|node| node.wait_for_links(2));
        converge(&nodes);
        Self { nodes, identities, relays }
    }

    /// The relays, either way, between `one` and each of `others`.
    pub fn relays(&self, one: usize, others: &[usize]) -> impl Iterator<Item = &Relay> {
        let joins = move |ends: &[usize; 2]| {
            ends.contains(&one) && ends.iter().any(|end| others.contains(end))
        };
        self.relays.iter().filter(move |(ends, _)| joins(ends)).map(|(_, relay)| relay)
    }

    /// `ann`, `bob` and `cy`, one on each node, in `#a` with nothing left to read. `ann` is its
    /// operator.
    pub fn gather(&self) -> [Client; 3] {
        let mut clients = [(0, "ann"), (1, "bob"), (2, "cy")].map(|(index, nick)| {
            let mut client = self.nodes[index].user(nick);
            client.send("CAP REQ batch");
            client.join("#a");
            converge(&self.nodes);
            client
        });
        clients.iter_mut().for_each(|client| drop(client.sync()));
        clients
    }
}
