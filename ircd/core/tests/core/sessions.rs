//! IRC as JSON, on one node. Moves between nodes are among the whole-program tests.

use ermine_core::Input;
use ermine_ipc::clients::{HttpRequest, Report, Token};
use ermine_settings::{Secret, Size, Span};
use serde_json::{Value, json};

use crate::sim::{LISTENER, Sim, endpoint};

pub struct Script {
    token: String,
    after: u64,
}

/// `from to params :body`, as a line would have them.
fn brief(message: &Value) -> String {
    let words = |value: &Value| {
        Vec::from_iter(value.as_array().unwrap().iter().map(|it| it.as_str().unwrap().to_owned()))
    };
    let head =
        ["from", "command", "to"].iter().filter_map(|key| Some(message[key].as_str()?.to_owned()));
    let body = words(&message["body"]).into_iter().map(|text| format!(":{text}"));
    Vec::from_iter(head.chain(words(&message["params"])).chain(body)).join(" ")
}

fn briefs(answer: &Value) -> Vec<String> {
    answer["messages"].as_array().unwrap().iter().map(brief).collect()
}

impl Sim {
    /// `route` is a method and a path under `/api/v1/`.
    fn request(&mut self, route: &str, bearer: &str, body: &Value) -> Token {
        // Far from the tokens of clients, and never used twice.
        self.out.exchanges += 1;
        let (token, (method, path)) =
            (Token(500_000 + self.out.exchanges), route.split_once(' ').unwrap());
        let (target, body) = (format!("/api/v1/{path}"), body.to_string());
        let request = HttpRequest {
            endpoint: endpoint("10.8.0.1"),
            method,
            target: &target,
            bearer: Some(bearer),
            body: body.as_bytes(),
        };
        self.step(Input::Listener(LISTENER, Report::Request(token, request)));
        token
    }

    #[track_caller]
    fn http(&mut self, route: &str, bearer: &str, body: Value) -> (u16, Value) {
        let exchange = self.request(route, bearer, &body);
        self.out.answers.remove(&exchange).expect("an answer")
    }

    /// It has read its welcome.
    pub fn script(&mut self, nick: &str) -> Script {
        let (status, opened) = self.http("POST session", "", json!({"nick": nick}));
        assert_eq!((status, &opened["nick"]), (201, &json!(nick)), "{opened}");
        let mut script = Script { token: opened["token"].as_str().unwrap().into(), after: 0 };
        self.fetch(&mut script);
        script
    }

    fn post(&mut self, script: &Script, body: Value) -> u16 {
        self.http("POST messages", &script.token, body).0
    }

    fn poll(&mut self, script: &Script, query: &str) -> (u16, Value) {
        self.http(&format!("GET messages?{query}"), &script.token, Value::Null)
    }

    #[track_caller]
    fn fetch(&mut self, script: &mut Script) -> Vec<String> {
        let (status, answer) = self.poll(script, &format!("after={}", script.after));
        assert_eq!(status, 200, "{answer}");
        script.after = answer["last_id"].as_u64().unwrap();
        briefs(&answer)
    }
}

fn say(id: &str, to: &str, text: &str) -> Value {
    json!({"id": id, "command": "PRIVMSG", "to": to, "body": [text]})
}

#[test]
fn a_session_is_welcomed_and_talks() {
    let mut net = Sim::new();
    let [bob] = net.join_all("#a", ["bob"]);
    let mut ann = net.script("ann");
    let (_, welcome) = net.poll(&ann, "after=0");
    let commands = Vec::from_iter(
        welcome["messages"].as_array().unwrap().iter().map(|it| it["command"].as_str().unwrap()),
    );
    assert_eq!(commands[..5], ["001", "002", "003", "004", "005"]);
    assert!(commands.contains(&"251") && commands.ends_with(&["422"]));

    net.post(&ann, json!({"command": "JOIN", "to": "#a"}));
    net.post(&ann, json!({"command": "privmsg", "to": "#a", "body": ["one", "", ":two 2"]}));
    net.post(&ann, json!({"command": "KICK", "to": "#a", "params": ["bob", "no right"]}));
    net.expect_only(
        bob,
        &[":ann!~ann@10.8.0.1 JOIN #a", ":ann!* PRIVMSG #a :one", ":ann!* PRIVMSG #a ::two 2"],
    );
    let seen = net.fetch(&mut ann);
    assert_eq!(
        [&seen[0], &seen[3]],
        ["ann JOIN #a", "irc.test 482 ann #a :You're not channel operator"]
    );

    net.send(bob, "PRIVMSG ann :hi there");
    let (_, answer) = net.poll(&ann, &format!("after={}", ann.after));
    let (id, msgid) = (ann.after + 1, &answer["messages"][0]["meta"]["msgid"]);
    let message = json!({"id": id, "command": "PRIVMSG", "from": "bob", "to": "ann", "params": [], "body": ["hi there"],
        "ts": "2023-11-14T22:13:20.000Z", "meta": {"mask": "bob!~bob@10.0.0.1", "msgid": msgid.as_str().unwrap()}});
    assert_eq!(answer, json!({"messages": [message], "last_id": id}));

    assert_eq!(net.http("DELETE session", &ann.token, Value::Null).0, 200);
    net.expect_only(bob, &[":ann!* QUIT :Connection closed"]);
    assert_eq!(net.poll(&ann, "after=0").0, 401);
    assert_eq!((net.core.network().sessions().count(), net.core.readings().sessions), (0, 0));
}

