//! One core, its clients and a clock.
//!
//! Lines are compared without the server's own prefix. In a pattern, `*` stands for any text,
//! unless it is a word by itself.

use std::net::{IpAddr, SocketAddr};

use ermine_core::{Core, Input, Now, Request, Start, Verdict};
use ermine_ipc::clients::{Endpoint, ListenerId, Report, Token};
use ermine_ipc::lookup::Found;
use ermine_settings::{Limits, Oper, Secret, Settings};
use ermine_stand_in::StandIn;

pub use crate::recorder::Client;
use crate::recorder::{Recorder, Socket};

/// 2023-11-14T22:13:20Z.
pub const START: Now = Now { wall: 1_700_000_000_000, steady: 5_000 };
pub const LISTENER: ListenerId = ListenerId(1);

pub struct Sim {
    pub core: Core,
    pub now: Now,
    pub out: Recorder,
    pub services: Option<StandIn>,
    file: Settings,
}

/// No look-ups or cloaks, no flood control to speak of, and one operator.
pub fn settings() -> Settings {
    let admin = Oper {
        name: "admin".into(),
        password_hash: Secret("hash".into()),
        fingerprint: None,
        class: None,
    };
    let mut settings =
        Settings { name: "irc.test".into(), opers: vec![admin], ..Settings::default() };
    (settings.lookup.dns, settings.lookup.ident) = (false, false);
    (settings.limits.flood_burst, settings.limits.contact_burst) = (1_000_000, 0);
    settings.cloaks.enabled = false;
    settings
}

pub fn start(settings: Settings) -> Core {
    Core::new(Start { now: START, node: 1, epoch: 1, version: "ermine-1".into(), settings })
}

pub fn checkpoint(core: &Core) -> Vec<u8> {
    let mut bytes = Vec::new();
    core.checkpoint(&mut bytes);
    bytes
}

pub fn endpoint(address: &str) -> Endpoint {
    let peer = SocketAddr::new(address.parse::<IpAddr>().unwrap(), 50_000);
    Endpoint {
        peer,
        local: "192.0.2.1:6667".parse().unwrap(),
        tls: false,
        fingerprint: None,
        is_web: false,
        is_proxied: false,
    }
}

pub fn fits(pattern: &str, line: &str) -> bool {
    let words: Vec<_> = pattern.split(' ').map(|w| if w == "*" { "\0" } else { w }).collect();
    let pattern = words.join(" ");
    let mut pieces = pattern.split('*').map(|piece| piece.replace('\0', "*"));
    let Some(mut rest) = line.strip_prefix(&pieces.next().unwrap()) else { return false };
    let Some(last) = pieces.next_back() else { return rest.is_empty() };
    pieces.all(|piece| rest.split_once(&piece).map(|found| rest = found.1).is_some())
        && rest.ends_with(&last)
}

fn without_server(line: String) -> String {
    let body = if line.starts_with('@') { line.find(' ').unwrap() + 1 } else { 0 };
    match line[body..].strip_prefix(":irc.test ") {
        Some(rest) => [&line[..body], rest].concat(),
        None => line,
    }
}

fn is_error(line: &str) -> bool {
    let command = ermine_proto::Message::parse(line).unwrap().command;
    matches!(command, "FAIL" | "ERROR" | "696") || command.starts_with(['4', '5'])
}

impl Sim {
    pub fn new() -> Self {
        Self::with(|_| {})
    }

    pub fn with(change: impl FnOnce(&mut Settings)) -> Self {
        let mut file = settings();
        change(&mut file);
        Self {
            core: start(file.clone()),
            now: START,
            out: Recorder::default(),
            services: None,
            file,
        }
    }

    pub fn with_default_limits() -> Self {
        Self::with(|settings| settings.limits = Limits::default())
    }

    pub fn step(&mut self, input: Input<'_>) {
        self.core.step(self.now, input, &mut self.out);
        self.serve();
    }

    pub fn reload(&mut self, change: impl FnOnce(&mut Settings)) {
        change(&mut self.file);
        self.step(Input::Configure(Box::new(self.file.clone())));
    }

