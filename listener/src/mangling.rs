//! Damaged input, for the parsers' seeded tests.

/// Up to three changes, which favour the bytes that frame things.
pub fn mangle(bytes: &mut Vec<u8>, rng: &mut fastrand::Rng) {
    for _ in 0..rng.u8(..4) {
        let at = rng.usize(..bytes.len());
        let byte = if rng.bool() { rng.u8(..) } else { *rng.choice(b"\r\n\0 :;,0f").unwrap() };
        match rng.u8(..7) {
            0 | 1 => bytes[at] = byte,
            2 | 3 => bytes.insert(at, byte),
            4 | 5 => _ = bytes.remove(at),
            _ => _ = bytes.splice(at..at, vec![byte; rng.choice([100, 1020, 17_000]).unwrap()]),
        }
    }
}
