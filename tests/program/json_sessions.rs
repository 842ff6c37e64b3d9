//! IRC as JSON, through real listeners, upgrades, crashes and lost nodes.

use std::net::{Ipv4Addr, SocketAddr};
use std::process::Command;
use std::thread;

use serde_json::{Value, json};

use crate::crash::kill;
use crate::harness::{
    Admin, Client, Cluster, Outcome, PASSWORD, Relay, Server, Site, converge, free_port, wait_until,
};
use crate::management_access::operations;

pub fn with_web(site: Site) -> Site {
    site.set("web.address", format!("{}:{}", Ipv4Addr::LOCALHOST, free_port())).exempt()
}

pub fn web_address(server: &Server) -> SocketAddr {
    let status = server.status();
    let port = status["listen"].as_array().unwrap().iter().find(|port| port["web"] == true);
    port.unwrap()["address"].as_str().unwrap().parse().unwrap()
}

struct Script {
    http: Admin,
    after: u64,
}

impl Script {
    fn open(server: &Server, body: Value) -> Self {
        let http = Admin { address: web_address(server), token: None };
        let opened = http.call("POST session", body).is(201);
        Self { http: http.with_token(opened["token"].as_str()), after: 0 }
    }

    /// In `#a`, with nothing left to read.
    fn seated(server: &Server, nick: &str) -> Self {
        let mut script = Self::open(server, json!({"nick": nick}));
        script.http.call("POST messages", json!({"command": "JOIN", "to": "#a"})).is(200);
        script.until("End of /NAMES list");
        script
    }

    /// Returns whether it had been said before.
    fn say(&self, text: &str) -> bool {
        let body = json!({"id": text, "command": "PRIVMSG", "to": "#a", "body": [text]});
        self.http.call("POST messages", body).is(200)["duplicate"] == true
    }

    fn poll(&self) -> Value {
        self.http.get(&format!("messages?after={}&timeout=5", self.after))
    }

    fn is_answered(&self) -> bool {
        self.http.call(&format!("GET messages?after={}", self.after), Value::Null).status != 503
    }

    /// Reads on until this text, and gives that of each PRIVMSG on the way.
    #[track_caller]
    fn until(&mut self, last: &str) -> Vec<String> {
        let (mut said, mut has_come) = (Vec::new(), false);
        wait_until(last, || {
            for message in self.poll()["messages"].as_array().unwrap() {
                let (id, text) = (message["id"].as_u64().unwrap(), message["body"][0].as_str());
                assert!(std::mem::replace(&mut self.after, id) < id, "{message}");
                said.extend(text.filter(|_| message["command"] == "PRIVMSG").map(Into::into));
                has_come |= text == Some(last);
            }
            has_come
        });
        said
    }
}

#[test]
fn a_script_logs_in_and_its_token_is_never_logged() {
    let server = with_web(Site::new()).set("log.level", "trace").start();
    server.site.create_account("ann", "long password").succeeds();
    let login = json!({"nick": "ann", "account": "ann", "password": "long password"});
    let script = Script::open(&server, login);
    assert_eq!(script.poll()["messages"][0]["command"], "001");
    assert_eq!(server.user("bob").account_of("ann").as_deref(), Some("ann"));
    script.http.call("DELETE session", Value::Null).is(200);
    script.http.call("GET messages", Value::Null).is(401);
    let (_, mac) = script.http.token.as_ref().unwrap().split_once('.').unwrap();
    assert!(!server.log().contains(mac) && !server.log().contains("long password"));
}