    /// Goes on with a core that knows only what a checkpoint holds.
    pub fn restore(&mut self) {
        self.core = Core::restore(&checkpoint(&self.core)).unwrap();
    }

    /// Lets time pass, and ticks only when the core has asked for it.
    pub fn advance(&mut self, millis: u64) {
        let end = self.now.steady + millis;
        while let Some(due) = self.core.next_deadline().filter(|due| *due <= end) {
            self.set_clock(due.max(self.now.steady));
            self.step(Input::Tick);
            assert!(self.core.next_deadline().is_none_or(|next| next > due), "a tick did nothing");
        }
        self.set_clock(end);
    }

    fn set_clock(&mut self, steady: u64) {
        self.now = Now { wall: self.now.wall + steady - self.now.steady, steady };
    }

    pub fn open_on(&mut self, listener: ListenerId, endpoint: Endpoint) -> Client {
        let client = Client { listener, token: Token(self.out.sockets.len() as u32) };
        self.out.sockets.insert(client, Socket::default());
        self.step(Input::Listener(listener, Report::Opened(client.token, endpoint)));
        client
    }

    pub fn open_from(&mut self, address: &str) -> Client {
        self.open_on(LISTENER, endpoint(address))
    }

    /// The first client comes from 10.0.0.1, the second from 10.0.0.2, and so on.
    pub fn open(&mut self) -> Client {
        let number = self.out.sockets.len() + 1;
        self.open_from(&format!("10.0.{}.{}", number / 256, number % 256))
    }

    pub fn open_tls(&mut self, fingerprint: Option<&str>) -> Client {
        let fingerprint = fingerprint.map(Into::into);
        self.open_on(LISTENER, Endpoint { tls: true, fingerprint, ..endpoint("10.1.0.1") })
    }

    pub fn introduce(&mut self, client: Client, nick: &str) {
        self.send(client, &format!("NICK {nick}"));
        self.send(client, &format!("USER {nick} 0 * :Real {nick}"));
    }

    pub fn register(&mut self, client: Client, nick: &str) -> Client {
        self.introduce(client, nick);
        self.expect(client, &format!("001 {nick} :*"));
        self.read(client);
        client
    }

    pub fn connect(&mut self, nick: &str) -> Client {
        let client = self.open();
        self.register(client, nick)
    }

    pub fn connect_all<const N: usize>(&mut self, nicks: [&str; N]) -> [Client; N] {
        nicks.map(|nick| self.connect(nick))
    }

    /// The first makes the channel, and so is its operator.
    pub fn join_all<const N: usize>(&mut self, channel: &str, nicks: [&str; N]) -> [Client; N] {
        let clients = self.connect_all(nicks);
        clients.iter().for_each(|client| self.arrange(*client, &format!("JOIN {channel}")));
        clients
    }

    pub fn enable(&mut self, client: Client, caps: &str) {
        self.ask(client, &format!("CAP REQ :{caps}"), &[&format!("*CAP ** ACK :{caps}")]);
    }

    pub fn make_operator(&mut self, client: Client) {
        self.send(client, "OPER admin sesame");
        self.judge(Verdict::Right);
        self.expect(client, "381 **");
        self.forget_lines();
    }

    /// Answers the latest request, which must be a password check.
    pub fn judge(&mut self, verdict: Verdict) {
        let Some(Request::CheckPassword { id, .. }) = self.out.requests.pop() else {
            panic!("no password is being checked");
        };
        self.step(Input::PasswordChecked(id, verdict));
    }

    /// Answers the latest request, which must be a look-up.
    pub fn find(&mut self, host: Option<&str>, ident: Option<&str>) {
        let Some(Request::Lookup(lookup)) = self.out.requests.pop() else {
            panic!("nothing is being looked up");
        };
        let (host, ident) = (host.map(Into::into), ident.map(Into::into));
        self.step(Input::Found(Found { id: lookup.id, host, ident, listings: Vec::new() }));
    }

