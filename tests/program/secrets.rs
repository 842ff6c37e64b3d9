//! No secret is shown, and every file that may hold one is private.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};

use crate::crash::kill;
use crate::harness::{Admin, Outcome, PASSWORD, Server, Site, free_port};
use crate::json_sessions::{web_address, with_web};
use crate::management_access::operations;

/// Ends every secret that the test chooses, [`PASSWORD`] among them.
const MARK: &str = "-31337";

fn files_under(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect()
}

/// Uses each kind of secret, rightly and wrongly, and returns those that the server has made.
fn use_secrets(server: &Server) -> Vec<String> {
    let mut ann = server.connect();
    ann.send("WEBIRC gateway-31337 gateway a.example 127.0.0.1\r\nPASS door-31337");
    ann.register("ann");
    let mut replies = String::new();
    for line in [
        &format!("REGISTER * ann-31337@example.org {PASSWORD}"),
        "OPER root oper-31337",
        "OPER misplaced-31337 wrong-31337",
        "NS IDENTIFY ann wrong-31337",
        "NS SASET PASSWORD ann reset-31337",
        "NS IDENTIFY ann reset-31337",
        "NS SET EMAIL new-31337@example.org",
        &format!("PRIVMSG NickServ :SET PASSWORD {PASSWORD}"),
        "SQUERY ChanServ :mistyped-31337",
        "JOIN #a\r\nSAMODE #a +k key-31337\r\nCS REGISTER #a",
        "NS TOKEN ADD",
    ] {
        replies = ann.ask(line);
        assert!(!replies.is_empty(), "{line}");
    }
    let token = replies.split_whitespace().find(|word| word.starts_with("ermine_token_")).unwrap();
    assert!(ann.plain("ann", token) && ann.scram("ann", PASSWORD, || ()));
    let web = Admin { address: web_address(server), token: None };
    let login = json!({"nick": "ann", "password": PASSWORD, "server_password": "door-31337"});
    let session = web.call("POST session", login).is(201);
    let (_, signature) = session["token"].as_str().unwrap().split_once('.').unwrap();
    vec![token.into(), signature.into()]
}

#[test]
fn no_secret_is_shown_and_every_file_is_private() {
    let (site, _) = with_web(Site::new()).managed().set("log.level", "trace").meshed("irc.test");
    let hash = Outcome::of(site.command(&["hash-password"]), b"oper-31337").succeeds();
    let site = (site.set("server.password", "door-31337"))
        .section(&format!("[[oper]]\nname = 'root'\npassword_hash = '{}'", hash.trim()))
        .section("[[webirc]]\npassword = 'gateway-31337'\nfrom = ['127.0.0.1']");
    let (data, mut run) = (site.path("ermine-data"), Command::new("sh"));
    // So that only the server's own care keeps a file private.
    run.args(["-c", r#"umask 0 && exec "$0" run"#, env!("CARGO_BIN_EXE_ermine")]);
    run.current_dir(site.path(""));
    let mut server = Server::spawn(site, run);
    let (admin, mut secrets) = (server.admin(), use_secrets(&server));

    server.site.change("mail.port", free_port());
    for (key, value) in [
        ("host", "127.0.0.1"),
        ("from", "irc@example.net"),
        ("username", "irc"),
        ("password", "mail-31337"),
    ] {
        server.site.change(&format!("mail.{key}"), value);
    }
    server.ermine(&["reload"]).succeeds();
    kill(&server, "ircd");
    server.ermine(&["upgrade"]).succeeds();
    server.ermine(&["backup", "ermine-data/backup"]).succeeds();

    let read = |name: &str| fs::read_to_string(data.join(name)).unwrap();
    secrets.extend([MARK.into(), "$argon2".into(), "PRIVATE KEY".into(), read("network.secret")]);
    secrets.extend(admin.token.clone());
    let mut shown = vec![server.log(), admin.exposition(), read("audit.log")];
    shown.extend(["check", "dump", "status"].map(|command| server.ermine(&[command]).succeeds()));
    for route in operations(&admin.get("openapi.json"), "management") {
        let name = if route.contains("channels") { "/%23a" } else { "/ann" };
        let reply = route.starts_with("GET").then(|| admin.send(&route.replace("/x", name), ""));
        shown.extend(reply.map(|reply| reply.is(200).to_string()));
    }
    let pids = server.status()["processes"].as_array().unwrap().clone();
    for pid in pids.iter().filter_map(|it| Value::as_u64(&it["pid"])) {
        shown.extend(fs::read_to_string(format!("/proc/{pid}/cmdline")));
    }
    for line in shown.iter().flat_map(|text| text.lines()) {
        let found = secrets.iter().find(|secret| line.contains(secret.trim()));
        assert_eq!(found, None, "in {line}");
    }

    let files = files_under(&data);
    assert!(files.len() >= 10, "{files:?}");
    for file in files {
        let is_private = |path: &Path| fs::metadata(path).unwrap().permissions().mode() & 0o77 == 0;
        // The data folder may be one that the operator has made, and open to all.
        let is_closed = file.ancestors().take_while(|path| *path != data).any(is_private);
        assert!(is_closed, "{file:?} is open to others");
    }
}
