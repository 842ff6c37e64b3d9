//! The other end of the socket: it activates services, keeps their records and makes calls.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use ermine_calls::{
    Answer, Call, CallId, Caller, ChannelFacts, Effect, FromServices, Hidden, Offer, Request,
    Service, ToServices,
};
use ermine_ipc::frame;
use ermine_network::NodeId;
use ermine_network::records::{Account, AccountId, Registration, RegistrationId, SavedChannel};
use ermine_proto::CaseMapping;
use ermine_proto::names::{ChannelName, Nick};
use ermine_services::{Config, Services};
use ermine_storage::Storage;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;

pub const PASSWORD: &str = "open-sesame";
pub const DEADLINE: Duration = Duration::from_secs(60);

pub struct Ircd {
    pub services: Services,
    pub store: Arc<dyn Storage>,
    socket: UnixStream,
    pub revision: u64,
    pub accounts: BTreeMap<AccountId, Account>,
    pub channels: BTreeMap<RegistrationId, (Registration, SavedChannel)>,
}

pub async fn memory() -> Arc<dyn Storage> {
    ermine_storage::open("memory:", Path::new("")).await.unwrap()
}

pub fn nick(text: &str) -> Nick {
    Nick::new(text).unwrap()
}

pub fn guest(name: &str) -> Caller {
    let (nick, address) = (Some(nick(name)), [192, 0, 2, 1].into());
    Caller {
        operator: None,
        nick,
        account: None,
        address,
        fingerprint: None,
        is_operator: false,
        is_exempt: true,
        generation: 0,
        is_by_token: false,
    }
}

pub fn operator() -> Caller {
    Caller { is_operator: true, ..guest("admin") }
}

/// Someone to whom the rate limits apply.
pub fn limited(address: &str) -> Caller {
    Caller { address: address.parse().unwrap(), is_exempt: false, ..guest("someone") }
}

pub fn plain(name: &str, password: &str) -> Request {
    Request::Password { name: name.into(), password: Hidden(password.into()), acting_as: None }
}

pub fn register(name: &str, email: Option<&str>, password: &str) -> Request {
    let email = email.map(|email| Hidden(email.into()));
    Request::Register { name: name.into(), email, password: Hidden(password.into()) }
}

/// `NS text`, `CS text` or `HS text`. With `CS@`, the caller has +o in #a.
pub fn command(line: &str) -> Request {
    let (to, text) = line.split_once(' ').unwrap();
    let service = Service::ALL.into_iter().find(|it| it.nick()[..1] == to[..1]).unwrap();
    let channel = (to == "CS@").then(|| ChannelFacts {
        name: ChannelName::new("#a").unwrap(),
        is_operator: true,
        saved: SavedChannel::default(),
    });
    Request::Command { service, text: Hidden(text.into()), channel }
}

pub fn call(caller: &Caller, request: Request) -> Call {
    static NUMBER: AtomicU64 = AtomicU64::new(1);
    let id = CallId { node: NodeId(1), epoch: 1, number: NUMBER.fetch_add(1, Ordering::Relaxed) };
    Call { id, caller: caller.clone(), request }
}

pub fn logged_in(answer: &Answer) -> Option<AccountId> {
    answer
        .effects
        .iter()
        .find_map(|it| if let Effect::LogIn(id, _) = it { Some(*id) } else { None })
}

async fn connect(services: &Services) -> UnixStream {
    let (ours, theirs) = UnixStream::pair().unwrap();
    services.attach(theirs.into_std().unwrap()).await.unwrap();
    ours
}

impl Ircd {
    pub async fn new() -> Self {
        Self::on(memory().await, Config::default()).await
    }

    pub async fn on(store: Arc<dyn Storage>, config: Config) -> Self {
        let mut ircd = Self::inactive(store, config).await;
        ircd.activate().await;
        ircd
    }

    pub async fn inactive(store: Arc<dyn Storage>, config: Config) -> Self {
        let services = Services::start(store.clone(), config, CaseMapping::Ascii).unwrap();
        let (socket, (accounts, channels)) = (connect(&services).await, Default::default());
        Self { services, store, socket, revision: 0, accounts, channels }
    }

