//! Stands where the shells, the listeners and the mesh do, and checks every output as it comes.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use ermine_calls::{FromServices, ToServices};
use ermine_core::{Input, MeshOrder, Now, Outputs, Request, Verdict};
use ermine_ipc::clients::{ListenerId, Order, Token};
use ermine_ipc::frame;
use ermine_ipc::lookup::Found;
use ermine_proto::{MAX_BODY_LEN, Message, Sections};
use ermine_stand_in::{PASSWORD, StandIn};

/// The message-tags specification's limit, less the `@` and the space.
const MAX_TAGS_LEN: usize = 8189;

#[derive(Clone)]
pub enum Arrival {
    Input(Input<'static>),
    Packet(Vec<u8>),
}

#[derive(Clone)]
pub struct Shell {
    pub now: Now,
    /// The node that is being stepped.
    pub node: usize,
    /// What is on its way to each node.
    pub arrivals: VecDeque<(usize, Arrival)>,
    pub is_holding: bool,
    pub is_linked: bool,
    /// The state is damaged, so nothing is expected of the outputs.
    pub is_lenient: bool,
    /// A node has asked for a cold start.
    pub is_spent: bool,
    pub links_dropped: usize,
    pub open: BTreeSet<u32>,
    pub owing_drain: BTreeSet<u32>,
    /// The session of each request that is unanswered.
    pub exchanges: BTreeMap<u32, u32>,
    pub last_exchange: u32,
    pub bearers: BTreeMap<u32, String>,
    pub services: StandIn,
    pub has_services: bool,
    /// Each line and HTTP answer, with its client.
    pub heard: Vec<(u32, String)>,
    /// Each with the node that sent it.
    pub packets: Vec<(usize, Vec<u8>)>,
    pub calls: Vec<ermine_calls::Request>,
    /// Both ways.
    pub service_frames: Vec<Vec<u8>>,
}

fn check_line(line: &str) {
    assert!(!line.contains(['\r', '\n', '\0']), "a break inside {line:?}");
    let Sections { tags, body } = Sections::of(line.as_bytes());
    assert!(tags.len() <= MAX_TAGS_LEN && body.len() <= MAX_BODY_LEN, "too long: {line:?}");
    let message = Message::parse(line).unwrap_or_else(|error| panic!("{error}: {line:?}"));
    assert!(message.params.len() <= 15, "too many parameters: {line:?}");
}

impl Shell {
    pub fn new() -> Self {
        Self {
            now: Now { wall: 1_700_000_000_000, steady: 5_000 },
            node: 0,
            arrivals: VecDeque::new(),
            is_holding: false,
            is_linked: false,
            is_lenient: false,
            is_spent: false,
            links_dropped: 0,
            open: BTreeSet::new(),
            owing_drain: BTreeSet::new(),
            exchanges: BTreeMap::new(),
            last_exchange: 100,
            bearers: BTreeMap::new(),
            services: StandIn::with_accounts(&["ann", "bob"]),
            has_services: false,
            heard: Vec::new(),
            packets: Vec::new(),
            calls: Vec::new(),
            service_frames: Vec::new(),
        }
    }

    pub fn forget(&mut self) {
        (self.heard, self.packets, self.calls, self.service_frames) = Default::default();
    }

    /// Services run beside the first node.
    pub fn tell_from_services(&mut self, message: FromServices) {
        frame::write(&message, self.service_frames.push_mut(Vec::new()));
        self.arrivals.push_back((0, Arrival::Input(Input::Services(message))));
    }

    fn expect_open(&self, Token(client): Token) {
        assert!(self.open.contains(&client), "an order for {client}, which is closed");
    }

    fn respond(&mut self, Token(exchange): Token, status: u16, json: &str) {
        let session = self.exchanges.remove(&exchange).expect("one answer to each request");
        let answer: serde_json::Value = serde_json::from_str(json).unwrap();
        assert!(status != 500 && (status >= 400) == answer["error"].is_string(), "{status} {json}");
        if let Some(token) = answer["token"].as_str() {
            self.bearers.insert(session, token.into());
        } else if status == 401 {
            self.bearers.remove(&session);
        }
        self.heard.push((exchange, json.into()));
    }
}

impl Outputs for Shell {
    fn order(&mut self, _: ListenerId, order: Order<'_>) {
        match order {
            _ if self.is_lenient => {}
            Order::Send(receivers, bytes) => {
                let text = str::from_utf8(bytes).expect("every line is UTF-8");
                let lines = text.strip_suffix("\r\n").expect("whole lines").split("\r\n");
                lines.clone().for_each(check_line);
                for token in receivers.iter() {
                    self.expect_open(token);
                    self.heard.extend(lines.clone().map(|line| (token.0, line.into())));
                }
            }
            Order::Close(token) => {
                self.expect_open(token);
                self.open.remove(&token.0);
                self.owing_drain.remove(&token.0);
            }
            Order::ReportDrained(token) => {
                self.expect_open(token);
                self.owing_drain.insert(token.0);
            }
            Order::Pause(token) | Order::Resume(token) => self.expect_open(token),
            Order::Respond(token, status, json) => self.respond(token, status, json),
        }
    }

    fn request(&mut self, request: Request) {
        let answer = match request {
            Request::Lookup(lookup) => {
                let host = lookup.peer.is_ipv4().then(|| "a.example".into());
                Input::Found(Found { host, ident: Some("id".into()), ..Found::nothing(lookup.id) })
            }
            Request::CheckPassword { id, password, .. } => {
                let verdict = if password.0 == PASSWORD { Verdict::Right } else { Verdict::Wrong };
                Input::PasswordChecked(id, verdict)
            }
        };
        self.arrivals.push_back((self.node, Arrival::Input(answer)));
    }

    fn log(&mut self, text: &str) {
        assert!(self.is_lenient || !text.contains(char::is_control), "in the log: {text:?}");
    }

    fn warn(&mut self, text: &str) {
        self.log(text);
    }

    fn mesh(&mut self, order: MeshOrder<'_>) {
        match order {
            MeshOrder::Broadcast(packet) | MeshOrder::Send(_, packet) => {
                self.packets.push((self.node, packet.into()));
                if self.is_linked {
                    self.arrivals.push_back((1 - self.node, Arrival::Packet(packet.into())));
                }
            }
            MeshOrder::DropLink(_) => self.links_dropped += 1,
            MeshOrder::StartAfresh => self.is_spent = true,
        }
    }

    fn services(&mut self, message: ToServices) {
        frame::write(&message, self.service_frames.push_mut(Vec::new()));
        if let ToServices::Call(call) = &message {
            self.calls.push(call.request.clone());
        }
        if self.has_services && self.node == 0 {
            self.services.take(message).into_iter().for_each(|it| self.tell_from_services(it));
        }
    }
}
