//! Frames as the first release wrote them. Every later release must load them, so add files to
//! `tests/samples/` and never change one. `ERMINE_WRITE_SAMPLES=1` writes those that are missing.

use std::fmt::Debug;
use std::path::Path;

use ermine_ipc::clients::{Endpoint, HttpRequest, Order, Receivers, Report, Token};
use ermine_ipc::frame;
use ermine_ipc::link::Link;
use ermine_ipc::listener_control::{Answer, Command, Identity, Port, Setup, Traffic, Web};
use ermine_ipc::lookup::{Found, Lookup, RequestId};
use minicbor::{Decode, Encode};

fn load(name: &str, write: impl FnOnce(&mut Vec<u8>)) -> &'static [u8] {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples").join(name);
    if std::env::var_os("ERMINE_WRITE_SAMPLES").is_some() && !path.exists() {
        let mut bytes = Vec::new();
        write(&mut bytes);
        std::fs::write(&path, bytes).unwrap();
    }
    std::fs::read(path).unwrap().leak()
}

/// Returns the messages of a sample that holds one to a frame.
fn load_frames<T: Encode<()> + Decode<'static, ()>>(name: &str, messages: &[T]) -> Vec<T> {
    let mut bytes = load(name, |out| messages.iter().for_each(|it| frame::write(it, out)));
    let bodies = std::iter::from_fn(|| frame::take(&mut bytes).unwrap());
    bodies.map(|body| frame::decode(body).unwrap().unwrap()).collect()
}

fn assert_records<T: Encode<()> + Decode<'static, ()> + Debug + PartialEq>(name: &str, all: &[T]) {
    let mut bytes = load(name, |out| {
        let mut link = Link::default();
        all.iter().for_each(|record| link.push(record));
        link.transmit(out);
    });
    let records = Link::default().receive(frame::take(&mut bytes).unwrap().unwrap()).unwrap();
    let loaded: Vec<T> = records.map(|record| frame::decode(record).unwrap().unwrap()).collect();
    assert_eq!(loaded, all);
}

fn endpoint() -> Endpoint {
    let (peer, local) = ("192.0.2.1:50000".parse().unwrap(), "[2001:db8::1]:6697".parse().unwrap());
    Endpoint {
        peer,
        local,
        tls: true,
        fingerprint: Some("ab".repeat(32)),
        is_web: true,
        is_proxied: false,
    }
}

#[test]
fn reports_and_orders_load() {
    let token = Token(300);
    let reports = [
        Report::Opened(token, endpoint()),
        Report::Line(token, b"PRIVMSG #a :caf\xe9"),
        Report::Overlong(token),
        Report::Drained(token),
        Report::Closed(token, "Connection closed"),
    ];
    assert_records("reports-1.bin", &reports);
    let orders = [
        Order::Send(Receivers::new(&[[1, 0, 0, 0], [44, 1, 0, 0]]), b"PING :a\r\n"),
        Order::Close(token),
        Order::ReportDrained(token),
        Order::Pause(token),
        Order::Resume(token),
    ];
    assert_records("orders-1.bin", &orders);
}

#[test]
fn commands_and_answers_load() {
    let identity = Identity { chain: "chain".into(), key: "key".into() };
    let ports =
        [None, Some(identity.clone())].map(|tls| Port { tls, web: None, proxy: false }).into();
    let setup = Command::Configure(Setup {
        ports,
        send_queue: 1 << 20,
        handshake_timeout_ms: 900,
        trusted_proxies: Vec::new(),
    });
    let commands = [setup, Command::Link, Command::Retire, Command::Stop, Command::Status];
    let loaded = load_frames("commands-1.bin", &commands);
    assert_eq!(format!("{loaded:?}"), format!("{commands:?}"));
    assert!(matches!(&loaded[0], Command::Configure(it) if it.ports[1].tls == Some(identity)));

    let answers = [Answer::Done, Answer::Refused("why".into()), Answer::Status { connections: 7 }];
    assert_eq!(load_frames("answers-1.bin", &answers), answers);
}

