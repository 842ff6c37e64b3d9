//! The worker, asked over a real socket, against servers of the tests' own.

mod blocklists;
mod servers;

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use ermine_auth_client::{Config, Error, Resolver, serve};
use ermine_ipc::frame;
use ermine_ipc::lookup::{Found, Lookup, RequestId};
use hickory_resolver::proto::rr::Record;
use servers::{address, alias, name, pointer};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{UdpSocket, UnixStream};
use tokio::task::JoinHandle;
use tokio::time::timeout;

const CLIENT: IpAddr = IpAddr::V4(Ipv4Addr::new(127, 0, 0, 7));
const SERVER: IpAddr = IpAddr::V4(Ipv4Addr::new(127, 0, 0, 9));
const V6: IpAddr = IpAddr::V6(Ipv6Addr::LOCALHOST);
/// Shorter than a look-up's time-out, so an answer that waits for that fails its test.
const DEADLINE: Duration = Duration::from_secs(20);

struct Worker {
    link: UnixStream,
    task: JoinHandle<Result<(), Error>>,
}

impl Worker {
    fn start(nameserver: SocketAddr, ident_port: u16) -> Self {
        Self::with(Config { nameservers: vec![nameserver], ident_port })
    }

    fn with(config: Config) -> Self {
        let resolver = Resolver::new(config).unwrap();
        let (link, theirs) = UnixStream::pair().unwrap();
        Self { link, task: tokio::spawn(serve(resolver, theirs)) }
    }

    async fn ask(&mut self, lookups: impl IntoIterator<Item = Lookup>) {
        let mut bytes = Vec::new();
        lookups.into_iter().for_each(|lookup| frame::write(&lookup, &mut bytes));
        self.link.write_all(&bytes).await.unwrap();
    }

    async fn answer(&mut self) -> Found {
        let mut header = [0; frame::HEADER_LEN];
        timeout(DEADLINE, self.link.read_exact(&mut header)).await.unwrap().unwrap();
        let mut body = vec![0; frame::body_len(header).unwrap()];
        self.link.read_exact(&mut body).await.unwrap();
        frame::decode(&body).unwrap().unwrap()
    }

    async fn find(&mut self, lookup: Lookup) -> (Option<String>, Option<String>) {
        self.ask([lookup.clone()]).await;
        let found = self.answer().await;
        assert_eq!(found.id, lookup.id);
        (found.host, found.ident)
    }
}

fn lookup(id: u64) -> Lookup {
    let (peer, local) = ((CLIENT, 50000).into(), (SERVER, 6667).into());
    Lookup {
        id: RequestId(id),
        peer,
        local,
        dns: true,
        ident: true,
        timeout_ms: 60_000,
        blocklists: Vec::new(),
    }
}

fn confirmed(host: &str, at: IpAddr) -> Vec<Record> {
    vec![pointer(at, host), address(host, at)]
}

async fn ident_naming_ann(at: IpAddr) -> u16 {
    servers::ident(at, |question, _| format!("{}:USERID:UNIX:ann\r\n", question.trim())).await
}

async fn host_in(zone: Vec<Record>) -> Option<String> {
    let mut worker = Worker::start(servers::dns(zone).await, ident_naming_ann(CLIENT).await);
    let (host, ident) = worker.find(Lookup { ident: false, ..lookup(1) }).await;
    assert_eq!(ident, None);
    host
}

async fn user_in(reply: String) -> Option<String> {
    let nameserver = servers::dns(confirmed("a.example", CLIENT)).await;
    let ident_port = servers::ident(CLIENT, move |_, _| reply.clone()).await;
    let mut worker = Worker::start(nameserver, ident_port);
    let (host, ident) = worker.find(Lookup { dns: false, ..lookup(1) }).await;
    assert_eq!(host, None);
    ident
}

#[tokio::test]
async fn finds_the_host_and_the_user_over_ipv4_and_ipv6() {
    for (peer, local) in [(CLIENT, SERVER), (V6, V6)] {
        let nameserver = servers::dns(confirmed("Home-1.Example", peer)).await;
        let ident_port = servers::ident(peer, move |question, asker| {
            assert_eq!((question, asker), ("50000 , 6667\r\n", local));
            "50000 , 6667 : USERID : UNIX : ann\r\n".into()
        });
        let mut worker = Worker::start(nameserver, ident_port.await);
        let asked = Lookup { peer: (peer, 50000).into(), local: (local, 6667).into(), ..lookup(1) };
        assert_eq!(worker.find(asked).await, (Some("home-1.example".into()), Some("ann".into())));
    }
}

#[tokio::test]
async fn a_name_must_resolve_back_to_the_address() {
    assert_eq!(host_in(vec![]).await, None);
    let mut zone = vec![pointer(CLIENT, "forged.example")];
    assert_eq!(host_in(zone.clone()).await, None);
    zone.push(address("forged.example", SERVER));
    assert_eq!(host_in(zone.clone()).await, None);
    zone.extend(confirmed("true.example", CLIENT));
    assert_eq!(host_in(zone).await.unwrap(), "true.example");
}

#[tokio::test]
async fn a_delegated_reverse_zone_is_followed() {
    let zone = vec![
        alias(CLIENT, "7.block.example"),
        pointer(name("7.block.example"), "a.example"),
        address("a.example", CLIENT),
    ];
    assert_eq!(host_in(zone).await.unwrap(), "a.example");
}

