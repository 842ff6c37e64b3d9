//! Requests under `/api/`, on their way to the ircd and back.

use std::net::Shutdown;

use ermine_ipc::clients::{MAX_BODY_LEN, Order};
use rustls::version::TLS13;

use crate::harness::Listener;
use crate::http_client::{get, post};
use crate::tls::{Certificate, dial_tls};
use crate::web_client::{TEXT, WebClient, frame, request};
use crate::web_requests::{open, visit, web_listener, web_setup};

const CHUNKED: &str = "Transfer-Encoding: chunked\r\n";

#[test]
fn pipelined_requests_of_every_form_are_answered_in_order_after_a_half_close() {
    let (mut listener, longest) = (web_listener(), "x".repeat(MAX_BODY_LEN));
    let exchanges = [
        (get("/api/x?after=%31", "authorization: bearer  t\r\n"), "GET /api/x?after=%31 t "),
        (get("http://irc.test/api/x", "Authorization: Basic YTpi\r\n"), "GET /api/x - "),
        (post("content-length: 2\r\n", "{}\r\n"), "POST /api/x - {}"),
        (
            post(CHUNKED, "1;a=b\r\n{\r\n0A\r\n\"a\":\"bcd\"}\r\n0\r\nA: b\r\n\r\n"),
            r#"POST /api/x - {"a":"bcd"}"#,
        ),
        ("DELETE /api/x HTTP/1.0\r\nConnection: Keep-Alive\r\n\r\n".into(), "DELETE /api/x - "),
        (post("Content-Length: 16384\r\n", &longest), &format!("POST /api/x - {longest}")),
    ];
    let mut client = visit(&listener);
    client.write(String::from_iter(exchanges.iter().map(|(asked, _)| asked.as_str())));
    client.0.get_ref().shutdown(Shutdown::Write).unwrap();
    for (_, told) in exchanges {
        assert_eq!(listener.ircd.echo().peer, client.0.get_ref().local_addr().unwrap());
        assert_eq!(client.response().text(), told);
    }
    assert_eq!(client.rest(), "");
    listener.expect_drops(&[]);
}

#[test]
fn a_status_brings_its_headers_and_the_connection_can_still_become_a_websocket() {
    let mut listener = web_listener();
    let mut client = visit(&listener);
    for (ordered, status, scheme, retry) in [
        (201, 201, None, None),
        (401, 401, Some("Bearer"), None),
        (429, 429, None, Some("1")),
        (503, 503, None, Some("1")),
        (100, 500, None, None),
    ] {
        client.write(get("/api/x", ""));
        let (token, ..) = listener.ircd.asked();
        listener.ircd.order(Order::Respond(token, ordered, "{}"));
        let response = client.response();
        assert_eq!((response.status, response.text()), (status, "{}"));
        let names = ["Content-Type", "Cache-Control", "WWW-Authenticate", "Retry-After"];
        let expected = [Some("application/json"), Some("no-store"), scheme, retry];
        assert_eq!(names.map(|name| response.header(name)), expected);
    }
    client.write("HEAD /api/x HTTP/1.1\r\n\r\n");
    listener.ircd.echo();
    assert!(client.ask("").contains("Content-Length: 14\r\n"));
    client.upgrade(request("/ws", ""));
    let (token, _) = listener.ircd.opened();
    listener.ircd.order(Order::Respond(token, 200, "stray"));
    listener.ircd.send(token, "hello\r\n");
    assert_eq!(client.frame(), (TEXT, "hello".into()));
    client.write(frame(TEXT, "hi"));
    listener.ircd.expect_line(token, "hi");
}

#[test]
fn a_client_that_expects_it_is_told_to_continue_also_over_tls() {
    let server = Certificate::new();
    let mut listener = Listener::start_with(web_setup(Some(server.identity.clone()), &[]));
    let mut client = WebClient(dial_tls(&listener, server.trusting(&TLS13)).0);
    let asked = post("Expect: 100-Continue\r\nContent-Length: 2\r\nConnection: close\r\n", "");
    assert_eq!(client.fetch(asked).status, 100);
    client.write("{}");
    client.0.get_mut().conn.send_close_notify();
    std::io::Write::flush(client.0.get_mut()).unwrap();
    assert!(listener.ircd.echo().tls);
    assert_eq!((client.response().text(), client.rest()), ("POST /api/x - {}", String::new()));
}

