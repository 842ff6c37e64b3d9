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

#[cfg(test)]
mod tests {
    use ermine_ipc::clients::Endpoint;

    use super::{Http, Origins, Step, Trusted};
    use crate::mangling::mangle;
    use crate::web::request::MAX_HEAD_LEN;

    const REQUESTS: [&str; 4] = [
        "GET /api/a HTTP/1.1\r\nAuthorization: Bearer b\r\nX-Forwarded-For: ::1, [::2]:3\r\n\r\n",
        "POST /api/b HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 5\r\n\r\nhello",
        "PUT /api/c HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n\
         2;a\r\nhe\r\n3\r\nllo\r\n0\r\nA: b\r\n\r\n",
        "OPTIONS /api/d HTTP/1.1\r\nHost: a\r\nOrigin: http://a\r\n\
         Access-Control-Request-Method: GET\r\n\r\n",
    ];

    /// All that the ircd and the client are told.
    fn transcript(bytes: &[u8], packet_len: usize) -> Vec<String> {
        let mut http = Http::new(Origins::new(&[], false).unwrap().into());
        let (mut packets, mut told) = (bytes.chunks(packet_len), Vec::new());
        loop {
            if http.needs_input() {
                let Some(packet) = packets.next() else { return told };
                http.receive(packet);
                assert!(http.held.len() < MAX_HEAD_LEN + packet_len);
            }
            let response = match http.step(&Trusted::default()) {
                Step::Read => continue,
                Step::Close | Step::Upgrade(_) => return told,
                Step::Write(response) | Step::Refuse(response) => response,
                Step::Ask(call) => {
                    let at = ([127, 0, 0, 1], 1).into();
                    let mut endpoint = Endpoint {
                        peer: at,
                        local: at,
                        tls: false,
                        fingerprint: None,
                        is_web: true,
                        is_proxied: false,
                    };
                    call.forwarded.apply(&mut endpoint);
                    let it = call.to_report(endpoint);
                    let asked = (it.endpoint, it.method, it.target, it.bearer, it.body);
                    http.respond(200, &format!("{asked:?}"))
                }
            };
            told.push(String::from_utf8(response).unwrap());
        }
    }

    #[test]
    fn where_packets_are_cut_makes_no_difference() {
        let mut answered = 0;
        for seed in 0..1500 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let requests = [(); 3].map(|()| rng.choice(REQUESTS).unwrap());
            let mut bytes = requests.concat().into_bytes();
            mangle(&mut bytes, &mut rng);
            let (whole, least) = (transcript(&bytes, bytes.len()), bytes.len().div_ceil(400));
            for packet_len in [least, least + rng.usize(1..100)] {
                assert_eq!(transcript(&bytes, packet_len), whole, "seed {seed}");
            }
            answered += whole.iter().filter(|it| it.starts_with("HTTP/1.1 200")).count();
        }
        assert!(answered > 1500, "{answered}");
    }
}