#[tokio::test]
async fn a_name_that_is_no_host_name_is_refused() {
    let long = format!("{}.example", "a".repeat(56));
    for host in ["a b.example", "a\r\n.example", "a@b.example", "*.example", "-a.example"] {
        assert_eq!(host_in(confirmed(host, CLIENT)).await, None, "{host}");
    }
    for host in ["é.example", "127.0.0.1", &long] {
        assert_eq!(host_in(confirmed(host, CLIENT)).await, None, "{host}");
    }
    assert_eq!(host_in(confirmed(&long[1..], CLIENT)).await.unwrap(), long[1..]);
}

#[tokio::test]
async fn an_ident_reply_must_be_well_formed_and_about_this_connection() {
    assert_eq!(user_in("50000,6667:userid:OTHER,US-ASCII:a.b_1\n".into()).await.unwrap(), "a.b_1");
    for reply in [
        "50000, 6667 : ERROR : NO-USER",
        "50000, 6667 : ERROR : UNIX : ann",
        "6667, 50000 : USERID : UNIX : ann",
        "50000, 6668 : USERID : UNIX : ann",
        "",
    ] {
        assert_eq!(user_in(format!("{reply}\r\n")).await, None, "{reply}");
    }
    for user in ["", "a b", "a@b", "a!b", "a:b", "a*", "~ann", "a\rb", "a\0", &"a".repeat(65)] {
        assert_eq!(user_in(format!("50000,6667:USERID:UNIX:{user}\r\n")).await, None, "{user}");
    }
}

#[tokio::test]
async fn an_endless_ident_reply_is_given_up_at_once() {
    assert_eq!(user_in(format!("50000,6667:USERID:UNIX:ann{}", " ".repeat(100_000))).await, None);
}

#[tokio::test]
async fn a_silent_server_costs_only_its_own_half_of_the_answer() {
    let hurried = Lookup { timeout_ms: 1000, ..lookup(1) };
    let silent_dns = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let mut no_dns =
        Worker::start(silent_dns.local_addr().unwrap(), ident_naming_ann(CLIENT).await);
    let silent_ident = servers::ident(CLIENT, |_, _| String::new()).await;
    let mut no_ident =
        Worker::start(servers::dns(confirmed("a.example", CLIENT)).await, silent_ident);
    assert_eq!(
        tokio::join!(no_dns.find(hurried.clone()), no_ident.find(hurried)),
        ((None, Some("ann".into())), (Some("a.example".into()), None))
    );
}

#[tokio::test]
async fn a_later_server_that_knows_no_such_name_does_not_overrule_the_first() {
    let first = servers::slow_dns(confirmed("a.example", CLIENT), Duration::from_millis(50)).await;
    let nameservers = vec![first, servers::dns(Vec::new()).await];
    let mut worker = Worker::with(Config { nameservers, ident_port: 0 });
    assert_eq!(worker.find(Lookup { ident: false, ..lookup(1) }).await.0.unwrap(), "a.example");
}

#[tokio::test]
async fn a_slow_server_is_heard_despite_a_silent_and_a_refusing_one() {
    let silent = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    // Later than hickory waits by default.
    let slow = servers::slow_dns(confirmed("a.example", CLIENT), Duration::from_millis(5500)).await;
    let nameservers = vec![silent.local_addr().unwrap(), servers::refusing_dns().await, slow];
    let mut worker = Worker::with(Config { nameservers, ident_port: 0 });
    assert_eq!(worker.find(Lookup { ident: false, ..lookup(1) }).await.0.unwrap(), "a.example");
}

#[tokio::test]
async fn questions_over_the_bound_are_answered_at_once_with_nothing() {
    let silent_dns = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let mut worker =
        Worker::start(silent_dns.local_addr().unwrap(), ident_naming_ann(CLIENT).await);
    worker.ask((0..1025).map(|id| Lookup { ident: false, ..lookup(id) })).await;
    let first = worker.answer().await;
    assert!(first.id > RequestId(0));
    let mut last = first.clone();
    for id in first.id.0 + 1..1025 {
        last = worker.answer().await;
        assert_eq!(last.id, RequestId(id));
    }
    assert_eq!(last, Found::nothing(RequestId(1024)));
    // The ident server would answer this one, if it were asked.
    assert_eq!(worker.find(Lookup { dns: false, ..lookup(2000) }).await, (None, None));
}

#[tokio::test]
async fn serving_ends_with_the_link_even_in_mid_look_up() {
    let silent_ident = servers::ident(CLIENT, |_, _| String::new()).await;
    let mut worker = Worker::start(servers::dns(vec![]).await, silent_ident);
    worker.ask([lookup(1)]).await;
    drop(worker.link);
    timeout(DEADLINE, worker.task).await.unwrap().unwrap().unwrap();
}

#[tokio::test]
async fn a_damaged_link_is_an_error() {
    let mut worker = Worker::start(servers::dns(vec![]).await, ident_naming_ann(CLIENT).await);
    worker.link.write_all(&[0xff; 16]).await.unwrap();
    let outcome = timeout(DEADLINE, worker.task).await.unwrap().unwrap();
    assert!(matches!(outcome, Err(Error::Link(_))));
}
