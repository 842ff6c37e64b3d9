//! Random conversations that draw on the whole command table.

use std::collections::VecDeque;

use ermine_calls::FromServices;
use ermine_core::{Input, Request, Verdict};
use ermine_ipc::clients::{Endpoint, HttpRequest, ListenerId, Report, Token};
use ermine_ipc::lookup::Found;
use ermine_settings::{AddressRange, Settings, Size, Span};
use ermine_stand_in::StandIn;
use fastrand::Rng;

use crate::capabilities::{DRAFTS, OFFERED};
use crate::forms::{self, FORMS};
use crate::recorder::{Client, Recorder, Socket};
use crate::sim::{endpoint, settings};

/// Drawn more often, since they make the state that the others read.
const BUILDERS: [&str; 8] = ["JOIN", "JOIN", "MODE", "MODE", "MODE", "OPER", "NS", "CS"];
const ROUTES: &str = "POST session|POST session|DELETE session|POST messages|POST messages|POST messages|\
    POST messages|GET messages?after=$d|GET messages?after=1$d&timeout=$d|GET history?target=$c&before=$d|\
    GET history?target=$n&before=$i";
const LISTENERS: u32 = 2;
const TOKENS: u32 = 4;

pub struct Chatter {
    pub rng: Rng,
    /// Lines that go out before any other is made up, the last first.
    script: Vec<(Client, Vec<u8>)>,
    line: Vec<u8>,
    target: String,
    /// Of the sessions that have been opened.
    tokens: Vec<String>,
    services: StandIn,
    /// What they have sent. None while they are away.
    from_services: Option<VecDeque<FromServices>>,
}

impl Chatter {
    pub fn new(seed: u64) -> Self {
        let (rng, services) = (Rng::with_seed(seed), StandIn::with_accounts(&["ann", "bob"]));
        let (script, line, target, tokens) = Default::default();
        Self { rng, script, line, target, tokens, services, from_services: None }
    }

