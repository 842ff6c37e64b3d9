//! A memory file as the first release left it for an upgrade. Every later release must load it, so
//! never change it. `ERMINE_WRITE_SAMPLES=1` writes it if it is missing.

use std::fs;

use ermine_shell::{Error, prove};
use minicbor::Decoder;

use crate::rig::{Rig, contents, overwrite};
use crate::toy::Toy;

const HEADER_LEN: usize = 16;

fn sample() -> Vec<u8> {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/samples/checkpoint-1.bin");
    if std::env::var_os("ERMINE_WRITE_SAMPLES").is_some() && !fs::exists(path).unwrap() {
        let mut rig = Rig::new();
        rig.say(&["unacknowledged"]);
        rig.hear();
        rig.hand_over();
        fs::write(path, contents(rig.current())).unwrap();
    }
    fs::read(path).unwrap()
}

/// Where the envelope starts and ends.
fn envelope(checkpoint: &[u8]) -> [usize; 2] {
    let mut decoder = Decoder::new(checkpoint);
    [(); 2].map(|()| decoder.skip().map(|()| decoder.position()).unwrap())
}

#[test]
fn the_sample_loads_and_resends_what_was_unacknowledged() {
    let mut rig = Rig::idle();
    overwrite(&rig.memory[1], &sample());
    rig.restore();
    rig.say(&["unacknowledged", "new"]);
    rig.expect(&["1 unacknowledged", "2 new"]);
}

#[test]
fn an_added_field_is_skipped() {
    let mut checkpoint = sample().split_off(HEADER_LEN);
    let [start, end] = envelope(&checkpoint);
    // One more element in the envelope's array: the number 9.
    checkpoint[start] += 1;
    checkpoint.insert(end, 9);
    prove::<Toy>(&checkpoint[..]).unwrap();
}

#[test]
fn a_later_format_or_a_damaged_checkpoint_is_refused() {
    let mut checkpoint = sample().split_off(HEADER_LEN);
    assert!((0..checkpoint.len()).all(|len| prove::<Toy>(&checkpoint[..len]).is_err()));
    let [start, _] = envelope(&checkpoint);
    checkpoint[start - 1] = 23;
    assert!(matches!(prove::<Toy>(&checkpoint[..]), Err(Error::Version { found: 23, .. })));
}