#[test]
fn look_ups_load() {
    let (id, Endpoint { peer, local, .. }) = (RequestId(1 << 40), endpoint());
    let lookups = [Lookup {
        id,
        peer,
        local,
        dns: true,
        ident: false,
        timeout_ms: 3000,
        blocklists: Vec::new(),
    }];
    assert_eq!(load_frames("lookups-1.bin", &lookups), lookups);
    let found = [
        Found {
            id,
            host: Some("a.example".into()),
            ident: Some("ann".into()),
            listings: Vec::new(),
        },
        Found::nothing(id),
    ];
    assert_eq!(load_frames("found-1.bin", &found), found);
}

#[test]
fn http_requests_and_responses_load() {
    let request = HttpRequest {
        endpoint: Endpoint { is_proxied: true, ..endpoint() },
        method: "POST",
        target: "/api/v1/messages?a=1",
        bearer: Some("token"),
        body: b"{}",
    };
    assert_records("reports-2.bin", &[Report::Request(Token(300), request)]);
    assert_records("orders-2.bin", &[Order::Respond(Token(300), 201, "{}")]);
}

#[test]
fn proxies_and_traffic_load() {
    let web = Some(Web { origins: vec!["*".into()] });
    let setup = Command::Configure(Setup {
        ports: vec![Port { tls: None, web, proxy: true }],
        send_queue: 1,
        handshake_timeout_ms: 2,
        trusted_proxies: vec!["10.0.0.0/8".into()],
    });
    let commands = [setup, Command::Traffic];
    assert_eq!(format!("{:?}", load_frames("commands-2.bin", &commands)), format!("{commands:?}"));
    let drops = [("tls".into(), 5)].into();
    let traffic = Traffic { accepted: 1, received_bytes: 2, sent_bytes: 3, queued_bytes: 4, drops };
    let answers = [Answer::Traffic(traffic)];
    assert_eq!(load_frames("answers-2.bin", &answers), answers);
}

#[test]
fn blocklist_look_ups_load() {
    let (id, Endpoint { peer, local, .. }) = (RequestId(7), endpoint());
    let blocklists = vec!["bl.example".into()];
    let lookups = [Lookup { id, peer, local, dns: false, ident: false, timeout_ms: 1, blocklists }];
    assert_eq!(load_frames("lookups-2.bin", &lookups), lookups);
    let listings = vec![("bl.example".into(), [127, 0, 0, 2].into())];
    let found = [Found { listings, ..Found::nothing(id) }];
    assert_eq!(load_frames("found-2.bin", &found), found);
}

#[test]
fn a_saved_link_loads_and_resends() {
    let mut link = Link::default();
    link.push(&Order::Close(Token(1)));
    let mut wire = Vec::new();
    load_frames("link-1.bin", &[link]).remove(0).transmit(&mut wire);
    let mut records = Link::default().receive(&wire[frame::HEADER_LEN..]).unwrap();
    assert_eq!(frame::decode(records.next().unwrap()).unwrap(), Some(Order::Close(Token(1))));
}

