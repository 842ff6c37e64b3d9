use std::io::{Read, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;

use ermine_ipc::control::{Channel, Received};
use ermine_ipc::frame;
use ermine_ipc::link::Link;
use ermine_ipc::listener_control::Command;
use ermine_ipc::socket::{Filled, Socket};

fn pair() -> (Socket, Socket) {
    let (near, far) = UnixStream::pair().unwrap();
    (Socket::new(near).unwrap(), Socket::new(far).unwrap())
}

#[test]
fn more_than_the_kernel_holds_crosses_in_order() {
    let (mut near, mut far) = pair();
    let (mut sender, mut receiver) = (Link::default(), Link::default());
    let padding = "x".repeat(1000);
    (0..8000).for_each(|number| sender.push(&(number, &padding)));
    near.transmit(&mut sender).unwrap();
    assert!(near.is_blocked() && near.queued_bytes() < 300_000);
    let mut heard = Vec::new();
    for _ in 0..1000 {
        assert_ne!(far.fill().unwrap(), Filled::Closed);
        while let Some(body) = far.next_frame().unwrap() {
            let records = receiver.receive(body).unwrap();
            heard.extend(records.map(|it| frame::decode::<(u32, &str)>(it).unwrap().unwrap().0));
        }
        near.transmit(&mut sender).unwrap();
    }
    assert!(heard.into_iter().eq(0..8000));
    far.acknowledge(&mut receiver).unwrap();
    assert_eq!(near.fill().unwrap(), Filled::Drained);
    assert_eq!(sender.receive(near.next_frame().unwrap().unwrap()).unwrap().count(), 0);
    assert_eq!(sender.unacknowledged_bytes(), 0);
}

#[test]
fn a_peers_last_frames_are_read_after_a_write_to_it_fails() {
    let (mut near, mut far) = pair();
    far.queue(&"last");
    far.flush().unwrap();
    drop(far);
    near.queue(&"too late");
    assert!(near.flush().is_err());
    assert_eq!(near.fill().unwrap(), Filled::Drained);
    assert_eq!(frame::decode(near.next_frame().unwrap().unwrap()).unwrap(), Some("last"));
    assert_eq!(near.fill().unwrap(), Filled::Closed);
}

#[test]
fn descriptors_stay_with_their_own_message() {
    let (near, far) = UnixStream::pair().unwrap();
    let (near, far) = (Channel(near), Channel(far));
    let (mut kept, passed) = UnixStream::pair().unwrap();
    near.send(&Command::Status, &[]).unwrap();
    near.send(&Command::Link, &[passed.as_fd()]).unwrap();
    drop((near, passed));
    assert!(matches!(far.receive(), Ok(Received::Message(Command::Status, fds)) if fds.is_empty()));
    let Ok(Received::Message(Command::Link, mut fds)) = far.receive() else { panic!("no link") };
    UnixStream::from(fds.remove(0)).write_all(b"hello").unwrap();
    let mut text = String::new();
    kept.read_to_string(&mut text).unwrap();
    assert_eq!(text, "hello");
    assert!(matches!(far.receive::<Command>(), Ok(Received::Closed)));
}
