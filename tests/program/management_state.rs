//! Seeing and changing the network, over HTTP and from the command line.

use std::fs;

use serde_json::{Value, json};

use crate::harness::{Client, Cluster, Dial, PASSWORD, Server, Site, converge, wait_until};

#[track_caller]
fn json_of(server: &Server, args: &[&str]) -> Value {
    serde_json::from_str(&server.ermine(&[args, &["--json"]].concat()).succeeds()).unwrap()
}

fn user_from(server: &Server, address: &str, nick: &str) -> Client {
    Dial::to(server.site.plain).source(address).plain().registered(nick)
}

fn sorted(mut names: Vec<Value>) -> Vec<Value> {
    names.sort_by_key(Value::to_string);
    names
}

#[test]
fn lists_are_paged_and_the_command_line_gives_the_same() {
    let server = Site::new().exempt().managed().start();
    let (admin, nicks) = (server.admin(), ["u1", "u2", "u3", "u4", "u5"]);
    let mut users = nicks.map(|nick| server.member(nick));
    (0..).zip(&mut users).for_each(|(n, user)| user.join(&format!("#c{}", n % 3)));
    assert_eq!(sorted(admin.list("users?matching=u?", "nick")), nicks);
    assert_eq!(sorted(admin.list("channels", "name")), ["#c0", "#c1", "#c2"]);
    assert_eq!(sorted(admin.list("accounts", "name")), nicks);
    assert_eq!(admin.get("channels/%23c2")["members"], json!(["@u3"]));
    for (path, args) in [
        ("status", &["status"][..]),
        ("peers", &["peers"]),
        ("users", &["users"]),
        ("users/u2", &["users", "u2"]),
        ("channels?limit=2", &["channels", "--limit", "2"]),
        ("channels/%23c0", &["channels", "#c0"]),
        ("accounts?matching=*4", &["accounts", "--matching", "*4"]),
        ("accounts/u1", &["accounts", "u1"]),
        ("settings", &["settings"]),
        ("lockdown", &["lockdown"]),
        ("tokens", &["tokens"]),
        ("dump", &["dump"]),
    ] {
        assert_eq!(json_of(&server, args), admin.get(path), "{path}");
    }
    let table = server.ermine(&["channels", "--matching", "#c0"]).succeeds();
    let rows =
        Vec::from_iter(table.lines().map(|row| Vec::from_iter(row.split_whitespace().take(2))));
    assert_eq!(rows, [["CHANNEL", "MEMBERS"], ["#c0", "2"]]);
    server.ermine(&["users", "nobody"]).fails_with(&["nick"]);
}

#[test]
fn what_users_wrote_cannot_steer_the_terminal() {
    let server = Site::new().start();
    let (mut ann, text) = (server.user("ann"), "a\x1b[2J\u{9b}1m\x7f\u{202e}z");
    ann.join("#a");
    ann.send(&format!("TOPIC #a :{text}"));
    ann.send(&format!("AWAY :{text}"));
    ann.sync();
    for args in [
        &["channels"][..],
        &["channels", "#a"],
        &["users", "ann"],
        &["channels", "--json"],
        &["dump"],
    ] {
        let shown = server.ermine(args).succeeds();
        assert!(shown.is_ascii() && !shown.contains(['\x1b', '\x7f']), "{shown:?}");
        assert!(shown.contains(r"a\u001b[2J\u009b1m\u007f\u202ez"), "{shown}");
    }
    assert_eq!(json_of(&server, &["channels", "#a"])["topic"], text);
}

#[test]
fn a_ban_is_tried_then_made_then_lifted() {
    let server = Site::new().managed().start();
    let (admin, mut spammer) = (server.admin(), user_from(&server, "127.0.9.2", "spammer"));
    let ban =
        ["ban", "127.0.9.0/24", "--duration", "1h", "--reason", "No spam", "--note", "wave 1"];
    let tried = server.ermine(&[&ban[..], &["--dry-run"]].concat()).succeeds();
    assert!(tried.contains("would hit 1: spammer"), "{tried}");
    let trial = json!({"kind": "kline", "pattern": "*@127.0.9.2", "reason": "a", "dry_run": true});
    assert_eq!(admin.call("POST bans", trial).is(200)["hits"], 1);
    let real = json!({"kind": "dline", "pattern": "127.0.9.2", "reason": "a"});
    admin.call("POST bans?dry_run=true", real).fails_with(400, "in the body");
    admin.call("POST kill", json!({"nick": "spammer", "dry_run": true})).fails_with(400, "dry_run");
    assert!(spammer.sync().is_empty() && admin.list("bans", "id").is_empty());

    server.ermine(&ban).succeeds();
    let last_words = spammer.until_closed().concat();
    assert!(last_words.contains("No spam") && !last_words.contains("wave 1"), "{last_words}");
    let listed = &admin.get("bans")["items"][0];
    assert!(
        listed["kind"] == "dline" && listed["note"] == "wave 1" && listed["expires_at"].is_string()
    );
    assert!(server.ermine(&["bans"]).succeeds().contains("127.0.9.0/24"));
    admin.call("DELETE bans/127.0.9.0%2F24?reason=over", Value::Null).is(200);
    server.ermine(&["unban", "127.0.9.0/24"]).fails_with(&[]);
    user_from(&server, "127.0.9.2", "reformed");
    assert_eq!(admin.list("audit", "why"), ["over", "No spam | wave 1"]);
}

