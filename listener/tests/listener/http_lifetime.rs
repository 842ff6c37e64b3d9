//! How long HTTP connections last, and what they may hold meanwhile.

use std::io::Write;
use std::net::TcpStream;
use std::time::Duration;

use ermine_ipc::clients::{Order, Token};
use ermine_ipc::listener_control::{Answer, Command, Setup};

use crate::harness::Listener;
use crate::http_client::{get, post};
use crate::proxies::behind_proxy;
use crate::resources::{heap_kib, peak_memory_kib};
use crate::web_client::{WebClient, request};
use crate::web_requests::{open, visit, web_listener, web_setup};
use crate::writing::OVERFLOW;

/// A connection whose request is with the ircd.
fn polling(listener: &mut Listener, preamble: &str) -> (WebClient<TcpStream>, Token) {
    let mut client = visit(listener);
    client.write(preamble.to_owned() + &get("/api/x", ""));
    (client, listener.ircd.asked().0)
}

fn answered(listener: &mut Listener, preamble: &str) -> WebClient<TcpStream> {
    let (mut client, token) = polling(listener, preamble);
    listener.ircd.order(Order::Respond(token, 200, "{}"));
    assert_eq!(client.response().status, 200);
    client
}

#[test]
fn slow_and_idle_connections_time_out_and_a_long_poll_does_not() {
    let mut listener = web_listener();
    listener.configure(Setup { handshake_timeout_ms: 1500, ..web_setup(None, &[]) });
    let (mut waiting, token) = polling(&mut listener, "");
    let (mut idle, mut slow) = (answered(&mut listener, ""), visit(&listener));
    slow.write(post("Content-Length: 2\r\n", "{"));
    assert_eq!([idle.rest(), slow.rest()], ["", ""]);
    listener.expect_drops(&[("handshake_timeout", 1)]);
    listener.ircd.order(Order::Respond(token, 200, "[]"));
    assert_eq!(waiting.response().text(), "[]");
}

#[test]
fn a_token_is_kept_until_the_answer_though_its_client_has_left() {
    let mut listener = web_listener();
    let (ann, other) = open(&mut listener);
    let (client, token) = polling(&mut listener, "");
    rustix::net::sockopt::set_socket_linger(client.0.get_ref(), Some(Duration::ZERO)).unwrap();
    drop(client);
    listener.ircd.order(Order::Close(token));
    listener.ircd.sync(other);
    let (bob, fresh) = polling(&mut listener, "");
    assert_ne!(fresh, token);
    assert_eq!(listener.command(Command::Status, &[]), Answer::Status { connections: 1 });
    listener.ircd.order(Order::Respond(token, 200, "{}"));
    listener.ircd.sync(other);
    assert_eq!(polling(&mut listener, "").1, token);
    drop((ann, bob));
}

#[test]
fn a_retired_listener_closes_idle_connections_and_answers_the_rest() {
    let mut listener = web_listener();
    let mut idle = answered(&mut listener, "");
    let mut midway = answered(&mut listener, "");
    let (mut waiting, token) = polling(&mut listener, "");
    midway.write(post("Content-Length: 2\r\n", "{"));
    assert_eq!(listener.command(Command::Retire, &[]), Answer::Done);
    assert_eq!(idle.rest(), "");
    midway.write("}");
    listener.ircd.echo();
    listener.ircd.order(Order::Respond(token, 200, "{}"));
    for client in [&mut midway, &mut waiting] {
        assert_eq!(client.response().header("Connection"), Some("close"));
        assert_eq!(client.rest(), "");
    }
    drop((idle, midway, waiting));
    listener.expect_exit();
}

#[test]
fn a_reload_closes_idle_connections_only_if_it_changes_the_origins() {
    let mut listener = Listener::start_with(web_setup(None, &["*"]));
    let mut client = answered(&mut listener, "");
    listener.configure(web_setup(None, &["*"]));
    client.write(get("/api/x", ""));
    listener.ircd.echo();
    assert_eq!(client.response().header("Connection"), Some("keep-alive"));
    listener.configure(web_setup(None, &[]));
    assert_eq!(client.rest(), "");
}

#[test]
fn a_client_that_does_not_read_has_one_response_queued_and_no_more_input_held() {
    let mut listener = Listener::start_with(Setup { send_queue: 8192, ..web_setup(None, &[]) });
    let (mut client, token) = polling(&mut listener, "");
    listener.ircd.order(Order::Respond(token, 200, &"x".repeat(OVERFLOW)));
    listener.wait_for_traffic(|traffic| traffic.queued_bytes > 0);
    let (before, socket) = (peak_memory_kib(&listener), client.0.get_mut());
    let received = listener.traffic().received_bytes;
    socket.set_write_timeout(Some(Duration::from_millis(200))).unwrap();
    assert!(socket.write_all(get("/api/y", "").repeat(1 << 20).as_bytes()).is_err());
    assert_eq!(listener.traffic().received_bytes, received);
    assert!(peak_memory_kib(&listener) < before + 1024);
    assert_eq!(client.response().body.len(), OVERFLOW);
    assert_eq!(listener.ircd.asked().2, "GET /api/y - ");
}

#[test]
fn an_idle_connection_holds_no_buffer() {
    let mut listener = web_listener();
    let (before, cookie) = (heap_kib(&listener), format!("Cookie: {:4000}\r\n", "x"));
    let chat = |_| {
        let mut client = visit(&listener);
        client.write(post(&format!("{cookie}Content-Length: 2000\r\n"), &"x".repeat(2000)));
        listener.ircd.echo();
        assert_eq!(client.response().status, 200);
        client
    };
    let clients = Vec::from_iter((0..500).map(chat));
    // The link's buffers account for some of this, whatever the number of clients.
    assert!(heap_kib(&listener) < before + 384 + clients.len() as u64);
}

#[test]
fn an_address_has_a_bounded_number_of_connections_and_its_idle_ones_give_way() {
    let mut listener = Listener::start_with(behind_proxy(web_setup(None, &[])));
    let from = |address: &str| format!("PROXY TCP6 {address} ::1 1 2\r\n");
    let mut websocket = visit(&listener);
    websocket.upgrade(from("2001:db8::1") + &request("/ws", ""));
    listener.ircd.opened();
    let mut idle = answered(&mut listener, &from("2001:db8::1"));
    let mut crowd =
        |address| Vec::from_iter((0..64).map(|_| polling(&mut listener, &from(address))));
    let exempt = ["::1", "::ffff:10.0.0.1"].map(|address| [crowd(address), crowd(address)]);
    let mut waiting = crowd("2001:db8::2");
    assert_eq!(idle.rest(), "");
    assert_eq!(visit(&listener).fetch(from("2001:db8::3")).status, 429);
    listener.expect_drops(&[("http", 1)]);
    answered(&mut listener, &from("2001:db8:0:1::1"));

    let (mut first, token) = waiting.remove(0);
    listener.ircd.order(Order::Respond(token, 200, "{}"));
    first.response();
    answered(&mut listener, &from("2001:db8::3"));
    drop(exempt);
}
