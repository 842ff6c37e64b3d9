//! Frames between local processes: every kind of message, and the numbered links.

use std::fs;

use ermine_calls::{FromServices, ToServices};
use ermine_ipc::clients::{Order, Report, Token};
use ermine_ipc::link::Link;
use ermine_ipc::lookup::{Found, Lookup};
use ermine_ipc::{
    admin_control, frame, ircd_control, listener_control, services_control, worker_control,
};
use minicbor::{Decode, Decoder, Encode};

use super::Target;
use crate::Mutator;
use crate::mutate::frames::Framing;
use crate::world::{SCENE, World};

pub const IPC: Target = Target {
    name: "ipc",
    about: "IPC frames, links and messages",
    samples,
    words: b"\x9f|\xbf|\xff|\x7f|\x5f|\xf6|\xc0|\x1b\xff\xff\xff\xff\xff\xff\xff\xff|\
        \x9b\0\0\0\x01\0\0\0\0|\x5a\xff\xff\xff\xff|\x81\x81\x81\x81",
    mutate: |mutator, input| mutator.pieces(FRAMES, input, mutate_body),
    check,
    memory: 256 << 10,
    quick: 600,
};

const FRAMES: Framing = Framing {
    split: |mut bytes| std::iter::from_fn(|| Some(frame::take(&mut bytes).ok()??.into())).collect(),
    join: |bodies| {
        let mut wire = Vec::new();
        bodies.iter().for_each(|body| frame::write_with(&mut wire, |out| out.extend(body)));
        wire
    },
};

/// A link's header, and then its records.
const RECORDS: Framing = Framing {
    split: |body| {
        let mut decoder = Decoder::new(body);
        let header = decoder.skip().ok().and_then(|()| body.get(..decoder.position()));
        let records = Link::default().receive(body).into_iter().flatten();
        header.into_iter().chain(records).map(Vec::from).collect()
    },
    join: |pieces| {
        let mut body = pieces.first().cloned().unwrap_or_default();
        for record in pieces.iter().skip(1) {
            body.extend((record.len() as u32).to_le_bytes().iter().chain(record));
        }
        body
    },
};

fn mutate_body(mutator: &mut Mutator<'_>, body: &mut Vec<u8>) {
    if (RECORDS.split)(body).len() > 1 {
        return mutator.pieces(RECORDS, body, |mutator, record| mutator.cbor(record));
    }
    mutator.cbor(body);
}

fn samples() -> Vec<Vec<u8>> {
    let files = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../ipc/tests/samples")).unwrap();
    // A saved link is no message, and belongs to the checkpoints.
    let paths = files.map(|file| file.unwrap().path()).filter(|it| !it.ends_with("link-1.bin"));
    let mut samples = Vec::from_iter(paths.map(|path| fs::read(path).unwrap()));
    let mut world = World::alone();
    world.play(SCENE.as_bytes());
    samples.append(&mut world.shell.service_frames);
    samples.sort();
    samples.dedup();
    samples
}

/// Whether it is a message of this kind. If so, writing it and reading it back must not change it.
macro_rules! reads_as {
    ($body:expr, $($kind:ty),+) => {
        [$(rewritten::<$kind>($body).inspect(|written| {
            assert_eq!(rewritten::<$kind>(written).as_ref(), Some(written), stringify!($kind));
        })),+].iter().any(Option::is_some)
    };
}

fn rewritten<'a, T: Encode<()> + Decode<'a, ()>>(body: &'a [u8]) -> Option<Vec<u8>> {
    Some(minicbor::to_vec(frame::decode::<T>(body).ok()??).unwrap())
}

fn is_message(body: &[u8]) -> bool {
    reads_as!(
        body,
        Lookup,
        Found,
        FromServices,
        ToServices,
        admin_control::Command,
        ircd_control::Command,
        ircd_control::Answer,
        listener_control::Command,
        listener_control::Answer,
        services_control::Command,
        services_control::Report,
        worker_control::Command,
        worker_control::Answer
    )
}

/// Whatever the peer has said, the link gives no record twice and can still send.
fn is_traffic(link: &mut Link, body: &[u8]) -> bool {
    let Ok(records) = link.receive(body) else { return false };
    let known = records.filter(|record| reads_as!(record, Report<'_>, Order<'_>)).count();
    assert_eq!(link.receive(body).map_or(0, Iterator::count), 0, "a record came twice");
    for _ in 0..2 {
        link.push(&Order::Close(Token(1)));
        let mut wire = Vec::new();
        link.transmit(&mut wire);
        assert!(frame::take(&mut &wire[..]).unwrap().is_some() && !link.wants_transmit());
    }
    known > 0
}

fn check(mut input: &[u8]) -> bool {
    let (mut link, mut all_are_known) = (Link::default(), true);
    while let Ok(Some(body)) = frame::take(&mut input) {
        all_are_known &= is_message(body) | is_traffic(&mut link, body);
    }
    all_are_known && input.is_empty()
}