#[test]
fn a_poll_waits_and_can_be_repeated() {
    let mut net = Sim::new();
    let (bob, mut ann) = (net.connect("bob"), net.script("ann"));
    let route = format!("GET messages?after={}&timeout=20", ann.after);
    let idle = net.request(&route, &ann.token, &Value::Null);
    net.advance(19_999);
    let woken = net.request(&route, &ann.token, &Value::Null);
    assert!(net.out.answers.is_empty());
    net.advance(1);
    assert_eq!(
        net.out.answers.remove(&idle),
        Some((200, json!({"messages": [], "last_id": ann.after})))
    );
    net.restore();
    net.send(bob, "PRIVMSG ann one");
    assert_eq!(briefs(&net.out.answers.remove(&woken).unwrap().1), ["bob PRIVMSG ann :one"]);
    net.send(bob, "PRIVMSG ann two");
    assert_eq!(net.fetch(&mut ann), ["bob PRIVMSG ann :one", "bob PRIVMSG ann :two"]);

    let route = format!("GET messages?after={}&timeout=20", ann.after);
    let polls = [(); 6].map(|()| net.request(&route, &ann.token, &Value::Null));
    assert!(net.out.answers.keys().eq(&polls[..2]));
    assert_eq!(net.poll(&ann, "after=9999").0, 400);
}

#[test]
fn a_retried_post_runs_once() {
    let mut net = Sim::new();
    let (bob, ann, cy) = (net.connect("bob"), net.script("ann"), net.script("cy"));
    for duplicate in [false, true] {
        let answer = net.http("POST messages", &ann.token, say("c1", "bob", "hi"));
        assert_eq!(answer, (200, json!({"id": "c1", "duplicate": duplicate})));
        net.restore();
    }
    net.post(&cy, say("c1", "bob", "hi"));
    net.expect_only(bob, &[":ann!* PRIVMSG bob :hi", ":cy!* PRIVMSG bob :hi"]);
}

#[test]
fn no_string_becomes_a_second_command() {
    let mut net = Sim::new();
    let (bob, mut ann) = (net.connect("bob"), net.script("ann"));
    for body in [
        say("1", "bob", "hi\r\nQUIT"),
        say("1", "bob", "hi\nQUIT"),
        say("1", "bob\rQUIT", "hi"),
        say("1", "bob :hi", "hi"),
        json!({"command": "PING x\nQUIT"}),
        json!({"command": "@label=x"}),
        json!({"command": "PING", "params": ["a\0b"]}),
        json!({"command": "TOPIC", "to": "#a", "body": ["one", "two"]}),
        json!({"command": "TAGMSG", "to": "bob", "meta": {"+a QUIT": "b"}}),
        json!({"to": "bob"}),
        json!("text"),
    ] {
        assert_eq!(net.post(&ann, body.clone()), 400, "{body}");
    }
    net.enable(bob, "message-tags");
    net.post(
        &ann,
        json!({"id": "1", "command": "TAGMSG", "to": "bob", "meta": {"+a": "b\r\nQUIT"}}),
    );
    net.expect_only(bob, &[r"@msgid=*;+a=b\r\nQUIT :ann!* TAGMSG bob"]);
    net.post(&ann, say("2", "bob", &"x".repeat(600)));
    assert_eq!(net.fetch(&mut ann), ["irc.test 417 ann :Input line was too long"]);
}

#[test]
fn only_the_right_token_opens_a_session() {
    let [mut net, mut other] =
        ["one", "two"].map(|key| Sim::with(|it| it.secret = Secret(key.into())));
    let (ann, bob, twin) = (net.script("ann"), net.script("bob"), other.script("ann"));
    let (id, mac) = (ann.token.split_once('.').unwrap().0, bob.token.split_once('.').unwrap().1);
    assert!(twin.token.starts_with(id));
    for token in ["", id, &format!("{id}."), &format!("{id}.{mac}"), &twin.token] {
        for route in ["GET messages", "POST messages", "GET history?target=bob", "DELETE session"] {
            assert_eq!(net.http(route, token, say("1", "bob", "hi")).0, 401, "{route}");
        }
    }
    assert_eq!(net.http("PUT messages", &ann.token, Value::Null).0, 405);
    assert_eq!(net.http("GET users", &ann.token, Value::Null).0, 404);
}

