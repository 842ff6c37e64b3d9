//! Every command, service command and route against who may use it. `access.txt` is the table.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use serde_json::json;

use crate::harness::{Admin, Client, Outcome, PASSWORD, Server, Site};
use crate::json_sessions::{web_address, with_web};
use crate::management_access::operations;

const PEOPLE: [&str; 6] = ["newcomer", "guest", "token", "user", "chanop", "netop"];
const BEARERS: [&str; 4] = ["nobody", "session", "viewer", "admin"];
const CAPS: &str = "batch draft/channel-rename draft/message-redaction draft/multiline \
                    draft/relaymsg echo-message message-tags setname";

/// The ways in which a right is denied.
const REFUSALS: &[&str] = &[
    " 451 ",
    " 462 ",
    " 481 ",
    " 482 ",
    " 723 ",
    "KEY_NO_PERMISSION",
    "PRIVS_NEEDED",
    "REDACT_FORBIDDEN",
    "ACCOUNT_REQUIRED",
    "ALREADY_AUTHENTICATED",
    "You are not logged in",
    "You are already logged in",
    "A login token is not enough",
    "Only IRC operators",
    "You are not authorized",
    "permissions that you lack",
    "You have no role",
    "Only the founder",
    "and have +o",
];

/// `access.txt` explains the columns.
struct Row<'a> {
    line: &'a str,
    allowed: Vec<&'a str>,
    sign: &'a str,
    before: &'a str,
    after: &'a str,
}

impl<'a> Row<'a> {
    fn parse(text: &'a str) -> Self {
        let mut cells = text.split('|').map(str::trim);
        let [line, who, sign, before, after] = [(); 5].map(|()| cells.next().unwrap_or_default());
        let allowed = who.split_whitespace().flat_map(|word| match word.strip_suffix('+') {
            Some(least) => {
                let ladder = if PEOPLE.contains(&least) { &PEOPLE[..] } else { &BEARERS[..] };
                ladder[ladder.iter().position(|it| *it == least).expect(least)..].to_vec()
            }
            None => vec![word],
        });
        Self { line, allowed: allowed.collect(), sign, before, after }
    }

    fn is_route(&self) -> bool {
        self.line.starts_with(|c: char| c.is_ascii_lowercase())
    }

    /// Whether its line starts with these words. `x` is any last part of a path.
    fn covers(&self, name: &str) -> bool {
        let mut words = self.line.split([' ', '?']).filter(|word| !word.starts_with('#'));
        name.split(' ').all(|wanted| match (wanted.strip_suffix("/x"), words.next()) {
            (Some(folder), Some(word)) => word.rsplit_once('/').is_some_and(|it| it.0 == folder),
            (_, word) => word == Some(wanted),
        })
    }

    /// What is wrong with the reply, if anything.
    fn fault(&self, who: &str, is_refused: bool, reply: &str) -> Option<String> {
        let has_sign = match self.sign {
            "nothing" => reply.is_empty(),
            sign => reply.contains(&sign.replace('$', who)),
        };
        let is_allowed = self.allowed.contains(&who);
        let (line, wanted) = (self.line, if is_allowed { self.sign } else { "a refusal" });
        (has_sign != is_allowed || is_refused == is_allowed)
            .then(|| format!("{line}: {who} should get {wanted}, and got {reply:.400}"))
    }
}

struct Scene {
    people: BTreeMap<&'static str, Client>,
    token: String,
    server: Server,
}

impl Scene {
    fn new() -> Self {
        let site = with_web(Site::new()).managed();
        let hash = Outcome::of(site.command(&["hash-password"]), b"sesame").succeeds();
        let oper = format!("[[oper]]\nname = 'root'\npassword_hash = '{}'", hash.trim());
        let server = site.section(&oper).start();
        for name in ["token", "user", "chanop", "netop", "bystander"] {
            let mut member = server.member(name);
            member.send("QUIT");
            member.until_closed();
        }
        let mut scene = Self { people: BTreeMap::new(), token: PASSWORD.into(), server };
        scene.arrive("token");
        let shown = scene.ask("token", "NS TOKEN ADD");
        let token = shown.split_whitespace().find(|word| word.starts_with("ermine_token_"));
        scene.token = token.unwrap().into();
        scene.ask("token", "JOIN 0");
        for who in ["chanop", "guest", "token", "user", "netop", "bystander"] {
            scene.arrive(who);
        }
        scene.ask("chanop", "CS REGISTER #a");
        scene
    }

    /// Connects afresh, with the standing that the name stands for.
    fn arrive(&mut self, who: &'static str) {
        if let Some(mut former) = self.people.remove(who) {
            let _ = former.try_write(b"QUIT\r\n");
            former.until_closed();
        }
        let mut client = self.server.connect();
        match who {
            "newcomer" => return drop(self.people.insert(who, client)),
            "guest" => {}
            "token" => client.send(&format!("PASS token:{}", self.token)),
            _ => client.send(&format!("PASS {who}:{PASSWORD}")),
        }
        client.register(who);
        client.ask(&format!("CAP REQ :{CAPS}\r\nJOIN #a,#b"));
        if who == "netop" {
            client.ask("OPER root sesame");
        }
        self.people.insert(who, client);
    }

