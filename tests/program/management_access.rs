//! Who may use the admin port, and what they cannot do to it.

use std::fs;
use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};
use std::os::unix::fs::PermissionsExt;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::harness::{Admin, Certificate, DEADLINE, Dial, Site, peak_memory};

fn read_only(admin: &Admin) -> Admin {
    let made = admin.call("POST tokens", json!({"name": "viewer", "access": "read_only"})).is(201);
    admin.with_token(made["token"].as_str())
}

/// Each method and path with this tag, with `x` for a variable.
pub fn operations(document: &Value, tag: &str) -> Vec<String> {
    let mut found = Vec::new();
    for (path, methods) in document["paths"].as_object().unwrap() {
        let path = path.split_once('{').map_or(path.clone(), |(start, _)| format!("{start}x"));
        let methods = methods.as_object().unwrap().iter();
        let tagged = methods.filter(|(_, operation)| operation["tags"] == json!([tag]));
        found.extend(tagged.map(|(method, _)| format!("{} {path}", method.to_uppercase())));
    }
    found
}

#[test]
fn each_route_refuses_a_missing_or_wrong_token_and_each_write_a_read_only_one() {
    let server = Site::new().managed().start();
    let (admin, before) = (server.admin(), server.status());
    let (viewer, document) = (read_only(&admin), admin.get("openapi.json"));
    let (routes, chat) = (operations(&document, "management"), operations(&document, "chat"));
    let all = document["paths"].as_object().unwrap().values();
    assert_eq!(
        routes.len() + chat.len(),
        all.map(|it| it.as_object().unwrap().len()).sum::<usize>()
    );
    assert!(routes.len() >= 30 && chat.len() == 5, "{routes:?} {chat:?}");

    let token = admin.token.as_deref().unwrap();
    let wrong = [None, Some(""), Some("wrong"), Some(&token[1..]), Some(&format!("{token}0"))]
        .map(|token| admin.with_token(token));
    for route in &routes {
        wrong.iter().for_each(|caller| caller.send(route, "{}").fails_with(401, "token"));
        let reply = viewer.send(route, "{}");
        match route.starts_with("GET") {
            true if route.ends_with("/x") => assert!(!reply.is(404).to_string().contains("path")),
            true => drop(reply.is(200)),
            false => reply.fails_with(403, "read-only"),
        }
    }
    // They belong to the web port, so here they are like any other path that does not exist.
    let unknown = ["GET /api/v1/", "GET /api/v1/nothing", "POST /api/v1/status/"].map(String::from);
    for route in chat.iter().chain(&unknown) {
        wrong.iter().for_each(|caller| caller.send(route, "{}").fails_with(401, "token"));
        admin.send(route, "{}").fails_with(404, "no such path");
    }
    wrong[0].send("GET /api/v1/stop", "").fails_with(401, "token");
    admin.send("GET /api/v1/stop", "").fails_with(405, "method");
    assert_eq!(server.status(), before);
    assert_eq!(admin.list("audit", "action"), ["token"]);
}

