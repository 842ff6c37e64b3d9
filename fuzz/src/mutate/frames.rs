//! Inputs that are a row of pieces. Lengths and checksums are written anew around a change.

use super::{Mutation, Mutator};

#[derive(Clone, Copy)]
pub struct Framing {
    /// As many pieces as can be made out.
    pub split: fn(&[u8]) -> Vec<Vec<u8>>,
    pub join: fn(&[Vec<u8>]) -> Vec<u8>,
}

pub const LINES: Framing = Framing {
    split: |bytes| bytes.split(|&byte| byte == b'\n').map(Vec::from).collect(),
    join: |lines| lines.join(&b'\n'),
};

/// Each piece follows its length, in four big-endian bytes.
pub const COUNTED: Framing = Framing {
    split: |mut bytes| std::iter::from_fn(|| take_counted(&mut bytes)).collect(),
    join: |pieces| pieces.iter().map(|piece| counted(piece)).collect::<Vec<_>>().concat(),
};

pub fn counted(piece: &[u8]) -> Vec<u8> {
    [&(piece.len() as u32).to_be_bytes(), piece].concat()
}

pub fn take_counted(bytes: &mut &[u8]) -> Option<Vec<u8>> {
    let len = u32::from_be_bytes(bytes.split_off(..4)?.try_into().ok()?);
    bytes.split_off(..len as usize).map(Vec::from)
}

impl Mutator<'_> {
    /// Mostly changes one piece with `inner`. It may also move pieces, or damage the framing.
    pub fn pieces(&mut self, framing: Framing, input: &mut Vec<u8>, inner: Mutation) {
        let mut pieces = (framing.split)(input);
        if pieces.is_empty() || self.one_in(12) {
            return self.bytes(input);
        }
        let [at, other] = [(); 2].map(|()| self.rng.usize(..pieces.len()));
        match self.rng.u8(..14) {
            0 => drop(pieces.remove(at)),
            1 => pieces.swap(at, other),
            2 => pieces.insert(at, pieces[other].clone()),
            3 => {
                let theirs = (framing.split)(self.sample());
                pieces.splice(at..at, self.rng.choice(theirs));
            }
            _ => inner(self, &mut pieces[at]),
        }
        *input = (framing.join)(&pieces);
    }
}