    /// All that the line brings, even if that closes the connection.
    fn ask(&mut self, who: &str, line: &str) -> String {
        let client = self.people.get_mut(who).expect(who);
        client.sync();
        client.send(&format!("{line}\r\nPING end"));
        let lines = std::iter::from_fn(|| client.read().filter(|it| !it.ends_with(" :end")));
        Vec::from_iter(lines).join("\n")
    }

    /// Returns the last reply.
    fn perform(&mut self, who: &'static str, steps: &str) -> String {
        let mut reply = String::new();
        for step in steps.replace('$', who).split(';').map(str::trim).filter(|it| !it.is_empty()) {
            let (actor, line) = step.split_once("> ").unwrap_or((who, step));
            match line {
                "return" => self.arrive(self.people.keys().find(|it| **it == actor).unwrap()),
                _ => reply = self.ask(actor, &line.replace("PASSPHRASE", PASSWORD)),
            }
        }
        reply
    }

    fn try_command(&mut self, row: &Row, who: &'static str) -> Option<String> {
        if who == "newcomer" {
            self.arrive(who);
        }
        let prepared = self.perform(who, row.before);
        let id = prepared.split_once("msgid=").and_then(|it| it.1.split([' ', ';']).next());
        let reply = self.perform(who, &row.line.replace("MSGID", id.unwrap_or_default()));
        self.perform(who, row.after);
        row.fault(who, REFUSALS.iter().any(|words| reply.contains(words)), &reply)
    }

    /// What the server itself says that it has.
    fn names(&mut self, admin: &Admin) -> BTreeSet<String> {
        let mut names = BTreeSet::from_iter(ermine_core::command_names().map(String::from));
        for service in ["NS", "CS", "HS"] {
            let help = self.ask("netop", &format!("{service} HELP"));
            let listed =
                help.lines().filter_map(|line| line.split_once(" :  ")?.1.split_once(" - "));
            let listed = Vec::from_iter(listed.map(|it| format!("{service} {}", it.0.trim())));
            assert!(listed.len() >= 10, "{help}");
            names.extend(listed);
        }
        let managed = operations(&admin.get("openapi.json"), "management");
        names.extend(managed.iter().map(|route| format!("admin {route}")));
        names.extend(ermine::open_paths().map(|path| format!("admin GET {path}")));
        for (path, methods) in ermine_core::ROUTES {
            names.extend(methods.iter().map(|method| format!("web {method} {path}")));
        }
        names
    }
}

fn try_route(row: &Row, who: &str, [web, viewer, admin]: &[Admin; 3]) -> Option<String> {
    let nick = format!("s{}", fastrand::u32(..));
    let token = match who {
        "nobody" => None,
        "session" => {
            let opened = web.call("POST session", json!({ "nick": nick })).is(201);
            opened["token"].as_str().map(String::from)
        }
        "viewer" => viewer.token.clone(),
        _ => admin.token.clone(),
    };
    let line = row.line.replace('$', who);
    let mut words = line.splitn(4, ' ');
    let [port, method, path, body] = [(); 4].map(|()| words.next().unwrap_or_default());
    let caller = if port == "web" { web } else { admin }.with_token(token.as_deref());
    let status = caller.send(&format!("{method} {path}"), body).status;
    row.fault(who, matches!(status, 401 | 403), &status.to_string())
}

#[test]
fn each_command_and_route_has_a_row_and_serves_those_whom_it_names() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/program/access.txt");
    let table = fs::read_to_string(path).unwrap();
    let rows = table.lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    let (rows, mut scene) = (Vec::from_iter(rows.map(Row::parse)), Scene::new());
    let admin = scene.server.admin();
    let viewer = admin.call("POST tokens", json!({"name": "viewer", "access": "read_only"}));
    let web = Admin { address: web_address(&scene.server), token: None };
    let callers = [web, admin.with_token(viewer.is(201)["token"].as_str()), admin.clone()];

    let missing = scene.names(&admin).into_iter();
    let missing = missing.filter(|name| !rows.iter().any(|row| row.covers(name)));
    let mut faults = Vec::from_iter(missing.map(|name| format!("{name} has no row")));
    for row in &rows {
        if row.is_route() {
            faults.extend(BEARERS.iter().filter_map(|who| try_route(row, who, &callers)));
        } else {
            faults.extend(PEOPLE.iter().filter_map(|who| scene.try_command(row, who)));
        }
    }
    assert!(faults.is_empty(), "in access.txt:\n{}", faults.join("\n"));
}
