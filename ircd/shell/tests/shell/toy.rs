//! A core that numbers the lines it echoes, and panics on request.

use std::sync::LazyLock;

use ermine_api::management::{Answer, AuditEntry, Query, Refusal};
use ermine_api::readings::Readings;
use ermine_calls::{FromServices, ToServices};
use ermine_core::{
    Input, MeshOrder, Now, Outputs, Peer, Request, RestoreError, ServicesState, Start, Status,
};
use ermine_ipc::clients::{ListenerId, Order, Receivers, Report, Token};
use ermine_ipc::frame;
use ermine_ipc::lookup::{Lookup, RequestId};
use ermine_settings::{Secret, Settings};
use ermine_shell::Logic;
use minicbor::{Decode, Encode};

pub const LISTENER: ListenerId = ListenerId(1);
const REQUEST: RequestId = RequestId(7);

#[derive(Default, Encode, Decode)]
pub struct Toy {
    #[n(0)]
    echoed: u64,
    /// The next tick panics.
    #[n(1)]
    armed: bool,
    #[n(2)]
    looking_up: bool,
    /// A hash that `sesame` is being checked against.
    #[n(3)]
    checking: Option<String>,
    /// The inputs that no client sees, which the status shows as its digest.
    #[n(4)]
    notes: String,
    #[n(5)]
    has_services: Option<bool>,
}

impl Toy {
    fn echo(&mut self, text: &str, out: &mut dyn Outputs) {
        self.echoed += 1;
        let line = format!("{} {text}", self.echoed);
        let to = [Receivers::pack(Token(0))];
        out.order(LISTENER, Order::Send(Receivers::new(&to), line.as_bytes()));
    }
}

impl Logic for Toy {
    fn new(_: Start) -> Self {
        Self::default()
    }

    fn step(&mut self, _: Now, input: Input<'_>, out: &mut dyn Outputs) {
        match input {
            Input::Listener(_, Report::Line(_, line)) => {
                let line = str::from_utf8(line).unwrap();
                self.echo(line, out);
                match line.split_once(' ').unwrap_or((line, "")) {
                    ("PRIVMSG", _) => panic!("after an output and a change of state"),
                    ("arm", _) => self.armed = true,
                    ("tell", packet) => out.mesh(MeshOrder::Broadcast(packet.as_bytes())),
                    ("afresh", _) => out.mesh(MeshOrder::StartAfresh),
                    ("flood", _) => {
                        let bulk = ToServices::StandBy("x".repeat(1 << 20));
                        (0..80).for_each(|_| out.services(bulk.clone()));
                    }
                    ("look", _) => self.looking_up = true,
                    // It is asked for only after a restore, as if the first check had been lost.
                    ("check", hash) => return self.checking = Some(hash.into()),
                    ("storm", hash) => {
                        self.checking = Some(hash.into());
                        return (0..500)
                            .flat_map(|_| self.pending_requests())
                            .for_each(|it| out.request(it));
                    }
                    _ => return,
                }
                self.pending_requests().into_iter().for_each(|request| out.request(request));
            }
            Input::Act(act) => {
                let (time, server, action, what) = Default::default();
                let entry = AuditEntry { time, server, who: act.by, action, what, why: None };
                let times = act.reason.map_or(1, |times| times.parse().unwrap());
                (0..times).for_each(|_| out.audit(entry.clone()));
                out.acted(Ok(Answer::Settings(entry.who.into())));
            }
            Input::Tick => assert!(!self.armed),
            Input::Packets(_, b"panic") => panic!("at a packet"),
            Input::Packets(node, b"nonsense") => out.mesh(MeshOrder::DropLink(node)),
            Input::Packets(_, packets) => self.echo(str::from_utf8(packets).unwrap(), out),
            Input::Link(_, up) => self.echo(if up { "up" } else { "down" }, out),
            Input::Shutdown(reason) => out.mesh(MeshOrder::Broadcast(reason.as_bytes())),
            Input::Poisoned(_, token) => self.echo(&format!("poisoned {}", token.0), out),
            Input::Found(found) => {
                self.looking_up = false;
                self.echo(&found.host.unwrap_or_default(), out);
            }
            Input::PasswordChecked(_, verdict) => {
                self.checking = None;
                self.echo(&format!("{verdict:?}"), out);
            }
            Input::Services(FromServices::Withdraw(text)) => {
                assert_ne!(text, "panic");
                self.has_services = Some(true);
                self.echo(&text, out);
                out.services(ToServices::StandBy(text));
            }
            Input::ServicesGone => {
                self.has_services.take().inspect(|_| self.echo("services gone", out));
            }
            Input::Configure(settings) => self.notes += &format!("[named {}]", settings.name),
            other => self.notes += &format!("[{other:?}]"),
        }
    }

    fn next_deadline(&self) -> Option<u64> {
        self.armed.then_some(0)
    }

    fn pending_requests(&self) -> Vec<Request> {
        let (id, peer) = (REQUEST, "127.0.0.1:1".parse().unwrap());
        let lookup = Lookup {
            id,
            peer,
            local: peer,
            dns: true,
            ident: true,
            timeout_ms: 1,
            blocklists: Vec::new(),
        };
        let check = self.checking.clone().map(|hash| Request::CheckPassword {
            id,
            hash: Secret(hash),
            password: Secret("sesame".into()),
        });
        self.looking_up.then_some(Request::Lookup(lookup)).into_iter().chain(check).collect()
    }

    fn checkpoint(&self, out: &mut Vec<u8>) {
        frame::encode(self, out);
    }

    fn restore(checkpoint: &[u8]) -> Result<Self, RestoreError> {
        Ok(minicbor::decode(checkpoint)?)
    }

    fn status(&self) -> Status {
        Status { state_digest: self.notes.clone(), ..Status::default() }
    }

    fn is_synced(&self) -> bool {
        true
    }

    fn services_state(&self) -> ServicesState {
        ServicesState::Absent
    }

    fn query(&self, query: &Query) -> Result<Answer, Refusal> {
        match query {
            Query::Settings => Ok(Answer::Settings("x".repeat(16 << 20).into())),
            _ => panic!("at a query"),
        }
    }

    fn readings(&self) -> Readings {
        Readings::default()
    }

    fn peers(&self) -> Vec<Peer> {
        Vec::new()
    }

    fn secret(&self) -> Option<&str> {
        None
    }

    fn settings(&self) -> &Settings {
        static DEFAULTS: LazyLock<Settings> = LazyLock::new(Settings::default);
        &DEFAULTS
    }
}