#[test]
fn the_document_is_what_the_command_prints_and_its_references_resolve() {
    let server = Site::new().managed().start();
    let (printed, served) =
        (server.ermine(&["openapi"]).succeeds(), server.admin().get("openapi.json"));
    assert_eq!(serde_json::from_str::<Value>(&printed).unwrap(), served);
    let references = Vec::from_iter(printed.split(r##""$ref": "#"##).skip(1));
    assert!(references.len() > 100);
    for reference in references.iter().map(|rest| rest.split('"').next().unwrap()) {
        assert!(served.pointer(reference).is_some(), "{reference}");
    }
    let shown = |path: &str| served["paths"][path]["get"]["responses"]["200"].to_string();
    assert!(
        shown("/api/v1/users").contains("schemas/User")
            && shown("/api/v1/bans").contains("schemas/Rule")
    );
    let status = served["components"]["schemas"]["Status"]["properties"].as_object().unwrap();
    assert!(status.keys().eq(server.status().as_object().unwrap().keys()));
}

#[test]
fn tokens_are_stored_hashed_and_private_and_a_revocation_holds_at_once_and_for_good() {
    let mut server = Site::new().managed().set("log.level", "trace").start();
    let first = server.admin();
    let token = server.ermine(&["token", "create", "deploy"]).succeeds();
    let (deploy, viewer) = (first.with_token(Some(token.trim_end())), read_only(&first));
    assert_eq!(viewer.list("tokens", "access"), ["full", "full", "read_only"]);
    assert_eq!(viewer.list("tokens?matching=D*", "name"), ["deploy"]);
    deploy
        .call("POST tokens", json!({"name": "ADMIN", "access": "full"}))
        .fails_with(409, "revoke");
    deploy.call("POST tokens", json!({"name": "a b", "access": "full"})).fails_with(400, "name");
    deploy.call("POST tokens", json!({"name": "a"})).fails_with(400, "access");

    let file = |name| server.site.path("ermine-data").join(name);
    let mut visible = server.log() + &viewer.get("tokens").to_string();
    for name in ["admin.token", "tokens.json", "audit.log"] {
        assert_eq!(fs::metadata(file(name)).unwrap().permissions().mode() & 0o777, 0o600);
    }
    visible
        .extend(["tokens.json", "audit.log"].map(|name| fs::read_to_string(file(name)).unwrap()));
    assert!(
        [&first, &deploy, &viewer]
            .iter()
            .all(|it| !visible.contains(&it.token.as_ref().unwrap()[7..]))
    );

    deploy.call("DELETE tokens/admin", Value::Null).is(200);
    deploy.call("DELETE tokens/admin", Value::Null).fails_with(404, "no token");
    first.call("GET status", Value::Null).is(401);
    server.ermine(&["token", "revoke", "deploy"]).succeeds();
    deploy.call("GET status", Value::Null).is(401);
    server.ermine(&["stop"]).succeeds();
    server.wait_for_exit();
    server.start_again();
    assert_eq!(server.admin().token, None);
    assert_eq!(
        server.admin().with_token(viewer.token.as_deref()).list("tokens", "name"),
        ["viewer"]
    );
}

#[test]
fn with_an_authority_a_client_needs_its_certificate_and_a_token() {
    let (known, stranger) = (Certificate::new(), Certificate::new());
    let site = Site::new().managed().set("admin.tls", true).set("admin.client_ca", "ca.pem");
    site.write("ca.pem", "no certificate");
    site.ermine(&["check"]).fails_with(&["admin.client_ca", "ca.pem"]);
    site.write("ca.pem", known.pem());
    let mut server = site.start();
    let admin = server.admin();
    let ask = |admin: &Admin, shown, request| {
        admin.over(Dial::to(admin.address).tls(shown), request, "").map(|reply| reply.status)
    };
    assert_eq!(ask(&admin, Some(&known), "POST /api/v1/upgrade"), Some(200));
    assert_eq!(ask(&admin.with_token(None), Some(&known), "GET /api/v1/status"), Some(401));
    assert_eq!(ask(&admin, Some(&stranger), "GET /api/v1/status"), None);
    assert_eq!(ask(&admin, None, "GET /metrics"), None);
    assert!(admin.over(Dial::to(admin.address).plain(), "GET /healthz", "").is_none());

    server.site.remove("admin.client_ca");
    assert_eq!(ask(&admin, Some(&known), "POST /api/v1/reload"), Some(200));
    assert_eq!(ask(&admin, None, "GET /api/v1/status"), Some(200));
}

#[test]
fn plain_text_off_loopback_is_refused_unless_it_is_allowed() {
    let mut server = Site::new().managed().start();
    let admin = server.admin();
    server.site.change("admin.address", "192.0.2.1:8068");
    admin.call("POST reload", Value::Null).fails_with(409, "admin.allow_plain_text");
    server.site.change("admin.allow_plain_text", true);
    server.ermine(&["check"]).succeeds();
}

#[test]
fn bad_requests_are_refused_with_their_cause() {
    let server = Site::new().managed().start();
    let admin = server.admin();
    admin.send("POST /api/v1/stop", "{").fails_with(400, "body");
    admin.send("POST /api/v1/stop", &" ".repeat(65 << 10)).fails_with(413, "bytes");
    admin.call("POST stop", json!({"reason": "a\r\nb"})).fails_with(400, "one line");
    admin.call("POST stop", json!({"reason": "x".repeat(401)})).fails_with(400, "400 bytes");
    admin.call("GET users?limit=1001", Value::Null).fails_with(400, "1000");
    admin.call(&format!("GET users?matching={:x<161}", ""), Value::Null).fails_with(400, "160");
    admin.call("POST reload", json!({"netwrok": true})).fails_with(400, "netwrok");
    admin.call("POST kill", json!({})).fails_with(400, "nick");
    admin.call("GET users?limit=many", Value::Null).fails_with(400, "limit");
    admin.call("GET audit?after=x", Value::Null).fails_with(400, "after");
    let filter = json!({"kind": "filter", "pattern": "a", "reason": "b"});
    admin.call("POST bans", filter).fails_with(400, "kline");
    assert_eq!(admin.probe(&format!("/{}", "a".repeat(17 << 10))), 431);
    assert_eq!(admin.get("audit")["items"], json!([]));

    let mut script = TcpStream::connect(admin.address).unwrap();
    script.write_all(b"GET /readyz HTTP/1.0\r\n\r\n").unwrap();
    script.shutdown(Shutdown::Write).unwrap();
    assert!(std::io::read_to_string(script).unwrap().ends_with("\r\nready\n"));
}

#[test]
fn slow_requests_hold_up_nobody_and_are_closed() {
    let server = Site::new().managed().start();
    let admin = server.admin();
    let open = |start: &str| {
        let mut stream = TcpStream::connect(admin.address).unwrap();
        stream.set_read_timeout(Some(DEADLINE)).unwrap();
        stream.write_all(start.as_bytes()).map(|()| stream).unwrap()
    };
    let bearer = format!("Authorization: Bearer {}", admin.token.as_ref().unwrap());
    let slow_body =
        open(&format!("POST /api/v1/stop HTTP/1.1\r\n{bearer}\r\nContent-Length: 9\r\n\r\n{{"));
    admin.get("status");
    let slow_heads = Vec::from_iter((0..300).map(|_| open("GET /metrics HTTP/1.1\r\nHo")));
    let began = Instant::now();
    assert_eq!((admin.probe("/readyz"), &admin.get("status")["synced"]), (200, &json!(true)));
    assert!(began.elapsed() < Duration::from_secs(8), "it waited for them to time out");
    for mut stream in slow_heads {
        let ending = stream.read_to_end(&mut Vec::new());
        assert!(!ending.is_err_and(|error| error.kind() == std::io::ErrorKind::WouldBlock));
    }
    assert!(std::io::read_to_string(slow_body).unwrap().starts_with("HTTP/1.1 408"));
}

#[test]
fn stalled_handshakes_and_callers_that_never_read_give_way() {
    let server = Site::new().managed().set("admin.tls", true).start();
    let (admin, process) =
        (server.admin(), server.status()["admin"]["pid"].as_u64().unwrap() as u32);
    let status = || admin.over(Dial::to(admin.address).tls(None), "GET /api/v1/status", "");
    status().unwrap().is(200);
    let before = peak_memory(process);
    let mut deaf = Dial::to(admin.address).small_window().tls(None);
    // The answers would come to some 20 MB.
    deaf.write("GET /metrics HTTP/1.1\r\nHost: a\r\n\r\n".repeat(1000));
    status().unwrap().is(200);

    let mut stalled = Vec::from_iter((0..300).map(|_| Dial::to(admin.address).plain()));
    stalled[100..].iter_mut().for_each(|client| client.write([0x16, 0x03, 0x01]));
    status().unwrap().is(200);
    assert_eq!(stalled[0].read(), None);
    let mut heard = Vec::new();
    let ending = deaf.into_stream().read_to_end(&mut heard);
    assert!(!ending.is_err_and(|error| error.kind() == std::io::ErrorKind::WouldBlock));
    assert!(peak_memory(process) < before + (12 << 20));
}
