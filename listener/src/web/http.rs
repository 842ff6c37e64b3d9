//! An HTTP connection. It takes its requests one at a time, and routes each.

use std::sync::Arc;

use super::api::{self, Call};
use super::body::Body;
use super::forwarded::Forwarded;
use super::messages::WebSocket;
use super::origins::Origins;
use super::request::Request;
use super::response::{Manner, Refusal, Response};
use super::{files, handshake};
use crate::proxies::Trusted;

const CONTINUE: &[u8] = b"HTTP/1.1 100 Continue\r\n\r\n";
const NEEDLESS_BODY: Refusal = Refusal::bad_request("This request takes no body.");

/// What the connection's owner is to do next.
pub enum Step {
    Read,
    Write(Vec<u8>),
    /// Write this, which is the last.
    Refuse(Vec<u8>),
    /// Hand this to the ircd, and take no step until [`Http::respond`].
    Ask(Call),
    Upgrade(Upgrade),
    Close,
}

pub struct Upgrade {
    pub response: String,
    pub forwarded: Forwarded,
    pub socket: WebSocket,
    /// Frames that came with the request.
    pub early: Vec<u8>,
}

enum State {
    Head,
    Body(Call),
    Asked,
    Closing,
}

pub struct Http {
    origins: Arc<Origins>,
    /// Input that is not dealt with. An idle connection has none allocated.
    held: Vec<u8>,
    state: State,
    /// Of the request under way.
    manner: Manner,
    needs_input: bool,
    has_answered: bool,
    is_winding_down: bool,
}

impl Http {
    pub fn new(origins: Arc<Origins>) -> Self {
        Self {
            origins,
            held: Vec::new(),
            state: State::Head,
            manner: Manner::default(),
            needs_input: true,
            has_answered: false,
            is_winding_down: false,
        }
    }

    pub fn origins(&self) -> &Origins {
        &self.origins
    }

    /// Reading only while this holds is what bounds the input held.
    pub fn needs_input(&self) -> bool {
        self.needs_input
    }

    /// Whether it is between requests. A client is ready for such a connection to close, but not
    /// for one that it has yet to use.
    pub fn is_idle(&self) -> bool {
        self.has_answered && matches!(self.state, State::Head) && self.held.is_empty()
    }

    /// The request under way is the last.
    pub fn wind_down(&mut self) {
        self.is_winding_down = true;
    }

    pub fn receive(&mut self, bytes: &[u8]) {
        self.held.extend_from_slice(bytes);
    }

    pub fn step(&mut self, trusted: &Trusted) -> Step {
        let outcome = match std::mem::replace(&mut self.state, State::Closing) {
            State::Head => self.read_head(trusted),
            State::Body(call) => self.read_body(call),
            State::Asked | State::Closing => Ok(Step::Close),
        };
        let step = outcome.unwrap_or_else(|refusal| {
            self.held = Vec::new();
            Step::Refuse(refusal.to_bytes(std::mem::take(&mut self.manner)))
        });
        self.needs_input = matches!(step, Step::Read) || self.is_idle();
        if matches!(step, Step::Read) && self.is_winding_down && self.is_idle() {
            return Step::Close;
        }
        step
    }

    /// The response that carries the ircd's answer to [`Step::Ask`].
    pub fn respond(&mut self, status: u16, json: &str) -> Vec<u8> {
        let response = self.answer(&api::response(status, json));
        self.needs_input = self.is_idle();
        response
    }

    fn answer(&mut self, response: &Response<'_>) -> Vec<u8> {
        let mut manner = std::mem::take(&mut self.manner);
        manner.keeps_alive &= !self.is_winding_down;
        self.state = if manner.keeps_alive { State::Head } else { State::Closing };
        self.has_answered = true;
        response.to_bytes(&manner)
    }

    fn read_head(&mut self, trusted: &Trusted) -> Result<Step, Refusal> {
        let held = std::mem::take(&mut self.held);
        let Some(request) = Request::parse(&held, &mut self.manner)? else {
            (self.held, self.state) = (held, State::Head);
            return Ok(Step::Read);
        };
        self.held = held[request.len..].to_vec();
        let forwarded = Forwarded::read(&request, trusted);
        if self.manner.is_api {
            return self.begin_call(&request, forwarded);
        }
        let wants_websocket = request.path() == "/" && request.lists("Upgrade", "websocket");
        if wants_websocket || request.path() == "/ws" {
            let (response, sends) = handshake::accept(&request, &self.origins)?;
            forbid_body(&request)?;
            let (socket, early) = (WebSocket::new(sends), std::mem::take(&mut self.held));
            return Ok(Step::Upgrade(Upgrade { response, forwarded, socket, early }));
        }
        let response = files::serve(&request)?;
        forbid_body(&request)?;
        Ok(Step::Write(self.answer(&response)))
    }

    fn begin_call(&mut self, request: &Request<'_>, forwarded: Forwarded) -> Result<Step, Refusal> {
        self.manner.origin = self.origins.check(request)?;
        if let Some(response) = api::preflight(request) {
            forbid_body(request)?;
            return Ok(Step::Write(self.answer(&response)));
        }
        let call = Call::new(request, forwarded)?;
        if api::expects_continue(request)? && !call.body.is_whole() {
            self.state = State::Body(call);
            return Ok(Step::Write(CONTINUE.into()));
        }
        self.read_body(call)
    }

    fn read_body(&mut self, mut call: Call) -> Result<Step, Refusal> {
        let mut input = &self.held[..];
        call.body.receive(&mut input)?;
        self.held = input.to_vec();
        if call.body.is_whole() {
            self.state = State::Asked;
            return Ok(Step::Ask(call));
        }
        self.state = State::Body(call);
        Ok(Step::Read)
    }
}

/// Left unread, a body would pass for the next request.
fn forbid_body(request: &Request<'_>) -> Result<(), Refusal> {
    if Body::of(request)?.is_whole() { Ok(()) } else { Err(NEEDLESS_BODY) }
}
