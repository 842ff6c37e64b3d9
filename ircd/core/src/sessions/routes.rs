//! From an HTTP request to its session and its handler.

use std::str::FromStr;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use ermine_api::chat::{HistoryQuery, Poll};
use ermine_ipc::clients::{HttpRequest, Token};
use ermine_network::{EventId, SessionId};
use percent_encoding::percent_decode_str;
use serde::de::DeserializeOwned;
use subtle::ConstantTimeEq;

use super::answering::Refusal;
use super::{Exchange, connection_of};
use crate::Core;

/// Each path with its methods.
pub const ROUTES: [(&str, &[&str]); 3] = [
    ("/api/v1/session", &["POST", "DELETE"]),
    ("/api/v1/messages", &["POST", "GET"]),
    ("/api/v1/history", &["GET"]),
];

/// The message says where the fault is, and repeats nothing of the body, which may hold a password.
fn body<T: DeserializeOwned>(request: &HttpRequest<'_>, example: &str) -> Result<T, Refusal> {
    let json = request.body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(request.body);
    serde_json::from_slice(json).map_err(|error| {
        let (line, column) = (error.line(), error.column());
        Refusal::new(
            400,
            format!("the body must be JSON like {example}; see line {line}, column {column}"),
        )
    })
}

fn text_in(query: &str, key: &str) -> Option<String> {
    let (_, value) =
        query.split('&').filter_map(|it| it.split_once('=')).rfind(|it| it.0 == key)?;
    Some(percent_decode_str(value).decode_utf8_lossy().into_owned()).filter(|it| !it.is_empty())
}

fn number_in<T: FromStr>(query: &str, key: &str) -> Result<Option<T>, Refusal> {
    let refusal = |_| Refusal::new(400, format!("`{key}` must be a number"));
    text_in(query, key).map(|text| text.parse().map_err(refusal)).transpose()
}

impl Core {
    pub(crate) fn take_request(&mut self, exchange: Exchange, request: &HttpRequest<'_>) {
        if let Err(refusal) = self.route_request(exchange, request) {
            self.refuse(exchange, refusal);
        }
    }

    fn route_request(
        &mut self,
        exchange: Exchange,
        request: &HttpRequest<'_>,
    ) -> Result<(), Refusal> {
        let (path, query) = request.target.split_once('?').unwrap_or((request.target, ""));
        let (_, methods) = (ROUTES.iter().find(|route| route.0 == path))
            .ok_or_else(|| Refusal::new(404, "there is no such route"))?;
        if !methods.contains(&request.method) {
            return Err(Refusal::new(405, format!("this route takes {}", methods.join(" and "))));
        }
        if (request.method, path) == ("POST", "/api/v1/session") {
            let wanted = body(request, r#"{"nick": "ann"}"#)?;
            return self.open_session(exchange, &request.endpoint, wanted);
        }
        let slot = self.find_session(request)?;
        match (request.method, path) {
            ("POST", _) => {
                let example = r##"{"id": "1", "command": "PRIVMSG", "to": "#a", "body": ["hi"]}"##;
                self.post(exchange, slot, &body(request, example)?)
            }
            ("DELETE", _) => {
                self.quit_session(slot);
                self.succeed(exchange, 200, &serde_json::json!({}));
                Ok(())
            }
            (_, "/api/v1/messages") => {
                let timeout =
                    number_in(query, "timeout")?.map(|seconds: f64| seconds.ceil() as u64);
                let after = number_in(query, "after")?;
                self.poll(exchange, slot, &Poll { after, timeout })
            }
            _ => {
                let missing = || Refusal::new(400, "give a `target`, in which # is written %23");
                let target = text_in(query, "target").ok_or_else(missing)?;
                let (before, limit) = (text_in(query, "before"), number_in(query, "limit")?);
                self.read_history(exchange, slot, HistoryQuery { target, before, limit })
            }
        }
    }

    pub(super) fn token_of(&self, id: SessionId) -> String {
        format!("{}.{}", id.0, BASE64.encode(self.mac("session", id.0)))
    }

    fn find_session(&mut self, request: &HttpRequest<'_>) -> Result<Token, Refusal> {
        if let Some(reason) = self.why_unavailable() {
            return Err(Refusal::new(503, reason));
        }
        if self.local.now.steady < self.local.sessions.wary_until {
            return Err(Refusal::new(
                503,
                "this server is catching up with its network; ask again",
            ));
        }
        let token = request.bearer.unwrap_or_default();
        let id = token.split_once('.').and_then(|(id, _)| EventId::parse(id)).map(SessionId);
        let id = id.filter(|id| self.token_of(*id).as_bytes().ct_eq(token.as_bytes()).into());
        let id = id.ok_or_else(Refusal::no_session)?;
        let slot = self.local.sessions.slots.get(&id).copied();
        let Some(slot) = slot.filter(|_| !self.is_held_elsewhere(id)) else {
            slot.into_iter().for_each(|stale| self.let_go(stale));
            return self.take_over(id, &request.endpoint);
        };
        let now = self.local.now.steady;
        if let Some(connection) = self.local.connections.get_mut(connection_of(slot)) {
            if connection.is_secure && !request.endpoint.tls {
                return Err(Refusal::needs_tls());
            }
            connection.last_heard = connection.last_heard.max(now);
            if let Some(notice) = self.dline_on(request.endpoint.peer.ip().to_canonical()) {
                return Err(Refusal::new(403, notice.words()));
            }
        }
        Ok(slot)
    }
}