#[test]
fn http_1_0_is_closed_after_its_response() {
    let mut listener = web_listener();
    let mut client = visit(&listener);
    client.write("GET /api/x HTTP/1.0\r\n\r\n".repeat(2));
    listener.ircd.echo();
    assert_eq!((client.response().header("Connection"), client.rest()), (Some("close"), "".into()));
    open(&mut listener);
}

#[test]
fn bad_requests_get_an_error_in_json_and_never_reach_the_ircd() {
    let mut listener = web_listener();
    let cases = [
        (400, post(&format!("Content-Length: 5\r\n{CHUNKED}"), "0\r\n\r\n")),
        (400, post("Content-Length: 1\r\nContent-Length: 2\r\n", "{}")),
        (400, post("Content-Length: +2\r\n", "{}")),
        (400, post("Content-Length: 2, 2\r\n", "{}")),
        (400, post("Content-Length:\r\n", "")),
        (400, post("Content-Length : 2\r\n", "{}")),
        (400, post("A: b\nContent-Length: 2\r\n", "{}")),
        (400, post("A: b\r\n Content-Length: 2\r\n", "{}")),
        (400, post("Transfer-Encoding: chunked, identity\r\n", "0\r\n\r\n")),
        (400, post(CHUNKED, "0\r\n\r\n").replace("1.1", "1.0")),
        (400, post(CHUNKED, "2\n{}\r\n0\r\n\r\n")),
        (400, post(CHUNKED, "1\r\n{}\r\n0\r\n\r\n")),
        (400, post(CHUNKED, "\r\n\r\n")),
        (400, post(CHUNKED, &format!("1;{}", "x".repeat(2000)))),
        (400, post(CHUNKED, &format!("0\r\n{}", "A: b\r\n".repeat(17)))),
        (400, post(&"Authorization: Bearer a\r\n".repeat(2), "")),
        (403, post("Origin: https://other.test\r\n", "")),
        (413, post("Content-Length: 16385\r\nExpect: 100-continue\r\n", "")),
        (413, post("Content-Length: 18446744073709551618\r\n", &"x".repeat(200_000))),
        (413, post(CHUNKED, &"1\r\nx\r\n".repeat(MAX_BODY_LEN + 1))),
        (417, post("Expect: much\r\n", "")),
        (431, post(&format!("A: {}\r\n", "b".repeat(20_000)), "")),
        (501, post("Transfer-Encoding: gzip, chunked\r\n", "0\r\n\r\n")),
    ];
    for (status, asked) in &cases {
        let mut client = visit(&listener);
        let response = client.fetch(asked);
        assert_eq!((response.status, client.rest()), (*status, "".into()), "{asked:.200}");
        let error = response.text().strip_prefix(r#"{"error":""#).unwrap().strip_suffix(r#""}"#);
        assert!(!error.unwrap().contains(['"', '\\', '\n']));
    }
    listener.expect_drops(&[("http", cases.len() as u64)]);
    open(&mut listener);
}

#[test]
fn only_an_allowed_origin_gets_a_preflight_and_may_read_responses() {
    let mut listener = Listener::start_with(web_setup(None, &["https://chat.test"]));
    let page = "Origin: https://chat.test\r\n";
    let preflight = get("/api/x", &format!("{page}Access-Control-Request-Method: DELETE\r\n"))
        .replace("GET", "OPTIONS");
    let refused = visit(&listener).fetch(preflight.replace("chat", "other"));
    assert_eq!((refused.status, refused.header("Access-Control-Allow-Origin")), (403, None));

    let mut client = visit(&listener);
    let allowed = client.fetch(preflight);
    assert!(allowed.header("Access-Control-Allow-Methods").unwrap().contains("DELETE"));
    assert!(allowed.header("Access-Control-Allow-Headers").unwrap().contains("Authorization"));
    client.write(get("/api/x", page) + &get("/api/x", ""));
    let [from_page, from_script] = [(); 2].map(|()| (listener.ircd.echo(), client.response()).1);
    assert_eq!(from_script.header("Access-Control-Allow-Origin"), None);
    let too_large = client.fetch(post(&format!("{page}Content-Length: 99999\r\n"), ""));
    for (response, status) in [(allowed, 204), (from_page, 200), (too_large, 413)] {
        let origin = response.header("Access-Control-Allow-Origin");
        assert_eq!((response.status, origin), (status, Some("https://chat.test")));
    }
}
