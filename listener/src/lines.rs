//! Cuts a client's bytes into lines.

use ermine_ipc::clients::MAX_LINE_LEN;

pub enum Line<'a> {
    Whole(&'a [u8]),
    Overlong,
}

#[derive(Default)]
pub struct Splitter {
    /// The start of a line whose end has not come. It is freed with each line.
    partial: Vec<u8>,
    /// The current line was reported as too long.
    discarding: bool,
}

impl Splitter {
    pub fn split(&mut self, bytes: &[u8], mut emit: impl FnMut(Line<'_>)) {
        let mut start = 0;
        for end in memchr::memchr_iter(b'\n', bytes) {
            let piece = &bytes[start..end];
            start = end + 1;
            if self.partial.is_empty() && !self.discarding {
                finish(piece, &mut emit);
            } else {
                self.hold(piece, &mut emit);
                finish(&std::mem::take(self).partial, &mut emit);
            }
        }
        self.hold(&bytes[start..], &mut emit);
    }

    fn hold(&mut self, piece: &[u8], emit: &mut impl FnMut(Line<'_>)) {
        if self.discarding {
            return;
        }
        // The byte past the limit may be the CR of the ending.
        if self.partial.len() + piece.len() > MAX_LINE_LEN + 1 {
            *self = Self { partial: Vec::new(), discarding: true };
            emit(Line::Overlong);
        } else {
            self.partial.extend_from_slice(piece);
        }
    }
}

fn finish(line: &[u8], emit: &mut impl FnMut(Line<'_>)) {
    match line.strip_suffix(b"\r").unwrap_or(line) {
        [] => {}
        line if line.len() > MAX_LINE_LEN => emit(Line::Overlong),
        line => emit(Line::Whole(line)),
    }
}

#[cfg(test)]
mod tests {
    use super::{Line, MAX_LINE_LEN, Splitter};

    #[test]
    fn where_packets_are_cut_makes_no_difference() {
        for seed in 0..200 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let lengths = [0, 1, 40, MAX_LINE_LEN - 1, MAX_LINE_LEN, MAX_LINE_LEN + 1, 10_000];
            let (mut bytes, mut expected) = (Vec::new(), Vec::new());
            for letter in b'a'..b'k' {
                let line = vec![letter; lengths[rng.usize(..lengths.len())]];
                bytes.extend_from_slice(&line);
                bytes.extend_from_slice(if rng.bool() { b"\r\n" } else { b"\n" });
                if !line.is_empty() {
                    expected.push((line.len() <= MAX_LINE_LEN).then_some(line));
                }
            }
            let (mut splitter, mut found) = (Splitter::default(), Vec::new());
            for packet in bytes.chunks([1, 7, rng.usize(1..20_000)][seed as usize % 3]) {
                splitter.split(packet, |line| match line {
                    Line::Whole(line) => found.push(Some(line.to_vec())),
                    Line::Overlong => found.push(None),
                });
                assert!(splitter.partial.len() <= MAX_LINE_LEN + 1, "seed {seed}");
            }
            assert!(found == expected, "seed {seed}");
            assert_eq!(splitter.partial.capacity(), 0, "seed {seed}");
        }
    }
}