#[test]
fn an_idle_session_expires_and_a_waiting_one_does_not() {
    let mut net = Sim::with(|it| it.limits.session_timeout = Span::seconds(10));
    let (ann, bob) = (net.script("ann"), net.script("bob"));
    net.request(&format!("GET messages?after={}&timeout=30", bob.after), &bob.token, &Value::Null);
    net.post(&bob, json!({"command": "PONG"}));
    net.advance(39_000);
    assert_eq!([&ann, &bob].map(|it| net.poll(it, "after=0").0), [401, 200]);
    net.advance(10_000);
    assert_eq!((net.core.status().users, net.core.readings().drops["session_timeout"]), (0, 2));
    net.advance(60_000);
    assert_eq!(net.core.next_deadline(), None);
}

#[test]
fn a_client_that_fell_behind_is_told() {
    let mut net = Sim::with(|it| it.limits.session_queue = Size(8 << 10));
    let (bob, mut ann) = (net.connect("bob"), net.script("ann"));
    (1..=200).for_each(|number| net.send(bob, &format!("PRIVMSG ann {number}")));
    let seen = net.fetch(&mut ann);
    let lost = 201 - seen.len();
    assert!(seen[0].starts_with(&format!("irc.test WARN * MESSAGES_LOST {lost} :")), "{seen:?}");
    assert_eq!(seen[1], format!("bob PRIVMSG ann :{}", lost + 1));
}

#[test]
fn a_long_reply_waits_for_the_client() {
    let mut net = Sim::with(|it| {
        (it.limits.session_queue, it.limits.channels_per_user) = (Size(16 << 10), 999)
    });
    let (bob, mut ann) = (net.connect("bob"), net.script("ann"));
    (0..400).for_each(|number| net.send(bob, &format!("JOIN #c{number}")));
    net.post(&ann, json!({"command": "LIST"}));
    let pages = std::iter::from_fn(|| Some(net.fetch(&mut ann)).filter(|page| !page.is_empty()));
    assert_eq!(pages.flatten().filter(|line| line.contains(" 322 ")).count(), 400);
}

#[test]
fn a_flood_is_slowed_and_then_refused() {
    let mut net = Sim::with_default_limits();
    let (bob, ann) = (net.connect("bob"), net.script("ann"));
    let statuses =
        Vec::from_iter((0..100).map(|id| net.post(&ann, say(&id.to_string(), "bob", "hi"))));
    assert_eq!((statuses.partition_point(|it| *it == 200), statuses[99]), (60, 429));
    assert_eq!(net.read(bob).len(), 30);
    net.advance(10_000);
    assert_eq!((net.post(&ann, say("99", "bob", "hi")), net.read(bob).len()), (200, 31));
}

#[test]
fn what_was_accepted_runs_before_a_quit() {
    let mut net = Sim::with_default_limits();
    let (bob, ann) = (net.connect("bob"), net.script("ann"));
    let body =
        json!({"id": 1, "command": "PRIVMSG", "to": "bob", "params": null, "body": vec!["hi"; 40]});
    assert_eq!(net.post(&ann, body), 200);
    assert_eq!(net.http("DELETE session", &ann.token, Value::Null).0, 200);
    assert_eq!(net.poll(&ann, "timeout=0.5").0, 401);
    net.advance(5_000);
    assert_eq!((net.read(bob).len(), net.core.status().users), (40, 1));
}

#[test]
fn opening_meets_what_any_connection_does() {
    let mut net = Sim::served();
    let (op, mut cy) = (net.operator(), net.script("cy"));
    let open = |net: &mut Sim, body| net.http("POST session", "", body);
    for (body, status) in [
        (json!({"nick": "op"}), 409),
        (json!({"nick": "a b"}), 400),
        (json!({"nick": "x", "account": "ann"}), 400),
        (json!({"nick": "x", "account": "ann", "password": "wrong"}), 401),
    ] {
        assert_eq!(open(&mut net, body).0, status);
    }
    net.arrange(op, "LOCKDOWN ON");
    assert_eq!(open(&mut net, json!({"nick": "x"})).0, 403);
    net.log_in("ann");
    let login = json!({"nick": "x", "account": "ann", "password": "sesame"});
    let (_, opened) = open(&mut net, login.clone());
    let mut ann = Script { token: opened["token"].as_str().unwrap().into(), after: 0 };
    assert!(opened["nick"] == "ann" && net.fetch(&mut ann)[0].starts_with("irc.test 001 ann"));

    net.reload(|it| it.limits.connections_per_address = 2);
    assert_eq!(open(&mut net, login.clone()).0, 429);
    net.arrange(op, "KLINE ~cy@10.8.0.1 why");
    assert_eq!(net.fetch(&mut cy)[0], "irc.test 465 cy :You are banned: why");
    assert_eq!(net.poll(&cy, &format!("after={}", cy.after)).0, 401);
    assert_eq!(
        open(&mut net, json!({"nick": "cy"})),
        (403, json!({"error": "You are banned: why"}))
    );
    net.stop_services();
    net.advance(4_000);
    assert_eq!(open(&mut net, login).0, 503);
    assert_eq!(net.core.readings().sessions, 1);
}

