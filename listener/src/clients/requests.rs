//! The turns of HTTP connections. Each has at most one request or one response under way.

use std::time::Instant;

use ermine_ipc::clients::{Report, Token};
use ermine_ipc::link::Link;

use super::phases::Phase;
use super::{Clients, find};
use crate::stream::Rest;
use crate::traffic::Dropped;
use crate::web::{Http, Origins, Refusal, Step, Upgrade};

/// A browser opens six, and many people may share an address.
const MAX_PER_ADDRESS: usize = 64;
const TOO_MANY: Refusal = Refusal::new(429, "Your address has too many HTTP connections open.")
    .with_headers("Retry-After: 5\r\n");

impl Clients {
    /// Counts an HTTP connection against its address, or turns it away.
    pub(super) fn admit_visitor(&mut self, token: Token) {
        let Some(connection) = find(&mut self.slots, token) else { return };
        let Ok(endpoint) = connection.stream.endpoint() else { return self.remove(token) };
        let address = endpoint.peer.ip();
        if address.is_loopback() || self.trusted.contains(address) {
            return;
        }
        let others = self.visitors.at(address);
        if others.len() >= MAX_PER_ADDRESS {
            let is_idle = |other: &&Token| {
                self.slots[other.0 as usize].as_ref().is_some_and(|it| it.stream.is_idle())
            };
            let Some(&idle) = others.iter().find(is_idle) else { return self.turn_away(token) };
            self.remove(idle);
        }
        self.visitors.add(token, address);
    }

    /// It does not linger, since that would hold what the bound is there to save.
    fn turn_away(&mut self, token: Token) {
        Dropped::Http.count();
        if let Some(connection) = find(&mut self.slots, token)
            && !connection.stream.is_in_tls_handshake()
        {
            connection.stream.write_http(&TOO_MANY.unprompted(), &mut self.scratch);
            // Unread input would turn the close into a reset.
            connection.stream.discard(&mut self.scratch);
        }
        self.remove(token);
    }

    pub(super) fn take_http_turn(&mut self, token: Token, now: Instant, link: &mut Link) {
        let Some(connection) = find(&mut self.slots, token) else { return };
        let stream = &mut connection.stream;
        if stream.backlog_len() > 0 {
            // It is woken once the kernel has taken the last response.
            return;
        }
        let was_idle = stream.is_idle();
        let needs_input = !stream.is_spent() && stream.http().is_some_and(Http::needs_input);
        let rest = if needs_input { stream.read(&mut self.scratch).1 } else { Rest::More };
        if stream.is_spent() {
            return self.remove(token);
        }
        let Some(http) = stream.http_mut() else { return };
        match http.step(&self.trusted) {
            Step::Read if matches!(rest, Rest::Ended(_)) => self.linger(token, now),
            Step::Read => {
                // A request has its full time, however long the connection was idle before it.
                if was_idle && !stream.is_idle() {
                    let renewed = Phase::Handshaking(now + self.handshake_timeout);
                    self.phases.shift(token, &mut connection.phase, renewed);
                }
                self.follow_read(token, rest, link);
            }
            Step::Write(response) => self.write_response(token, &response, now),
            Step::Refuse(response) => {
                Dropped::Http.count();
                self.write_response(token, &response, now);
            }
            Step::Ask(call) => match stream.endpoint_for(call.forwarded, &self.trusted) {
                Ok(endpoint) => {
                    link.push(&Report::Request(token, call.to_report(endpoint)));
                    self.phases.shift(token, &mut connection.phase, Phase::Asking);
                }
                Err(_) => self.remove(token),
            },
            Step::Upgrade(upgrade) => self.open_websocket(token, upgrade, link),
            Step::Close => self.linger(token, now),
        }
    }

    fn open_websocket(&mut self, token: Token, upgrade: Upgrade, link: &mut Link) {
        let Some(connection) = find(&mut self.slots, token) else { return };
        let Ok(endpoint) = connection.stream.endpoint_for(upgrade.forwarded, &self.trusted) else {
            return self.remove(token);
        };
        self.visitors.remove(token);
        self.phases.shift(token, &mut connection.phase, Phase::Open);
        link.push(&Report::Opened(token, endpoint));
        let (text, rest) = connection.stream.upgrade(upgrade, &mut self.scratch);
        connection.report_lines(token, text, link);
        self.follow_read(token, rest, link);
    }

    fn write_response(&mut self, token: Token, response: &[u8], now: Instant) {
        let Some(connection) = find(&mut self.slots, token) else { return };
        connection.stream.write_http(response, &mut self.scratch);
        let renewed = Phase::Handshaking(now + self.handshake_timeout);
        self.phases.shift(token, &mut connection.phase, renewed);
        connection.wake(token, &mut self.turns);
    }

    pub fn respond(&mut self, token: Token, status: u16, json: &str, now: Instant) {
        if let Some(connection) = find(&mut self.slots, token)
            && connection.phase == Phase::Asking
            && let Some(http) = connection.stream.http_mut()
        {
            let response = http.respond(status, json);
            self.write_response(token, &response, now);
        }
    }

    /// Closes these HTTP connections, each after the request that it has under way.
    pub fn wind_down_http(&mut self, is_outdated: impl Fn(&Origins) -> bool) {
        for (token, slot) in (0..).map(Token).zip(&mut self.slots) {
            if let Some(connection) = slot
                && let Some(http) = connection.stream.http_mut()
                && is_outdated(http.origins())
            {
                http.wind_down();
                connection.wake(token, &mut self.turns);
            }
        }
    }
}