    fn pick<'a>(&mut self, choices: &'a str, gap: char) -> &'a str {
        forms::pick(&mut self.rng, choices, gap)
    }

    fn one_in(&mut self, count: u32) -> bool {
        self.rng.u32(..count) == 0
    }

    fn fill(&mut self, form: &str) -> String {
        forms::fill(&mut self.rng, form, &[OFFERED, DRAFTS, "draft/metadata-2"].join(" "))
    }

    fn command(&mut self, name: &str) -> Vec<u8> {
        let forms = FORMS.iter().find(|row| row.0 == name).unwrap().2;
        let (tags, form) =
            (self.pick(r"||@label=x |@+t=a\sb;label=y ", '|'), self.pick(forms, '|'));
        format!("{tags}{name} {}", self.fill(form)).into_bytes()
    }

    fn any_line(&mut self) -> Vec<u8> {
        let name = match self.one_in(3) {
            true => self.rng.choice(BUILDERS).unwrap(),
            false => self.rng.choice(FORMS).unwrap().0,
        };
        let mut line = self.command(name);
        while self.one_in(12) {
            let (at, byte) = (self.rng.usize(..line.len()), self.rng.u8(..));
            match self.rng.u8(..4) {
                0 => line.truncate(at + 1),
                1 => line[at] = byte,
                2 => _ = line.splice(at..at, vec![byte; self.rng.usize(..600)]),
                _ => {
                    line.extend(self.rng.choice(FORMS).map(|row| self.fill(row.2)).unwrap().bytes())
                }
            }
        }
        line
    }

    pub fn settings(&mut self) -> Settings {
        let mut settings = settings();
        let lines = Some(vec!["m".repeat(self.rng.usize(..500)); 6]);
        (settings.motd, settings.rules) = (lines.clone(), lines);
        settings.contact.email = Some("a@example.org".into());
        settings.lookup.dns = self.rng.bool();
        settings.password = settings
            .opers
            .first()
            .map(|oper| oper.password_hash.clone())
            .filter(|_| self.one_in(30));
        settings.channels.default_modes = self.pick("nt||ps", '|').into();
        let quoted = |text: &str| format!("\"{text}\"");
        settings.case_mapping =
            serde_json::from_str(&quoted(self.pick("ascii rfc1459", ' '))).unwrap();
        settings.fallback_encoding =
            serde_json::from_str(&quoted(self.pick("koi8-r none", ' '))).ok();
        let limits = &mut settings.limits;
        (limits.flood_burst, limits.flood_rate) = (self.rng.u32(1..100), self.rng.u32(1..20));
        (limits.send_queue, limits.receive_queue) =
            (Size(self.rng.usize(8..20) << 10), Size(8 << 10));
        limits.ping_interval = Span::seconds(self.rng.u64(5..300));
        limits.exempt.extend(self.rng.bool().then(|| AddressRange("10.0.0.0/31".parse().unwrap())));
        for count in [
            &mut limits.connections_per_address,
            &mut limits.channels_per_user,
            &mut limits.list_entries,
            &mut limits.monitor_entries,
            &mut limits.silence_entries,
            &mut limits.accept_entries,
            &mut limits.whowas_entries,
        ] {
            *count = self.rng.usize(1..10);
        }
        settings
    }

    /// Milliseconds until the next input.
    pub fn pause(&mut self) -> u64 {
        if self.one_in(300) { self.rng.u64(..90_000) } else { self.rng.u64(..100) }
    }

    fn opening(&mut self, client: Client) -> Report<'static> {
        let caps = if self.one_in(2) { OFFERED } else { self.pick(OFFERED, ' ') };
        let request = format!("CAP REQ :{caps}").into_bytes();
        let drafts = if self.one_in(2) { DRAFTS } else { self.pick(DRAFTS, ' ') };
        let drafts = format!("CAP REQ :{drafts}").into_bytes();
        let mut lines = vec![request, drafts, self.command("PASS"), b"CAP END".into()];
        lines.extend(["NICK", "USER", "NICK", "NICK", "JOIN"].map(|name| self.command(name)));
        self.script.extend(lines.into_iter().rev().map(|line| (client, line)));
        let (address, tls) = (self.pick("10.0.0.0 10.0.0.1 10.0.0.2 ::1", ' '), self.rng.bool());
        Report::Opened(client.token, Endpoint { tls, ..endpoint(address) })
    }

    fn multiline(&mut self, client: Client) {
        let target = if self.rng.bool() { self.fill("$c") } else { self.fill("$n") };
        let mut lines = vec![format!("@label=m BATCH +x draft/multiline {target}")];
        for _ in 0..self.rng.u8(1..4) {
            let (tag, text) = (self.pick("|;draft/multiline-concat", '|'), self.fill("$t"));
            lines.push(format!("@batch=x{tag} PRIVMSG {target} :{text}"));
        }
        lines.push("BATCH -x".into());
        self.script.extend(lines.into_iter().rev().map(|line| (client, line.into_bytes())));
    }

    fn answer(&mut self, request: Request) -> Input<'static> {
        match request {
            Request::Lookup(lookup) => {
                let [host, ident] = ["a.example|bad host|", "id|@|"]
                    .map(|choices| Some(self.pick(choices, '|').to_owned()));
                Input::Found(Found { id: lookup.id, host, ident, listings: Vec::new() })
            }
            Request::CheckPassword { id, .. } => {
                let verdicts = [Verdict::Right, Verdict::Right, Verdict::Wrong, Verdict::Busy];
                Input::PasswordChecked(id, self.rng.choice(verdicts).unwrap())
            }
        }
    }

    fn input_from_services(&mut self, shell: &mut Recorder) -> Option<Input<'static>> {
        if self.one_in(if self.from_services.is_some() { 500 } else { 30 }) {
            shell.to_services.clear();
            if self.from_services.take().is_some() {
                return Some(Input::ServicesGone);
            }
            self.from_services = Some([FromServices::Offer(self.services.offer.clone())].into());
        }
        let sent = self.from_services.as_mut()?;
        sent.extend(shell.to_services.drain(..).flat_map(|message| self.services.take(message)));
        sent.pop_front_if(|_| self.rng.bool()).map(Input::Services)
    }

    fn http_request(&mut self, shell: &mut Recorder) -> Input<'_> {
        let answers = std::mem::take(&mut shell.answers).into_values();
        self.tokens.extend(answers.filter_map(|(_, it)| Some(it["token"].as_str()?.to_owned())));
        let route = self.pick(ROUTES, '|');
        let (method, target) = route.split_once(' ').unwrap();
        self.target = format!("/api/v1/{}", self.fill(target));
        let line = String::from_utf8_lossy(&self.any_line()).into_owned();
        let message = ermine_proto::Message::parse(&line).ok();
        let body = serde_json::json!({
            "nick": self.fill("$n"),
            "password": self.one_in(3).then_some("sesame"),
            "id": self.rng.u8(..).to_string(),
            "command": message.as_ref().map(|it| it.command),
            "params": message.map(|it| it.params),
        });
        self.line = body.to_string().into_bytes();
        shell.exchanges += 1;
        let bearer = self.tokens.iter().rev().take(3).nth(self.rng.usize(..3)).map(String::as_str);
        let request = HttpRequest {
            endpoint: endpoint("10.0.0.3"),
            method,
            target: &self.target,
            bearer,
            body: &self.line,
        };
        Input::Listener(ListenerId(0), Report::Request(Token(TOKENS + shell.exchanges), request))
    }

    /// What a shell in this state might well step next. It keeps the state in step.
    pub fn next_input(&mut self, shell: &mut Recorder) -> Input<'_> {
        if let Some(input) = self.input_from_services(shell) {
            return input;
        }
        if !shell.requests.is_empty() && self.one_in(4) {
            let request = shell.requests.swap_remove(self.rng.usize(..shell.requests.len()));
            return self.answer(request);
        }
        let (listener, token) =
            (ListenerId(self.rng.u32(..LISTENERS)), Token(self.rng.u32(..TOKENS)));
        let closed = Socket { is_closed: true, ..Socket::default() };
        let socket = shell.sockets.entry(Client { listener, token }).or_insert(closed);
        let report = match self.rng.u32(..1_000) {
            0 => return Input::ListenerGone(listener),
            1 => return Input::Upgraded(format!("ermine-{}", self.rng.u8(..))),
            2 => return Input::Publish,
            3..8 => return Input::Configure(Box::new(self.settings())),
            8..20 => return Input::Tick,
            20..22 if !socket.is_closed => return Input::Poisoned(listener, token),
            22..28 => Report::Closed(token, "Connection closed"),
            28..32 => Report::Overlong(token),
            32..130 => return self.http_request(shell),
            _ if std::mem::take(&mut socket.owes_drain) => Report::Drained(token),
            _ if socket.is_closed && self.script.is_empty() => {
                *socket = Socket::default();
                self.opening(Client { listener, token })
            }
            _ => {
                if self.script.is_empty() && self.one_in(40) {
                    self.multiline(Client { listener, token });
                }
                let scripted = if self.one_in(4) { None } else { self.script.pop() };
                let client;
                (client, self.line) =
                    scripted.unwrap_or_else(|| (Client { listener, token }, self.any_line()));
                return Input::Listener(client.listener, Report::Line(client.token, &self.line));
            }
        };
        Input::Listener(listener, report)
    }
}
