//! Whether a new connection is taken, and what is looked up about it.

use std::net::IpAddr;

use ermine_ipc::clients::{Endpoint, Order, Token};
use ermine_ipc::lookup::{Found, Lookup};
use ermine_proto::Reply;
use ermine_proto::names::{Host, Username};
use ermine_proto::numerics::ERR_YOUREBANNEDCREEP;

use crate::abuse::{BANNED, Listed};
use crate::caps::Caps;
use crate::closing::error_line;
use crate::connection::{Connection, ConnectionId, Receiver};
use crate::context::Context;
use crate::local::address_block;
use crate::registration::Registration;
use crate::tallies::Counted;
use crate::waits::Awaited;
use crate::{Core, Request, commands, sessions};

pub struct Rejection {
    pub why: Counted,
    pub reason: String,
    /// What a ban has to say.
    pub notice: Option<Reply>,
}

impl Core {
    pub(crate) fn admit(&mut self, id: ConnectionId, endpoint: Endpoint) {
        if self.local.connections.get(id).is_some() {
            return self.local.out.warn("a listener reused the token of an open connection");
        }
        let address = endpoint.peer.ip().to_canonical();
        let Some(Rejection { why, reason, notice }) = self.rejection(id, address) else {
            let form = self.new_registration(id, endpoint, true);
            return self.open(id, form);
        };
        let (local, to) = (&mut self.local, Receiver { id, caps: Caps::NONE });
        local.tallies.count(why);
        notice.into_iter().for_each(|notice| local.send(to, &notice.to_line(local.name(), "*")));
        local.send(to, &error_line(address, &reason));
        local.out.order(id, Order::Close(id.token));
    }

    pub(crate) fn open(&mut self, id: ConnectionId, form: Registration) {
        let local = &mut self.local;
        let exempt = local.settings.limits.exempts(form.address());
        let is_session = id.listener == sessions::LISTENER;
        let connection =
            Connection { is_session, ..Connection::new(form, exempt, local.now.steady) };
        local.indexes.count_in(&connection);
        local.connections.insert(id, connection);
        local.schedule(id);
    }

    /// A gateway has named its user, who now meets all that a new connection does.
    pub(crate) fn readmit(&mut self, id: ConnectionId, endpoint: Endpoint, host: Option<Host>) {
        let Some(gateway) = self.local.connections.remove(id) else { return };
        let indexes = &mut self.local.indexes;
        indexes.count_out(&gateway);
        indexes.timers.remove(&(gateway.timer, id));
        gateway.request_ids().for_each(|request| _ = indexes.requests.remove(&request));
        let rejection = self.rejection(id, endpoint.peer.ip().to_canonical());
        let form = self.new_registration(id, endpoint, false);
        self.open(id, Registration { host, lines: 1, ..form });
        let Some(mut cx) = Context::new(self, id) else { return };
        cx.connection_mut().backlog = gateway.backlog;
        if let Some(Rejection { why, reason, notice }) = rejection {
            notice.into_iter().for_each(|notice| cx.reply(notice));
            self.drop_client(id, why, &reason);
        }
    }

    pub(crate) fn new_registration(
        &mut self,
        id: ConnectionId,
        endpoint: Endpoint,
        wants_dns: bool,
    ) -> Registration {
        let local = &mut self.local;
        let wanted = local.settings.lookup.clone();
        let (dns, ident) = (wanted.dns && wants_dns, wanted.ident && !endpoint.is_proxied);
        let mut blocklists =
            Vec::from_iter(local.settings.blocklists.iter().map(|it| it.zone.clone()));
        blocklists.sort();
        blocklists.dedup();
        let lookup = (dns || ident || !blocklists.is_empty()).then(|| Lookup {
            id: local.new_request(id),
            peer: endpoint.peer,
            local: endpoint.local,
            dns,
            ident,
            timeout_ms: wanted.timeout.millis(),
            blocklists,
        });
        lookup.iter().for_each(|lookup| local.out.request(Request::Lookup(lookup.clone())));
        Registration::new(endpoint, local.now.steady, lookup)
    }

    pub(crate) fn why_unavailable(&self) -> Option<&str> {
        let joining = "This server has yet to join its network; try again shortly";
        self.local.shutdown.as_deref().or((!self.is_synced()).then_some(joining))
    }

    pub(crate) fn rejection(&self, id: ConnectionId, address: IpAddr) -> Option<Rejection> {
        let (indexes, limits) = (&self.local.indexes, &self.local.settings.limits);
        let from_there = indexes.by_address.get(&address_block(address)).copied().unwrap_or(0);
        let (exempt, notice) = (limits.exempts(address), self.dline_on(address));
        let (why, reason) = if let Some(reason) = self.why_unavailable() {
            (Counted::Unavailable, reason)
        } else if notice.is_some() {
            (Counted::Banned, BANNED)
        } else if id.token.0 >= Token::LIMIT
            || (!exempt && indexes.connection_count >= limits.connections)
        {
            (Counted::Full, "This server is full")
        } else if !exempt && from_there >= limits.connections_per_address {
            (Counted::Crowded, "Too many connections from your address")
        } else {
            return None;
        };
        Some(Rejection { why, reason: reason.into(), notice })
    }

    pub(crate) fn conclude_lookup(&mut self, found: Found, is_answered: bool) {
        let Some(&id) = self.local.indexes.requests.get(&found.id) else { return };
        let Some(connection) = self.local.connections.get_mut(id) else { return };
        let is_this =
            |form: &&mut Registration| form.lookup.as_ref().is_some_and(|it| it.id == found.id);
        let Some(form) = connection.registration_mut().filter(is_this) else { return };
        self.local.indexes.requests.remove(&found.id);
        form.lookup = None;
        form.host = found.host.as_deref().and_then(Host::new).or(form.host.take());
        form.ident = found.ident.as_deref().and_then(Username::verified);
        form.listed = Listed::by(&self.local.settings.blocklists, &found.listings);
        self.local.tallies.count(match (&form.listed, &form.host) {
            _ if !is_answered => Counted::Unanswered,
            (Some(_), _) => Counted::Listed,
            (None, Some(_)) => Counted::Named,
            (None, None) => Counted::Unnamed,
        });
        if let Some(listed) = form.listed.clone().filter(|listed| !listed.may_log_in) {
            let notice = ERR_YOUREBANNEDCREEP.text(listed.reason);
            Context::new(self, id).into_iter().for_each(|cx| cx.reply(notice.clone()));
            self.drop_client(id, Counted::Blocklisted, "Listed in a DNS blocklist");
        } else if let Some(Awaited::Lookup | Awaited::Blocklists(..)) = self.awaited_by(id) {
            self.resume(id, |cx, awaited| match awaited {
                Awaited::Blocklists(request, name) => commands::enrol(cx, *request, name),
                _ => cx.try_to_register(),
            });
        }
    }
}