    pub fn send(&mut self, client: Client, line: &str) {
        self.send_bytes(client, line.as_bytes());
    }

    pub fn send_bytes(&mut self, client: Client, line: &[u8]) {
        self.step(Input::Listener(client.listener, Report::Line(client.token, line)));
    }

    pub fn hang_up(&mut self, client: Client) {
        self.step(Input::Listener(
            client.listener,
            Report::Closed(client.token, "Connection closed"),
        ));
    }

    /// Reports an empty send queue if the core has asked for that, and returns whether it had.
    pub fn drain(&mut self, client: Client) -> bool {
        let was_asked = std::mem::take(&mut self.socket(client).owes_drain);
        if was_asked {
            self.step(Input::Listener(client.listener, Report::Drained(client.token)));
        }
        was_asked
    }

    pub fn socket(&mut self, client: Client) -> &mut Socket {
        self.out.sockets.get_mut(&client).unwrap()
    }

    pub fn read(&mut self, client: Client) -> Vec<String> {
        self.socket(client).unread.drain(..).map(without_server).collect()
    }

    /// Reads on for as long as the core has more pages.
    pub fn read_pages(&mut self, client: Client) -> Vec<String> {
        while self.drain(client) {}
        self.read(client)
    }

    pub fn forget_lines(&mut self) {
        self.out.sockets.values_mut().for_each(|socket| socket.unread.clear());
    }

    /// Sets the scene: the command must draw no error, and what anyone was sent is forgotten.
    #[track_caller]
    pub fn arrange(&mut self, client: Client, line: &str) {
        let error = self.answer(client, line).into_iter().find(|reply| is_error(reply));
        assert_eq!(error, None, "in answer to {line}");
        self.forget_lines();
    }

    pub fn answer(&mut self, client: Client, line: &str) -> Vec<String> {
        self.send(client, line);
        self.read(client)
    }

    /// The client's next line.
    #[track_caller]
    pub fn expect(&mut self, client: Client, pattern: &str) {
        let line = self.socket(client).unread.pop_front().map(without_server);
        assert!(line.as_ref().is_some_and(|line| fits(pattern, line)), "{line:?} for {pattern:?}");
    }

    /// All that the client has yet to read.
    #[track_caller]
    pub fn expect_only(&mut self, client: Client, patterns: &[&str]) {
        let lines = self.read(client);
        let all_fit = lines.iter().zip(patterns).all(|(line, pattern)| fits(pattern, line));
        assert!(all_fit && lines.len() == patterns.len(), "{lines:#?} for {patterns:#?}");
    }

    /// One of the lines that the client has yet to read. The others are forgotten.
    #[track_caller]
    pub fn expect_among(&mut self, client: Client, pattern: &str) {
        let lines = self.read(client);
        assert!(lines.iter().any(|line| fits(pattern, line)), "{lines:#?} for {pattern:?}");
    }

    #[track_caller]
    pub fn expect_closed(&mut self, client: Client, reason: &str) {
        let last = self.read(client).pop().unwrap_or_default();
        assert!(fits(&format!("ERROR :Closing link: ** ({reason})"), &last), "{last:?}");
        assert!(self.socket(client).is_closed);
    }

    /// Sends a line, after which the client must have exactly these to read.
    #[track_caller]
    pub fn ask(&mut self, client: Client, line: &str, patterns: &[&str]) {
        self.send(client, line);
        self.expect_only(client, patterns);
    }

    /// Each line draws just the one reply beside it.
    #[track_caller]
    pub fn ask_each(&mut self, client: Client, exchanges: &[(&str, &str)]) {
        for (line, pattern) in exchanges {
            self.ask(client, line, &[pattern]);
        }
    }
}

#[test]
fn patterns_are_strict() {
    assert!(fits("451 * :*", "451 * :No") && fits(":a!* X *z", ":a!b@c X yz"));
    assert!(!fits("451 * :*", "451 ann :No") && !fits("A b", "A b c") && !fits("a*b*b", "ab"));
}