#[test]
fn history_is_paged_by_id_msgid_or_time() {
    let mut net = Sim::new();
    let ([bob], mut ann) = (net.join_all("#a", ["bob"]), net.script("ann"));
    let read = |net: &mut Sim, ann: &Script, query: &str| {
        net.http(&format!("GET history?target=%23a&{query}"), &ann.token, Value::Null)
    };
    assert_eq!(read(&mut net, &ann, "").0, 404);
    net.post(&ann, json!({"command": "JOIN", "to": "#a"}));
    for text in ["one", "two", "three", "four"] {
        net.advance(10);
        net.send(bob, &format!("PRIVMSG #a {text}"));
    }
    net.fetch(&mut ann);
    let (_, page) = read(&mut net, &ann, "limit=2");
    assert_eq!(briefs(&page), ["bob PRIVMSG #a :three", "bob PRIVMSG #a :four"]);
    let oldest = &page["messages"][0];
    for before in [&oldest["id"], &oldest["ts"], &oldest["meta"]["msgid"], &json!(ann.after - 1)] {
        let (_, page) =
            read(&mut net, &ann, &format!("before={}", before.to_string().trim_matches('"')));
        assert_eq!(briefs(&page), ["bob PRIVMSG #a :one", "bob PRIVMSG #a :two"], "{before}");
    }
    assert_eq!(read(&mut net, &ann, "before=soon").0, 400);
    assert_eq!(net.fetch(&mut ann), [""; 0]);
}

#[test]
fn the_fields_of_a_request_have_their_bounds() {
    let mut net = Sim::new();
    let (_, ann) = (net.connect("bob"), net.script("ann"));
    for (over, statuses) in [(1, [400; 3]), (0, [200, 200, 201])] {
        let lines = json!({"command": "PRIVMSG", "to": "bob", "body": vec!["x"; 100 + over]});
        let id = say(&"i".repeat(64 + over), "bob", "hi");
        let opening = json!({"nick": "cy", "real_name": "r".repeat(1024 + over)});
        let opened = net.http("POST session", "", opening).0;
        assert_eq!([net.post(&ann, lines), net.post(&ann, id), opened], statuses);
    }
}

#[test]
fn only_the_latest_ids_are_remembered() {
    let mut net = Sim::new();
    let (_, ann) = (net.connect("bob"), net.script("ann"));
    let mut is_repeat = |id: u32| {
        net.http("POST messages", &ann.token, say(&id.to_string(), "bob", "hi")).1["duplicate"]
            == true
    };
    assert!(!(0..=256).any(&mut is_repeat));
    assert!(is_repeat(1) && !is_repeat(0));
}

#[test]
fn a_poll_is_bounded_in_time_and_in_size() {
    let mut net = Sim::new();
    let (bob, mut ann) = (net.connect("bob"), net.script("ann"));
    let route = format!("GET messages?after={}&timeout=9999", ann.after);
    let poll = net.request(&route, &ann.token, &Value::Null);
    net.advance(59_999);
    assert!(net.out.answers.is_empty());
    net.advance(1);
    assert_eq!(net.out.answers.remove(&poll).unwrap().0, 200);

    (0..200).for_each(|_| net.send(bob, &format!("PRIVMSG ann {}", "x".repeat(400))));
    let [first, rest] = [(); 2].map(|()| net.fetch(&mut ann).len());
    assert!(((64 << 10) / 512..=(64 << 10) / 400).contains(&first) && first + rest == 200);
}

#[test]
fn the_last_messages_of_a_session_wait_for_half_a_minute() {
    let mut net = Sim::new();
    let (op, ann) = (net.operator(), net.script("ann"));
    net.send(op, "KILL ann :why");
    net.advance(29_999);
    assert_eq!(net.poll(&ann, "after=0").0, 200);
    net.advance(1);
    assert_eq!(net.poll(&ann, "after=0").0, 401);
}
