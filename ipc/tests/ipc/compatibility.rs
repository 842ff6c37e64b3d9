//! What this release makes of the messages of a later one.

use std::net::SocketAddr;

use ermine_ipc::clients::{Order, Report, Token};
use ermine_ipc::frame;
use ermine_ipc::listener_control::{Answer, Command};
use ermine_ipc::lookup::{Found, RequestId};
use minicbor::{Decode, Encode};

fn bytes(message: impl Encode<()>) -> Vec<u8> {
    minicbor::to_vec(message).unwrap()
}

#[derive(Debug, PartialEq, Encode, Decode)]
#[cbor(flat)]
enum LaterFlat {
    /// `Order::Close`, with a field added.
    #[n(1)]
    Close(#[n(0)] Token, #[n(1)] Option<String>),
    /// `Report::Opened`, with a field added to it and to its endpoint.
    #[n(0)]
    Opened(#[n(0)] Token, #[n(1)] LaterEndpoint, #[n(2)] u8),
    #[n(90)]
    Added(#[n(0)] Token),
    #[n(91)]
    AddedUnit,
}

type LaterEndpoint = (SocketAddr, SocketAddr, bool, Option<String>, bool, bool, Vec<u8>);

#[derive(Encode)]
enum LaterNested {
    /// `Command::Link`, which had no fields.
    #[n(1)]
    Link(#[n(0)] u8),
    /// `Answer::Status`, with a field added.
    #[n(2)]
    Status(#[n(0)] u64, #[n(1)] u64),
    #[n(90)]
    Added(#[n(0)] u8),
}

#[test]
fn added_fields_are_skipped() {
    let close = bytes(LaterFlat::Close(Token(7), Some("why".into())));
    assert_eq!(frame::decode(&close).unwrap(), Some(Order::Close(Token(7))));

    let at: SocketAddr = "127.0.0.1:6667".parse().unwrap();
    let opened = bytes(LaterFlat::Opened(Token(7), (at, at, true, None, false, false, vec![1]), 2));
    let opened = frame::decode(&opened).unwrap();
    assert!(matches!(opened, Some(Report::Opened(Token(7), it)) if it.peer == at && it.tls));

    assert!(matches!(frame::decode(&bytes(LaterNested::Link(1))), Ok(Some(Command::Link))));
    let status = frame::decode(&bytes(LaterNested::Status(3, 4))).unwrap();
    assert_eq!(status, Some(Answer::Status { connections: 3 }));

    let found = frame::decode(&bytes((5, "host", None::<&str>, [0; 0], ["a list"]))).unwrap();
    assert_eq!(
        found,
        Some(Found {
            id: RequestId(5),
            host: Some("host".into()),
            ident: None,
            listings: Vec::new()
        })
    );
}

#[test]
fn a_later_release_finds_an_added_optional_field_absent() {
    let close = frame::decode(&bytes(Order::Close(Token(7)))).unwrap();
    assert_eq!(close, Some(LaterFlat::Close(Token(7), None)));
}

#[test]
fn added_kinds_are_passed_over() {
    for added in [bytes(LaterFlat::Added(Token(1))), bytes(LaterFlat::AddedUnit)] {
        assert_eq!(frame::decode::<Order>(&added).unwrap(), None);
        assert_eq!(frame::decode::<Report>(&added).unwrap(), None);
    }
    assert!(matches!(frame::decode::<Command>(&bytes(LaterNested::Added(1))), Ok(None)));
}

#[test]
fn a_later_version_an_absurd_length_and_a_wrong_type_are_errors() {
    let later = frame::take(&mut &[0, 0, 0, 0, frame::VERSION + 1][..]);
    assert!(matches!(later, Err(frame::Error::Version(_))));
    let absurd = frame::take(&mut &[0xff, 0xff, 0xff, 0xff, frame::VERSION][..]);
    assert!(matches!(absurd, Err(frame::Error::TooLong(_))));
    assert!(matches!(frame::decode::<Order>(&bytes("text")), Err(frame::Error::Decode(_))));
}
