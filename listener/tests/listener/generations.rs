//! Replacing the ircd, the ports and the listener itself.

use std::net::{Shutdown, TcpListener};
use std::os::fd::AsFd;

use ermine_ipc::clients::{Order, Report};
use ermine_ipc::listener_control::{Answer, Command, Identity};

use crate::client::{Client, dial};
use crate::harness::{Listener, setup};
use crate::writing::overflow;

#[test]
fn no_line_is_lost_or_repeated_when_the_link_is_replaced() {
    let mut listener = Listener::start();
    let (mut ann, token) = listener.connect();
    let mut rng = fastrand::Rng::with_seed(2);
    for number in 0..300 {
        let mut replace_link_perhaps = |listener: &mut Listener| {
            if rng.u8(..3) == 0 {
                listener.ircd.socket.take_if(|_| rng.bool());
                listener.relink();
                listener.ircd.transmit();
            }
        };
        ann.send(&format!("up {number}\n"));
        replace_link_perhaps(&mut listener);
        listener.ircd.expect_line(token, &format!("up {number}"));
        listener.ircd.send(token, &format!("down {number}\n"));
        replace_link_perhaps(&mut listener);
        assert_eq!(ann.line(), format!("down {number}\n"));
    }
}

#[test]
fn a_client_that_comes_and_goes_with_no_ircd_is_reported_later() {
    let mut listener = Listener::start();
    listener.ircd.socket = None;
    Client::new(dial(listener.address())).send("hello\n");
    listener.relink();
    let (token, _) = listener.ircd.opened();
    listener.ircd.expect_line(token, "hello");
    listener.ircd.expect(Report::Closed(token, "Connection closed"));
}

#[test]
fn a_retired_listener_serves_its_clients_until_they_leave() {
    let mut old = Listener::start();
    let (mut ann, token) = old.connect();
    let mut new = Listener::start_on(old.port.try_clone().unwrap(), setup(None));
    assert_eq!(old.command(Command::Retire, &[]), Answer::Done);
    assert_eq!(old.command(Command::Configure(setup(None)), &[]), Answer::Done);
    let _newcomers = [new.connect(), new.connect()];
    assert_eq!(old.command(Command::Status, &[]), Answer::Status { connections: 1 });
    assert_eq!(new.command(Command::Status, &[]), Answer::Status { connections: 2 });
    ann.send("QUIT\n");
    old.ircd.expect_line(token, "QUIT");
    old.ircd.order(Order::Close(token));
    assert_eq!(ann.rest(), "");
    // She never hangs up, so this also waits out the linger.
    old.expect_exit();
}

#[test]
fn a_reload_replaces_the_ports_and_a_refused_one_does_not() {
    let mut listener = Listener::start();
    let other = TcpListener::bind("127.0.0.1:0").unwrap();
    let bad = setup(Some(Identity { chain: String::new(), key: String::new() }));
    for (setup, fds) in [(bad, &[other.as_fd()][..]), (setup(None), &[])] {
        assert!(matches!(listener.command(Command::Configure(setup), fds), Answer::Refused(_)));
    }
    let (mut ann, token) = listener.connect();
    let old = std::mem::replace(&mut listener.port, other);
    assert_eq!(listener.configure(setup(None)), Answer::Done);
    let _unserved = dial(old.local_addr().unwrap());
    let _bob = dial(listener.address());
    assert_eq!(listener.ircd.opened().1.local, listener.address());
    ann.send("still here\n");
    listener.ircd.expect_line(token, "still here");
}

#[test]
fn an_unknown_command_is_refused() {
    let listener = Listener::start();
    listener.control.send(&(90, [0; 0]), &[]).unwrap();
    assert!(matches!(listener.answer(), Answer::Refused(_)));
    assert!(matches!(listener.command(Command::Link, &[]), Answer::Refused(_)));
}

#[test]
fn a_stop_carries_out_the_last_orders_and_waits_for_no_stalled_client() {
    let mut listener = Listener::start();
    let [(mut ann, token), (_bob, stalled)] = [listener.connect(), listener.connect()];
    overflow(&mut listener, stalled);
    assert_eq!(listener.command(Command::Stop, &[]), Answer::Done);
    listener.ircd.send(token, "ERROR :Stopping\r\n");
    listener.ircd.order(Order::Close(token));
    listener.ircd.socket = None;
    assert_eq!(ann.rest(), "ERROR :Stopping\r\n");
    listener.expect_exit();
}

#[test]
fn the_listener_does_not_outlive_the_supervisor() {
    let mut listener = Listener::start();
    let (mut ann, _) = listener.connect();
    listener.control.0.shutdown(Shutdown::Both).unwrap();
    listener.expect_exit();
    assert_eq!(ann.rest(), "");
}