#[test]
fn names_are_reserved_text_is_filtered_and_the_door_is_locked() {
    let server = Site::new().exempt().managed().start();
    let (admin, mut ann, mut bob) = (server.admin(), server.user("ann"), server.user("bob"));
    server.ermine(&["reserve", "staff*"]).succeeds();
    ann.send("NICK staffer");
    ann.expect("432 *");
    server.ermine(&["filter", "(", "--action", "kill"]).fails_with(&[]);
    let filter = json!({"kind": "filter", "pattern": "buy +now", "reason": "Spam"});
    let id = admin.call("POST filters", filter).is(201)["rule"]["id"].clone();
    ann.send("PRIVMSG bob :buy now");
    ann.sync();
    server.ermine(&["unfilter", id.as_str().unwrap()]).succeeds();
    ann.send("PRIVMSG bob :buy  now");
    bob.expect("PRIVMSG bob :buy  now");
    server.ermine(&["unreserve", "staff*"]).succeeds();
    assert!(admin.list("reservations", "id").is_empty() && admin.list("filters", "id").is_empty());

    assert_eq!(
        admin.call("PUT lockdown", json!({"on": true, "reason": "Raid"})).is(200)["on"],
        true
    );
    let mut guest = server.connect();
    guest.send("NICK guest\r\nUSER a 0 * a");
    assert!(!guest.until_closed().concat().contains(" 001 "));
    server.ermine(&["lockdown", "off"]).succeeds();
    server.user("guest");
}

#[test]
fn settings_are_held_to_the_rules_of_the_file() {
    let server = Site::new().managed().start();
    let (admin, mut ann) = (server.admin(), server.user("ann"));
    let before = admin.get("settings");
    for (patch, words) in [
        (json!({"limits": {"flood_rate": 0}}), "limits.flood_rate: 0 is out of range"),
        (json!({"limits": {"flod_rate": 1}}), "did you mean `flood_rate`"),
        (json!({"limits": {"ping_timeout": "soon"}}), "limits.ping_timeout"),
        (json!({"limits": {"exempt": ["::/0"]}}), "limits.exempt: it cannot be changed"),
        (json!({"server": {"name": "a.b"}}), "server.name: it cannot be changed"),
        (json!({"oper": []}), "oper: it cannot be changed"),
        (json!({"channels": {"default_modes": "k"}}), "channels.default_modes"),
        (json!({"blocklist": [{"zone": "a b"}]}), "blocklist[1].zone"),
        (json!([]), "body"),
    ] {
        admin.call("PATCH settings", patch).fails_with(400, words);
    }
    assert_eq!(admin.get("settings"), before);

    let patch = json!({"limits": {"channels_per_user": 1}, "oper_class": [{"name": "idle"}]});
    assert_eq!(admin.call("PATCH settings", patch).is(200)["limits"]["channels_per_user"], 1);
    ann.join("#a");
    ann.send("JOIN #b");
    ann.skip_to("405 *");
    server.ermine(&["set", "server.network=2024", "limits.send_queue=2MiB"]).succeeds();
    let changed = admin.get("settings");
    assert!(changed["server"]["network"] == "2024" && changed["limits"]["send_queue"] == 2 << 20);
    let defaults =
        ["server.network=", "limits.send_queue=", "limits.channels_per_user=", "oper_class="];
    server.ermine(&[&["set"], &defaults[..]].concat()).succeeds();
    assert_eq!(admin.get("settings"), before);
}

#[test]
fn the_dump_holds_every_page_and_no_secret() {
    let site = Site::new().exempt().managed().set("limits.channels_per_user", 600);
    let server = site.section("[[webirc]]\npassword = 'gate-31337'\nfrom = ['::1']").start();
    let (admin, mut ann) = (server.admin(), server.member("ann"));
    (0..600).for_each(|n| ann.send(&format!("JOIN #c{n}")));
    ann.send("MODE #c0 +k key-31337");
    ann.sync();
    let dump = admin.get("dump");
    assert_eq!(dump["channels"].as_array().unwrap().len(), 600);
    assert!(dump["accounts"][0]["name"] == "ann" && dump["settings"]["limits"].is_object());
    let secret = fs::read_to_string(server.site.path("ermine-data/network.secret")).unwrap();
    for hidden in ["31337", PASSWORD, "argon2", &secret, admin.token.as_ref().unwrap()] {
        assert!(!dump.to_string().contains(hidden), "{hidden}");
    }
}

#[test]
fn a_kill_reaches_another_node_and_is_audited_on_each() {
    let cluster = Cluster::start(Site::managed);
    let mut cy = cluster.nodes[2].user("cy");
    converge(&cluster.nodes);
    let admin = cluster.nodes[0].admin();
    assert_eq!(sorted(admin.list("peers", "name")), ["b.test", "c.test"]);
    assert_eq!(
        admin.call("POST kill", json!({"nick": "cy", "reason": "Rude"})).is(200)["nick"],
        "cy"
    );
    assert!(cy.until_closed().concat().contains("Rude"));
    admin.call("POST kill", json!({"nick": "cy"})).is(404);
    for admin in cluster.nodes.iter().map(Server::admin) {
        wait_until("the entry", || admin.list("audit?matching=kill", "server") == ["a.test"]);
    }
}

#[test]
fn completions_and_the_manual_cover_the_commands() {
    let site = Site::new();
    for shell in ["bash", "zsh", "fish"] {
        assert!(site.ermine(&["completions", shell]).succeeds().contains("dry-run"));
    }
    let manual = site.ermine(&["man"]).succeeds();
    assert_eq!(manual.matches(".TH ").count(), 1);
    for part in [".SS \"ermine ban\"", ".SS \"ermine token create\"", r"\-\-dry\-run", ".SH FILES"]
    {
        assert!(manual.contains(part), "{part}");
    }
    assert!(!manual.contains("resume"));
}
