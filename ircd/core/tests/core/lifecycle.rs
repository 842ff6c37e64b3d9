//! Reloads, upgrades, shutdown, and faults of the processes around the core.

use ermine_core::{Input, check_settings};
use ermine_ipc::clients::{ListenerId, Report, Token};
use ermine_proto::CaseMapping;

use crate::channel_modes::scene;
use crate::recorder::Socket;
use crate::sim::{Client, LISTENER, Sim, endpoint, settings};

#[test]
fn a_reload_applies_to_what_comes_next() {
    let (mut net, [ann, ..]) = scene("+n");
    net.reload(|settings| {
        settings.channels.default_modes = "+Cs".into();
        settings.name = "new.test".into();
    });
    net.arrange(ann, "JOIN #b");
    net.ask(ann, "MODE #b", &[":new.test 324 ann #b +Cs", "**"]);
    net.ask(ann, "MODE #a", &[":new.test 324 ann #a +nt", "**"]);
    net.ask(ann, "WHO ann %s", &[":new.test 354 ann new.test", "**"]);
}

#[test]
fn a_reload_keeps_the_case_mapping_and_says_so() {
    let mut net = Sim::new();
    net.connect("[a]");
    net.reload(|settings| settings.case_mapping = CaseMapping::Rfc1459);
    net.connect("{a}");
    assert_eq!(net.core.status().differing_settings, ["server.case_mapping"]);
    assert!(net.out.warnings[0].contains("server.case_mapping"));
}

#[test]
fn only_flags_can_be_default_modes() {
    let mut settings = settings();
    assert_eq!(check_settings(&settings), Ok(()));
    settings.channels.default_modes = "+nk".into();
    assert!(check_settings(&settings).unwrap_err().starts_with("channels.default_modes: 'k'"));
}

#[test]
fn an_upgrade_shows_only_in_version() {
    let (mut net, [ann, ..]) = scene("+n");
    let before = net.core.status();
    assert_eq!((before.connections, before.users, before.channels), (3, 3, 1));
    net.restore();
    net.step(Input::Upgraded("ermine-2".into()));
    assert_eq!(net.core.status(), before);
    net.send(ann, "VERSION");
    net.expect(ann, "351 ann ermine-2 **");
}

#[test]
fn shutdown_tells_everyone_why_and_nothing_else() {
    let (mut net, [ann, bob, cy]) = scene("+n");
    net.arrange(ann, "MONITOR + bob,cy");
    net.send(cy, "OPER admin sesame");
    let stranger = net.open();
    net.step(Input::Shutdown("Restarting".into()));
    net.restore();
    for client in [ann, bob, cy, stranger, net.open()] {
        assert_eq!(net.socket(client).unread.len(), 1);
        net.expect_closed(client, "Restarting");
    }
    assert_eq!((net.core.status().users, net.core.pending_requests()), (0, vec![]));
}

#[test]
fn a_lost_listener_costs_only_its_own_clients() {
    let (mut net, [ann, ..]) = scene("+n");
    let di = net.open_on(ListenerId(2), endpoint("10.2.0.1"));
    net.register(di, "di");
    net.arrange(di, "JOIN #a");
    net.send(di, "PRIVMSG #a :across");
    net.expect_only(ann, &[":di!* PRIVMSG #a :across"]);
    net.step(Input::ListenerGone(LISTENER));
    net.expect_only(di, &[":bob!* QUIT :Connection lost", ":ann!* QUIT :Connection lost"]);
    net.ask(di, "ISON ann bob cy di", &["303 di :di"]);
    assert_eq!(net.core.status().connections, 1);
}

#[test]
fn a_poisoned_report_costs_only_its_own_connection() {
    let (mut net, [ann, bob, _]) = scene("+n");
    net.step(Input::Poisoned(bob.listener, bob.token));
    net.expect_closed(bob, "Internal error");
    net.ask(ann, "PING x", &[":bob!* QUIT :Internal error", "PONG **"]);

    let never_admitted = Client { listener: LISTENER, token: Token(9) };
    net.out.sockets.insert(never_admitted, Socket::default());
    net.step(Input::Poisoned(LISTENER, never_admitted.token));
    assert!(net.socket(never_admitted).is_closed);
}

#[test]
fn a_reused_token_inherits_nothing() {
    let (mut net, [ann, bob, _]) = scene("+n");
    net.arrange(bob, "MONITOR + di");
    net.send(bob, "OPER admin sesame");
    net.hang_up(bob);
    *net.socket(bob) = Socket::default();
    net.step(Input::Listener(LISTENER, Report::Opened(bob.token, endpoint("10.2.0.1"))));
    let eve = net.register(bob, "eve");
    net.judge(ermine_core::Verdict::Right);
    net.send(ann, "PRIVMSG #a :x");
    net.connect("di");
    net.ask(eve, "MODE eve", &["221 eve +"]);
}

#[test]
fn a_faulty_listeners_reports_harm_nobody() {
    let (mut net, [ann, ..]) = scene("+n");
    let (unknown, huge) = (Token(9), Client { listener: LISTENER, token: Token(u32::MAX) });
    net.out.sockets.insert(huge, Socket::default());
    let reports = [
        Report::Opened(ann.token, endpoint("10.2.0.1")),
        Report::Opened(huge.token, endpoint("10.2.0.1")),
        Report::Drained(ann.token),
        Report::Line(unknown, b"PING x"),
        Report::Closed(unknown, "Gone"),
    ];
    reports.into_iter().for_each(|report| net.step(Input::Listener(LISTENER, report)));
    assert!(net.socket(huge).is_closed && net.out.warnings.len() == 1);
    net.ask(ann, "USERIP ann", &["340 ann :ann=+~ann@10.0.0.1"]);
}
