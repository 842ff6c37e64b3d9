//! Stands where the shell and the listeners do, and checks every order as it comes.

use std::collections::{BTreeMap, VecDeque};

use ermine_api::management::{Answer, AuditEntry, Refusal};
use ermine_calls::ToServices;
use ermine_core::{MeshOrder, Outputs, Request};
use ermine_ipc::clients::{ListenerId, Order, Token};
use ermine_proto::{MAX_BODY_LEN, Message, Sections};

/// The message-tags specification's limit, less the `@` and the space.
const MAX_TAGS_LEN: usize = 8189;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Client {
    pub listener: ListenerId,
    pub token: Token,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Socket {
    pub unread: VecDeque<String>,
    pub owes_drain: bool,
    pub is_paused: bool,
    pub is_closed: bool,
}

#[derive(Default)]
pub struct Recorder {
    pub sockets: BTreeMap<Client, Socket>,
    pub requests: Vec<Request>,
    pub to_services: VecDeque<ToServices>,
    pub log: Vec<String>,
    pub warnings: Vec<String>,
    pub answers: BTreeMap<Token, (u16, serde_json::Value)>,
    pub exchanges: u32,
    pub audit: Vec<AuditEntry>,
    /// All that goes to the mesh. None if the node has no peers.
    pub packets: Option<Vec<u8>>,
    pub acted: Option<Result<Answer, Refusal>>,
}

fn check_line(line: &str) {
    assert!(!line.contains(['\r', '\n', '\0']), "a break inside {line:?}");
    let Sections { tags, body } = Sections::of(line.as_bytes());
    assert!(tags.len() <= MAX_TAGS_LEN && body.len() <= MAX_BODY_LEN, "too long: {line:?}");
    let message = Message::parse(line).unwrap_or_else(|error| panic!("{error}: {line:?}"));
    assert!(message.params.len() <= 15, "too many parameters: {line:?}");
}

fn check_log(text: &str) -> String {
    assert!(!text.contains(char::is_control), "a control character in the log: {text:?}");
    text.to_owned()
}

impl Recorder {
    fn open_socket(&mut self, listener: ListenerId, token: Token) -> &mut Socket {
        let socket = self.sockets.get_mut(&Client { listener, token });
        socket.filter(|socket| !socket.is_closed).expect("an order before Opened or after Close")
    }
}

impl Outputs for Recorder {
    fn order(&mut self, listener: ListenerId, order: Order<'_>) {
        match order {
            Order::Send(receivers, bytes) => {
                let text = str::from_utf8(bytes).expect("every line is UTF-8");
                let lines = text.strip_suffix("\r\n").expect("whole lines").split("\r\n");
                lines.clone().for_each(check_line);
                for token in receivers.iter() {
                    self.open_socket(listener, token).unread.extend(lines.clone().map(Into::into));
                }
            }
            Order::Close(token) => self.open_socket(listener, token).is_closed = true,
            Order::ReportDrained(token) => self.open_socket(listener, token).owes_drain = true,
            Order::Pause(token) => self.open_socket(listener, token).is_paused = true,
            Order::Respond(token, status, json) => {
                let answer = (status, serde_json::from_str(json).unwrap());
                assert!(self.answers.insert(token, answer).is_none(), "answered twice");
            }
            Order::Resume(token) => self.open_socket(listener, token).is_paused = false,
        }
    }

    fn request(&mut self, request: Request) {
        self.requests.push(request);
    }

    fn services(&mut self, message: ToServices) {
        self.to_services.push_back(message);
    }

    fn log(&mut self, text: &str) {
        self.log.push(check_log(text));
    }

    fn warn(&mut self, text: &str) {
        self.warnings.push(check_log(text));
    }

    fn audit(&mut self, entry: AuditEntry) {
        self.audit.push(entry);
    }

    fn acted(&mut self, outcome: Result<Answer, Refusal>) {
        self.acted = Some(outcome);
    }

    fn mesh(&mut self, order: MeshOrder<'_>) {
        match (&mut self.packets, order) {
            (Some(all), MeshOrder::Broadcast(packet) | MeshOrder::Send(_, packet)) => {
                all.extend(packet)
            }
            (_, order) => panic!("this node should have nothing for the mesh: {order:?}"),
        }
    }
}

/// Keeps outputs exactly as they came, for comparing two cores.
#[derive(Debug, Default, PartialEq)]
pub struct Transcript(pub Vec<Output>);

#[derive(Debug, PartialEq)]
pub enum Output {
    Order(ListenerId, Vec<u8>),
    Request(Request),
    Services(Box<ToServices>),
    Note(String),
}

impl Transcript {
    pub fn play(&self, to: &mut Recorder) {
        for output in &self.0 {
            match output {
                Output::Order(id, bytes) => to.order(*id, minicbor::decode(bytes).unwrap()),
                Output::Request(request) => to.request(request.clone()),
                Output::Services(message) => to.services((**message).clone()),
                Output::Note(text) => to.log(text),
            }
        }
    }
}

impl Outputs for Transcript {
    fn order(&mut self, listener: ListenerId, order: Order<'_>) {
        self.0.push(Output::Order(listener, minicbor::to_vec(order).unwrap()));
    }

    fn request(&mut self, request: Request) {
        self.0.push(Output::Request(request));
    }

    fn services(&mut self, message: ToServices) {
        self.0.push(Output::Services(Box::new(message)));
    }

    fn log(&mut self, text: &str) {
        self.0.push(Output::Note(text.into()));
    }

    fn warn(&mut self, text: &str) {
        self.0.push(Output::Note(format!("warning: {text}")));
    }

    fn mesh(&mut self, order: MeshOrder<'_>) {
        self.0.push(Output::Note(format!("{order:?}")));
    }
}
