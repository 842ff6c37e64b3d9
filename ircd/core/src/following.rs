//! Following nicks, by MONITOR or by WATCH.

use std::collections::BTreeSet;

use ermine_calls::Service;
use ermine_ipc::clients::{ListenerId, Token};
use ermine_network::{Network, Owner, User};
use ermine_proto::names::Nick;
use ermine_proto::numerics::{RPL_LOGOFF, RPL_LOGON, RPL_MONOFFLINE, RPL_MONONLINE};
use ermine_proto::{CaseMapping, Folded, Reply};

use crate::connection::{Connection, ConnectionId, Receiver};
use crate::context::Context;
use crate::local::Local;
use crate::{Core, services};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Method {
    Monitor,
    Watch,
}

#[derive(Default)]
pub struct Followers(BTreeSet<(Folded, ConnectionId, Method)>);

impl Connection {
    fn followed_mut(&mut self, method: Method) -> &mut Vec<Nick> {
        match method {
            Method::Monitor => &mut self.monitored,
            Method::Watch => &mut self.watched,
        }
    }

    fn all_followed(&self) -> impl Iterator<Item = (&Nick, Method)> {
        let monitored = self.monitored.iter().map(|nick| (nick, Method::Monitor));
        monitored.chain(self.watched.iter().map(|nick| (nick, Method::Watch)))
    }
}

impl Followers {
    pub fn add_all(&mut self, mapping: CaseMapping, id: ConnectionId, connection: &Connection) {
        let followed = connection.all_followed();
        self.0.extend(followed.map(|(nick, method)| (mapping.fold(nick), id, method)));
    }

    pub fn remove_all(&mut self, mapping: CaseMapping, id: ConnectionId, connection: &Connection) {
        for (nick, method) in connection.all_followed() {
            self.0.remove(&(mapping.fold(nick), id, method));
        }
    }

    fn of(&self, nick: Folded) -> impl Iterator<Item = (ConnectionId, Method)> {
        let first = ConnectionId { listener: ListenerId(0), token: Token(0) };
        let entries = self.0.range((nick.clone(), first, Method::Monitor)..);
        entries.take_while(move |entry| entry.0 == nick).map(|entry| (entry.1, entry.2))
    }
}

impl Context<'_> {
    /// Returns false if the list is full.
    pub fn follow(&mut self, method: Method, nick: &Nick) -> bool {
        let entry = (self.network().case_mapping().fold(nick), self.id(), method);
        if self.local().indexes.followers.0.contains(&entry) {
            return true;
        }
        let limit = self.limits().monitor_entries;
        let followed = self.connection_mut().followed_mut(method);
        if followed.len() >= limit {
            return false;
        }
        followed.push(nick.clone());
        self.core.local.indexes.followers.0.insert(entry)
    }

    pub fn unfollow(&mut self, method: Method, nick: &str) {
        let (mapping, id) = (self.network().case_mapping(), self.id());
        self.connection_mut().followed_mut(method).retain(|entry| !mapping.same(entry, nick));
        self.core.local.indexes.followers.0.remove(&(mapping.fold(nick), id, method));
    }

    pub fn unfollow_all(&mut self, method: Method) {
        for nick in std::mem::take(self.connection_mut().followed_mut(method)) {
            self.unfollow(method, &nick);
        }
    }
}

/// A WATCH numeric about a user, who had this nick at this time.
pub fn watch_reply(numeric: Reply, nick: &str, user: &User, time: u64) -> Reply {
    numeric.arg(nick).arg(&user.identity.username).arg(user.host()).arg(time / 1000)
}

impl Local {
    /// The connections that have the user's nick in their MONITOR lists.
    pub fn monitors_of(&self, user: &User) -> impl Iterator<Item = Receiver> {
        let followers = self.indexes.followers.of(self.settings.case_mapping.fold(user.nick()));
        followers.filter(|entry| entry.1 == Method::Monitor).filter_map(|(id, _)| {
            let connection = self.connections.get(id).filter(|it| it.user().is_some())?;
            Some(Receiver { id, caps: connection.caps })
        })
    }

    /// The user has taken the nick, or given it up.
    pub fn tell_followers(&self, network: &Network, user: &User, nick: &Nick, is_online: bool) {
        for (id, method) in self.indexes.followers.of(network.case_mapping().fold(nick)) {
            let reply = match (method, is_online) {
                (Method::Monitor, true) => RPL_MONONLINE.text(user.mask()),
                (Method::Monitor, false) => RPL_MONOFFLINE.text(nick),
                (Method::Watch, true) => watch_reply(RPL_LOGON, nick, user, self.now.wall),
                (Method::Watch, false) => watch_reply(RPL_LOGOFF, nick, user, self.now.wall),
            };
            if let Some((to, follower)) = self.tell_follower(network, id, &reply)
                && is_online
                && method == Method::Monitor
            {
                self.offer_metadata(network, to, follower, Owner::User(user.id));
            }
        }
    }

    fn tell_follower<'n>(
        &self,
        network: &'n Network,
        id: ConnectionId,
        reply: &Reply,
    ) -> Option<(Receiver, &'n User)> {
        let connection = self.connections.get(id)?;
        let (to, follower) =
            (Receiver { id, caps: connection.caps }, network.user(connection.user()?)?);
        self.send(to, &reply.to_line(self.name(), follower.nick()));
        Some((to, follower))
    }
}

pub fn service_watch_reply(numeric: Reply, network: &Network, who: Service, time: u64) -> Reply {
    numeric.args([who.nick(), who.nick(), services::server_name(network)]).arg(time / 1000)
}

impl Core {
    pub(crate) fn tell_followers_of_services(&self, are_online: bool) {
        let (network, local) = (&self.network, &self.local);
        for service in Service::ALL {
            let nick = service.nick();
            for (id, method) in local.indexes.followers.of(network.case_mapping().fold(nick)) {
                let watched = |reply| service_watch_reply(reply, network, service, local.now.wall);
                let reply = match (method, are_online) {
                    (Method::Monitor, true) => {
                        RPL_MONONLINE.text(services::actor(network, service).mask)
                    }
                    (Method::Monitor, false) => RPL_MONOFFLINE.text(nick),
                    (Method::Watch, true) => watched(RPL_LOGON),
                    (Method::Watch, false) => watched(RPL_LOGOFF),
                };
                local.tell_follower(network, id, &reply);
            }
        }
    }
}