    pub async fn reconnect(&mut self) {
        self.socket = connect(&self.services).await;
    }

    pub async fn restart(self) -> Self {
        self.services.stop().await;
        Self::on(self.store, Config::default()).await
    }

    pub async fn activate(&mut self) -> Offer {
        let FromServices::Offer(offer) = self.next().await else { panic!("expected an offer") };
        let republish = offer.revision != self.revision;
        self.send(ToServices::Activate { case_mapping: CaseMapping::Rfc1459, republish }).await;
        assert_eq!(self.next().await, FromServices::Ready);
        assert_eq!(self.revision, offer.revision);
        offer
    }

    pub async fn send(&mut self, message: ToServices) {
        self.send_at_once([message]).await;
    }

    pub async fn send_at_once(&mut self, messages: impl IntoIterator<Item = ToServices>) {
        let mut bytes = Vec::new();
        messages.into_iter().for_each(|message| frame::write(&message, &mut bytes));
        self.socket.write_all(&bytes).await.unwrap();
    }

    /// The next message other than records, which it applies.
    pub async fn next(&mut self) -> FromServices {
        loop {
            let mut header = [0; frame::HEADER_LEN];
            let read = tokio::time::timeout(DEADLINE, self.socket.read_exact(&mut header));
            read.await.unwrap().unwrap();
            let mut body = vec![0; frame::body_len(header).unwrap()];
            assert!(body.len() < 1 << 20);
            self.socket.read_exact(&mut body).await.unwrap();
            let records = match frame::decode(&body).unwrap().unwrap() {
                FromServices::Records(records) => records,
                FromServices::Audit(..) => continue,
                other => return other,
            };
            self.revision = records.revision;
            self.accounts.extend(records.accounts.into_iter().map(|it| (it.id, it)));
            self.channels.extend(records.channels.into_iter().map(|it| (it.0.id, it)));
            self.accounts.retain(|id, _| !records.dropped_accounts.contains(id));
            self.channels.retain(|id, _| !records.dropped_channels.contains(id));
        }
    }

    pub async fn answer(&mut self) -> (CallId, Answer) {
        let message = self.next().await;
        let FromServices::Answer(id, answer) = message else { panic!("got {message:?}") };
        assert!(answer.notices.len() <= 256 && answer.notices.iter().all(|it| it.len() <= 380));
        assert!(answer.refusal.is_none() || !answer.notices.is_empty());
        assert!(!answer.notices.concat().contains(PASSWORD));
        (id, answer)
    }

    pub async fn put(&mut self, call: &Call) -> Answer {
        self.send(ToServices::Call(call.clone())).await;
        let (id, answer) = self.answer().await;
        assert_eq!(id, call.id);
        answer
    }

    pub async fn ask(&mut self, caller: &Caller, request: Request) -> Answer {
        self.put(&call(caller, request)).await
    }

    /// Each step is `line => words` for a success that says those, or `line !> words` for a refusal.
    pub async fn talk(&mut self, caller: &Caller, steps: &[&str]) {
        for step in steps {
            let (line, words) = step.split_once(" => ").or(step.split_once(" !> ")).unwrap();
            let answer = self.ask(caller, command(line)).await;
            assert_eq!(answer.refusal.is_some(), step.contains(" !> "), "{step}: {answer:?}");
            assert!(answer.notices.join("|").contains(words), "{step}: {answer:?}");
        }
    }

    pub async fn user(&mut self, name: &str) -> Caller {
        let answer = self.ask(&guest(name), command(&format!("NS REGISTER {PASSWORD}"))).await;
        let id = logged_in(&answer).unwrap();
        assert_eq!(self.account(name).id, id, "records come before the answer");
        Caller { account: Some(id), ..guest(name) }
    }

    pub async fn admits(&mut self, name: &str, password: &str) -> bool {
        logged_in(&self.ask(&guest("x"), plain(name, password)).await).is_some()
    }

    pub fn account(&self, name: &str) -> &Account {
        self.accounts.values().find(|account| account.name.as_str() == name).unwrap()
    }

    pub fn channel(&self) -> &Registration {
        &self.channels.values().next().unwrap().0
    }
}
