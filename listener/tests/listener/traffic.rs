//! The listener's counts.

use ermine_ipc::clients::Report;
use ermine_ipc::listener_control::{DROP_REASONS, Setup, Traffic};

use crate::client::{Client, dial};
use crate::harness::{Listener, setup};
use crate::resources::limit_descriptors;
use crate::tls::Certificate;
use crate::writing::{OVERFLOW, overflow};

#[test]
fn bytes_are_counted_as_the_kernel_gives_and_takes_them() {
    let mut listener = Listener::start();
    let drops = DROP_REASONS.map(|reason| (reason.to_owned(), 0)).into();
    let nothing = Traffic { drops, ..Traffic::default() };
    assert_eq!(listener.traffic(), nothing);
    let (mut ann, token) = listener.connect();
    ann.send("hello\r\n");
    listener.ircd.expect_line(token, "hello");
    let (lines, sent_bytes) = (overflow(&mut listener, token), OVERFLOW as u64);
    listener.wait_for_traffic(|it| {
        it.queued_bytes > 0 && it.queued_bytes + it.sent_bytes == sent_bytes
    });
    assert!(lines.split_inclusive('\n').all(|line| ann.line() == line));
    assert_eq!(
        listener.traffic(),
        Traffic { accepted: 1, received_bytes: 7, sent_bytes, ..nothing }
    );
}

#[test]
fn drops_are_counted_by_reason() {
    let mut listener = Listener::start_with(Setup { send_queue: 8192, ..setup(None) });
    let (_ann, token) = listener.connect();
    overflow(&mut listener, token);
    listener.ircd.expect(Report::Closed(token, "SendQ exceeded"));
    listener.expect_drops(&[("send_queue", 1)]);

    listener.configure(setup(Some(Certificate::new().identity)));
    Client::new(dial(listener.address())).send("NICK ann\r\n");
    listener.expect_drops(&[("send_queue", 1), ("tls", 1)]);

    limit_descriptors(&listener, 64);
    let _crowd = Vec::from_iter((0..80).map(|_| dial(listener.address())));
    listener.wait_for_traffic(|it| it.accepted == 82 && it.drops["no_descriptors"] > 16);
}
