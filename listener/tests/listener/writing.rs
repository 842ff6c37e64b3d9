//! From the ircd to clients.

use std::io::Read;

use ermine_ipc::clients::{Order, Report, Token};
use ermine_ipc::listener_control::Setup;

use crate::harness::{Listener, setup};

/// More than the kernel buffers for a client that does not read.
pub const OVERFLOW: usize = 12 << 20;

/// Returns what was sent.
pub fn overflow(listener: &mut Listener, token: Token) -> String {
    let chunks: Vec<_> = (0..OVERFLOW / 4096).map(|number| format!("{number:04095}\n")).collect();
    chunks.iter().for_each(|chunk| listener.ircd.push_text(&[token], chunk));
    listener.ircd.transmit();
    chunks.concat()
}

#[test]
fn each_receiver_gets_its_own_lines_in_order() {
    let mut listener = Listener::start();
    let mut clients: Vec<_> = (0..8).map(|_| (listener.connect(), String::new())).collect();
    let mut rng = fastrand::Rng::with_seed(1);
    for number in 0..3000 {
        let (line, mut receivers) = (format!("{number}\r\n"), vec![Token(500), Token(u32::MAX)]);
        for ((_, token), expected) in clients.iter_mut().filter(|_| rng.bool()) {
            receivers.push(*token);
            expected.push_str(&line);
        }
        listener.ircd.push_text(&receivers, &line);
        if rng.u8(..50) == 0 {
            listener.ircd.transmit();
        }
    }
    for ((mut client, token), expected) in clients {
        listener.ircd.order(Order::Close(token));
        assert_eq!(client.rest(), expected);
    }
}

#[test]
fn orders_that_are_unknown_damaged_or_for_nobody_are_passed_over() {
    let mut listener = Listener::start();
    let (mut ann, token) = listener.connect();
    listener.ircd.link.push(&(90, "from a later release"));
    listener.ircd.link.push(&"damaged");
    for order in [Order::Close, Order::Pause, Order::Resume, Order::ReportDrained] {
        listener.ircd.link.push(&order(Token(u32::MAX)));
    }
    listener.ircd.send(token, "still here\n");
    assert_eq!(ann.line(), "still here\n");
}

#[test]
fn a_client_that_stops_reading_is_dropped_at_its_limit_and_delays_nobody() {
    let mut listener = Listener::start_with(Setup { send_queue: 100_000, ..setup(None) });
    let [(_ann, stalled), (mut bob, other)] = [listener.connect(), listener.connect()];
    overflow(&mut listener, stalled);
    listener.ircd.send(other, "hello\n");
    assert_eq!(bob.line(), "hello\n");
    listener.ircd.expect(Report::Closed(stalled, "SendQ exceeded"));
    listener.ircd.sync(other);
}

#[test]
fn drained_is_reported_once_a_slow_client_has_caught_up() {
    let mut listener = Listener::start();
    let [(mut ann, slow), (_bob, other)] = [listener.connect(), listener.connect()];
    let sent = overflow(&mut listener, slow);
    listener.ircd.order(Order::ReportDrained(slow));
    listener.ircd.sync(other);
    let mut received = vec![0; sent.len()];
    ann.0.read_exact(&mut received).unwrap();
    assert!(received == sent.as_bytes());
    listener.ircd.expect(Report::Drained(slow));
}

#[test]
fn the_last_line_reaches_a_client_whose_input_was_left_unread() {
    let mut listener = Listener::start();
    let (mut ann, token) = listener.connect();
    listener.ircd.order(Order::Pause(token));
    listener.ircd.sync(token);
    ann.send(&"unread\n".repeat(5000));
    let sent = overflow(&mut listener, token);
    listener.ircd.send(token, "ERROR :Excess flood\r\n");
    listener.ircd.order(Order::Close(token));
    assert!(ann.rest() == sent + "ERROR :Excess flood\r\n");
}