#[test]
fn each_documented_route_is_served_and_needs_the_sessions_own_token() {
    let server = with_web(Site::new()).managed().start();
    let (admin, script) = (server.admin(), Script::open(&server, json!({"nick": "ann"})));
    let mut routes = operations(&admin.get("openapi.json"), "chat");
    routes.retain(|route| route != "POST /api/v1/session");
    routes.sort_by_key(|route| route.starts_with("DELETE"));
    assert_eq!(routes.len(), 4);
    for route in routes.iter().map(|route| format!("{route}?target=ann")) {
        for token in [None, Some("wrong"), admin.token.as_deref()] {
            script.http.with_token(token).send(&route, "{}").fails_with(401, "token");
        }
        script.http.send(&route, r#"{"command": "TIME"}"#).is(200);
    }
}

#[test]
fn an_idle_session_expires() {
    let server = with_web(Site::new()).set("limits.session_timeout", "2s").start();
    let mut bob = server.user("bob");
    bob.join("#a");
    let ann = Script::seated(&server, "ann");
    bob.skip_to(":ann!* QUIT :Session timed out");
    ann.http.call("GET messages", Value::Null).is(401);
}

#[test]
fn a_session_goes_on_through_an_upgrade_and_a_crash() {
    let server = with_web(Site::new()).start();
    let mut ann = Script::seated(&server, "ann");
    let mut bob = server.user("bob");
    bob.join("#a");
    ann.say("start");
    let upgrade = || _ = server.ermine(&["upgrade"]).succeeds();
    let crash = || kill(&server, "ircd");
    for (name, disrupt) in [("upgrade", &upgrade as &dyn Fn()), ("crash", &crash)] {
        assert!(!ann.say(name));
        thread::scope(|scope| {
            let waiting = scope.spawn(|| ann.until(&format!("after the {name}")));
            disrupt();
            bob.send(&format!("PRIVMSG #a :after the {name}"));
            assert_eq!(waiting.join().unwrap(), [format!("after the {name}")]);
        });
        assert!(ann.say(name) && ann.say("start"));
    }
    ann.say("end");
    for text in ["start", "upgrade", "crash", "end"] {
        bob.expect(&format!(":ann!* PRIVMSG #a :{text}"));
    }
}

/// The session is on the second node, which `lose` takes away. It goes on at the third.
fn moves_when(lose: impl FnOnce(&mut [Server; 3])) {
    let mut net = Cluster::start(with_web);
    let mut bob = net.nodes[0].user("bob");
    bob.join("#a");
    converge(&net.nodes);
    let mut eve = Script::seated(&net.nodes[1], "eve");
    bob.skip_to(":eve!* JOIN #a");
    bob.send("PRIVMSG #a :read");
    assert_eq!(eve.until("read"), ["read"]);
    bob.send("PRIVMSG eve :lost on its way");
    assert_eq!(eve.poll()["messages"][0]["body"][0], "lost on its way");
    eve.say("once");
    lose(&mut net.nodes);
    bob.send("PRIVMSG #a :missed");
    bob.skip_to(":eve!* PRIVMSG #a :once");

    eve.http.address = web_address(&net.nodes[2]);
    assert!(eve.say("once"));
    eve.say("moved");
    let meanwhile = bob.until(":eve!* PRIVMSG #a :moved");
    assert!(!meanwhile.iter().any(|line| line.contains("once")), "{meanwhile:?}");
    bob.send("PRIVMSG #a :live");
    assert_eq!(eve.until("live"), ["lost on its way", "missed", "live"]);

    // And once more, from a node that is well.
    eve.http.address = web_address(&net.nodes[0]);
    bob.send("PRIVMSG #a :again");
    assert_eq!(eve.until("again"), ["again"]);
    eve.http.call("DELETE session", Value::Null).is(200);
    bob.skip_to(":eve!* QUIT :Connection closed");
    converge([&net.nodes[0], &net.nodes[2]]);
}

#[test]
fn a_session_moves_when_its_node_dies() {
    moves_when(|nodes| nodes[1].kill());
}

#[test]
fn a_session_moves_when_its_node_has_started_afresh() {
    moves_when(|nodes| {
        nodes[1].kill();
        nodes[1].start_again();
        converge(&*nodes);
    });
}

#[test]
fn a_session_moves_when_its_node_is_stopped() {
    moves_when(|nodes| _ = nodes[1].ermine(&["stop"]).succeeds());
}

#[test]
fn a_session_that_nobody_resumes_ends_for_good() {
    let mut net = Cluster::start(|site| with_web(site).set("limits.session_timeout", "2s"));
    let mut eve = Script::seated(&net.nodes[1], "eve");
    net.nodes[1].kill();
    wait_until("the time-out", || net.nodes[0].peer("b.test")["silent_ms"].as_u64() > Some(3_000));
    eve.http.address = web_address(&net.nodes[0]);
    eve.http.call("GET messages", Value::Null).is(401);
    net.nodes[1].start_again();
    converge(&net.nodes);
    eve.http.call("GET messages", Value::Null).is(401);
}

#[test]
fn a_session_may_ask_another_node_each_time() {
    let net = Cluster::start(with_web);
    let addresses = net.nodes.each_ref().map(web_address);
    let mut bob = net.nodes[0].user("bob");
    bob.join("#a");
    converge(&net.nodes);
    let mut eve = Script::seated(&net.nodes[1], "eve");
    bob.skip_to(":eve!* JOIN #a");
    for number in 0..30 {
        bob.send(&format!("PRIVMSG #a :{number}"));
        eve.http.address = addresses[number % 3];
        assert_eq!(eve.until(&number.to_string()), [number.to_string()]);
    }
    assert_eq!(bob.sync(), [""; 0]);
}

#[test]
fn a_move_tells_of_what_history_no_longer_holds() {
    let mut net = Cluster::start(|site| with_web(site).set("history.recent_size_each", "2KiB"));
    let mut bob = net.nodes[0].user("bob");
    bob.join("#a");
    converge(&net.nodes);
    let mut eve = Script::seated(&net.nodes[1], "eve");
    net.nodes[1].kill();
    (0..50).for_each(|number| bob.send(&format!("PRIVMSG #a :{number}")));
    bob.sync();
    eve.http.address = web_address(&net.nodes[0]);
    assert_eq!(eve.poll()["messages"][1]["params"][0], "MESSAGES_LOST");
}

#[test]
fn a_move_to_a_node_that_has_just_joined_tells_of_what_came_before() {
    let mut net = Cluster::start(with_web);
    let eve = Script::seated(&net.nodes[1], "eve");
    net.nodes[1].ermine(&["restart"]).succeeds();
    net.nodes[1].wait_until_serving();
    assert_eq!(eve.poll()["messages"][1]["params"][0], "MESSAGES_LOST");
}

/// `eve` reads on at the second node while the third is cut off, and then turns to the third.
fn moves_behind_a_split(net: &mut Cluster) -> (Script, Client) {
    let mut bob = net.nodes[0].user("bob");
    bob.join("#a");
    converge(&net.nodes);
    let mut eve = Script::seated(&net.nodes[1], "eve");
    let mut cy = net.nodes[2].user("cy");
    cy.join("#a");
    cy.send("PRIVMSG #a :known there");
    bob.skip_to(":cy!* PRIVMSG #a :known there");
    net.relays(2, &[0, 1]).for_each(Relay::cut);
    bob.send("PRIVMSG #a :unknown there");
    assert_eq!(eve.until("unknown there"), ["known there", "unknown there"]);
    eve.http.address = web_address(&net.nodes[2]);
    assert!(!eve.is_answered());
    (eve, cy)
}

#[test]
fn a_move_behind_a_short_split_waits_and_repeats_nothing() {
    let mut net = Cluster::start(with_web);
    let (mut eve, mut cy) = moves_behind_a_split(&mut net);
    cy.send("PRIVMSG #a :new");
    net.relays(2, &[0, 1]).for_each(Relay::restore);
    wait_until("an answer", || eve.is_answered());
    assert_eq!(eve.until("new"), ["new"]);
}

#[test]
fn a_move_behind_a_long_split_tells_of_a_loss_and_repeats_nothing() {
    let mut net = Cluster::start(|site| with_web(site).set("mesh.split_after", "3s"));
    let (mut eve, mut cy) = moves_behind_a_split(&mut net);
    wait_until("an answer", || eve.is_answered());
    assert_eq!(eve.poll()["messages"][1]["params"][0], "MESSAGES_LOST");
    cy.send("PRIVMSG #a :new");
    assert_eq!(eve.until("new"), ["new"]);
}

#[test]
fn an_accounts_owner_can_end_a_session_whose_node_is_lost() {
    let mut net = Cluster::start(with_web);
    let mut ann = net.nodes[0].member("ann");
    let login = json!({"nick": "ann", "account": "ann", "password": PASSWORD});
    converge(&net.nodes);
    let [mut closed, mut outdated] = [(); 2].map(|()| Script::open(&net.nodes[1], login.clone()));
    net.nodes[1].kill();
    ann.send("NS CONNECTIONS");
    let listed = ann.skip_to("* on b.test *");
    let name = listed.split(':').nth(2).unwrap();
    ann.send(&format!("NS CONNECTIONS CLOSE {name}"));
    ann.skip_to("*has been closed*");
    closed.http.address = web_address(&net.nodes[0]);
    closed.http.call("GET messages", Value::Null).is(401);
    ann.send(&format!("NS LOGOUT\r\nNS IDENTIFY ann {PASSWORD}"));
    ann.skip_to("900 *");
    outdated.http.address = closed.http.address;
    outdated.http.call("GET messages", Value::Null).is(401);
}

#[test]
#[ignore = "needs curl and jq; `make test-curl` installs them"]
fn the_manuals_walk_through_works() {
    let server = with_web(Site::new()).start();
    let mut bob = server.user("bob");
    bob.join("#lobby");
    let blocks = include_str!("../../docs/json.md").split("```sh\n").skip(1);
    let script = String::from_iter(blocks.map(|block| block.split("```").next().unwrap()));
    // Nobody speaks, so the long poll is cut short.
    let script =
        script.replace("127.0.0.1:8067", &web_address(&server).to_string()).replace("=30", "=1");
    let mut shell = Command::new("bash");
    shell.args(["-euo", "pipefail", "-c", &script]).current_dir(server.site.path(""));
    let output = Outcome::of(shell, b"").succeeds();
    assert!(
        output.contains(r##"["ann","JOIN","#lobby",[],[]]"##) && output.contains("ann: Hello\n"),
        "{output}"
    );
    for line in [":ann!* JOIN #lobby", ":ann!* PRIVMSG #lobby :Hello", ":ann!* QUIT :*"] {
        bob.expect(line);
    }
}