#[test]
fn the_ircds_commands_and_answers_load() {
    use ermine_ipc::ircd_control::{
        Answer, ColdStart, Command, Condition, ListenerLimits, MeshSetup, PeerStatus, Phase, Status,
    };
    let id = ermine_ipc::clients::ListenerId(3);
    let commands = [
        Command::Restore { cold: Some(ColdStart { node: 1, epoch: 2, settings: "{}".into() }) },
        Command::Restore { cold: None },
        Command::Serve { upgraded: true },
        Command::Listeners(vec![id]),
        Command::Link(id),
        Command::Worker,
        Command::Configure("{}".into()),
        Command::Status,
        Command::Sample,
        Command::Replace,
        Command::Shutdown("why".into()),
        Command::Mesh(Some(MeshSetup {
            key: vec![1],
            peers: vec![("id".into(), Some("a:1".into()))],
        })),
        Command::Mesh(None),
        Command::Publish,
    ];
    assert!(load_frames("ircd-commands-1.bin", &commands) == commands);
    let answers = [
        Answer::Done,
        Answer::Refused("why".into()),
        Answer::Ready { version: "ermine-0.1.0".into() },
        Answer::Status(Status {
            connections: 3,
            users: 2,
            channels: 1,
            state_digest: "ab".into(),
            peers: vec![PeerStatus { node: 9, round_trip_ms: Some(4), ..PeerStatus::default() }],
            differing_settings: vec!["oper".into()],
        }),
        Answer::Condition(Condition {
            phase: Phase::Synced,
            limits: ListenerLimits { send_queue: 8192, handshake_timeout_ms: 900 },
            services: None,
        }),
        Answer::Faulty(id, "why".into()),
    ];
    assert_eq!(load_frames("ircd-answers-1.bin", &answers), answers);
}

#[test]
fn the_workers_commands_and_answers_load() {
    use ermine_ipc::worker_control::{Answer, Command};
    let serve = Command::Serve { nameservers: vec![endpoint().peer], ident_port: 113 };
    let commands = [serve, Command::Replace];
    assert_eq!(load_frames("worker-commands-1.bin", &commands), commands);
    let answers = [Answer::Done, Answer::Refused("why".into())];
    assert_eq!(load_frames("worker-answers-1.bin", &answers), answers);
}

#[test]
fn what_concerns_services_loads() {
    use ermine_ipc::ircd_control::{self, Answer, Condition, Phase, ServicesState};
    use ermine_ipc::services_control::{Command, Report};
    let configure = Command::Configure("{}".into());
    let commands = [configure, Command::Link, Command::Errand, Command::Replace, Command::Stop];
    assert!(load_frames("services-commands-1.bin", &commands) == commands);
    let reports = [Report::Alive(None), Report::Failed("why".into())];
    assert_eq!(load_frames("services-reports-1.bin", &reports), reports);

    let commands = [ircd_control::Command::Services];
    assert!(load_frames("ircd-commands-2.bin", &commands) == commands);
    let services = Some(ServicesState::StandingBy);
    let condition = Condition { phase: Phase::Synced, limits: Default::default(), services };
    let answers = [Answer::ServicesLost, Answer::Condition(condition)];
    assert_eq!(load_frames("ircd-answers-2.bin", &answers), answers);
}

#[test]
fn what_concerns_management_loads() {
    use ermine_ipc::ircd_control::{Answer, AuditBatch, Command, NetworkSecret, Readings};
    use ermine_ipc::services_control::{Report, StoreTimes};
    let json = || "{}".to_owned();
    let commands = [
        Command::Query(json()),
        Command::Act(json()),
        Command::Readings,
        Command::Audit { kept: 3 },
    ];
    assert!(load_frames("ircd-commands-3.bin", &commands) == commands);
    let mut times = StoreTimes::default();
    for micros in [2, 3, 60_000_000] {
        times.get.record(std::time::Duration::from_micros(micros));
    }
    assert!(matches!(times.get.counts, [1, 1, 0, .., 0, 1]));
    let answers = [
        Answer::Secret(NetworkSecret("ab".into())),
        Answer::Verdict(json()),
        Answer::Readings(Readings { line_times: times.get.clone(), ..Readings::default() }.into()),
        Answer::AuditWaits,
        Answer::Audit(AuditBatch { first: 3, entries: vec![json()] }),
    ];
    assert_eq!(load_frames("ircd-answers-3.bin", &answers), answers);
    let reports = [Report::Alive(Some(times.into()))];
    assert_eq!(load_frames("services-reports-2.bin", &reports), reports);
    let commands = [ermine_ipc::admin_control::Command::Retire];
    assert_eq!(load_frames("admin-commands-1.bin", &commands), commands);
}
