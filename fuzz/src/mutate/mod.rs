//! Changes to an input that know its shape, so that most of them get past its outer layers.

pub mod cbor;
pub mod frames;
mod json;

use std::ops::Range;

use fastrand::Rng;

/// Repeated changes could otherwise grow an input without end.
const MAX_LEN: usize = 128 << 10;
const FRAMING: &[u8] = b"\r\n\0 :;,=@#*?!%\\\"+-$/.\x01\x03\x7f\x80\xc3\xff";
const ODD_TEXTS: [&str; 10] =
    ["", " ", "\r\n", "\u{feff}", "é", "İ", "ß", "\u{200b}", "\u{202e}", "🦦"];
/// Around the limits of words, lines, tags and bodies.
const LENGTHS: [usize; 12] = [2, 3, 8, 32, 64, 125, 256, 400, 510, 1024, 4094, 16_384];

pub type Mutation = fn(&mut Mutator<'_>, &mut Vec<u8>);

pub struct Mutator<'a> {
    pub rng: Rng,
    samples: &'a [Vec<u8>],
    words: &'a [&'a [u8]],
}

impl<'a> Mutator<'a> {
    pub fn new(seed: u64, samples: &'a [Vec<u8>], words: &'a [&'a [u8]]) -> Self {
        Self { rng: Rng::with_seed(seed), samples, words }
    }

    /// A sample with a few changes, or now and then with many.
    pub fn mutant(&mut self, mutate: Mutation) -> Vec<u8> {
        let mut input = self.sample().to_vec();
        let most = self.pick(&[1, 1, 2, 3, 4, 12]);
        for _ in 0..self.rng.u8(1..=most) {
            mutate(self, &mut input);
            input.truncate(MAX_LEN);
        }
        input
    }

    pub fn one_in(&mut self, count: u32) -> bool {
        self.rng.u32(..count) == 0
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())]
    }

    pub fn sample(&mut self) -> &'a [u8] {
        &self.samples[self.rng.usize(..self.samples.len())]
    }

    /// A small one, or one at the edge of a type.
    pub fn number(&mut self) -> u64 {
        let edge = match self.rng.u8(..4) {
            0 => return self.rng.u64(..12),
            1 => 1 << self.rng.u8(..64),
            _ => self.pick(&[0, 0, 0, 1 << 8, 1 << 16, 1 << 31, 1 << 32, 1 << 32, 1 << 63]),
        };
        u64::wrapping_add_signed(edge, self.pick(&[-2, -1, -1, 0, 1]))
    }

    fn length(&mut self) -> usize {
        let most = self.rng.usize(1..=LENGTHS.len());
        self.pick(&LENGTHS[..most]) + self.rng.usize(..5) - 2
    }

    fn run_in(&mut self, len: usize) -> Range<usize> {
        let (start, most) = (self.rng.usize(..=len), self.pick(&[0, 1, 1, 4, 16, 200]));
        start..len.min(start + self.rng.usize(..=most))
    }

    /// A run of bytes that are not `gaps`.
    fn token_in(&mut self, bytes: &[u8], gaps: &[u8]) -> Range<usize> {
        let at = self.rng.usize(..=bytes.len());
        let start = bytes[..at].iter().rposition(|it| gaps.contains(it)).map_or(0, |gap| gap + 1);
        start..bytes[at..].iter().position(|it| gaps.contains(it)).map_or(bytes.len(), |it| at + it)
    }

    /// Knows nothing of the shape.
    pub fn bytes(&mut self, input: &mut Vec<u8>) {
        let mut run = self.run_in(input.len());
        let new = match self.rng.u8(..10) {
            0 => Vec::new(),
            1 => vec![self.rng.u8(..)],
            2 => vec![self.pick(FRAMING)],
            3 => self.pick(self.words).into(),
            4 => input[run.clone()].repeat(self.length() / run.len().max(1) + 1),
            5 => {
                let sample = self.sample();
                sample[self.run_in(sample.len())].into()
            }
            6 => {
                let width = self.pick(&[1, 2, 4, 8]);
                let mut number = self.number().to_le_bytes()[..width].to_vec();
                if self.rng.bool() {
                    number.reverse();
                }
                run.end = input.len().min(run.start + width);
                number
            }
            7 if self.one_in(3) => return input.truncate(run.start),
            _ => {
                run.end = input.len().min(run.start + 1);
                input[run.clone()].iter().map(|byte| byte ^ (1 << self.rng.u8(..8))).collect()
            }
        };
        input.splice(run, new);
    }

    /// Changes a word, a part of one, or a few bytes.
    pub fn text(&mut self, input: &mut Vec<u8>) {
        let gaps = self.pick(&[&b" \r\n"[..], b" \r\n,;:=@!&?/$."]);
        let mut token = self.token_in(input, gaps);
        let new = match self.rng.u8(..12) {
            0..3 => self.pick(self.words).into(),
            3 | 4 => {
                let sample = self.sample();
                sample[self.token_in(sample, gaps)].into()
            }
            5 => format!("{}{}", self.pick(&["", "", "-", "+"]), self.number()).into(),
            6 => self.pick(&ODD_TEXTS).repeat(self.pick(&[1, 1, 20, 130])).into(),
            7 => {
                token.end = input.len().min(token.end + 1);
                input[token.clone()].repeat(self.length() / token.len().max(1))
            }
            8 => {
                token.start = token.end;
                [&[self.pick(gaps)][..], self.pick(self.words)].concat()
            }
            _ => return self.bytes(input),
        };
        input.splice(token, new);
    }

    /// As [`Mutator::text`], and the outcome is UTF-8.
    pub fn string(&mut self, text: &[u8]) -> String {
        let mut bytes = text.to_vec();
        self.text(&mut bytes);
        String::from_utf8_lossy(&bytes).into()
    }

    /// Changes one line, or the order of the lines.
    pub fn lines(&mut self, input: &mut Vec<u8>) {
        if self.one_in(3) {
            return self.pieces(frames::LINES, input, |mutator, line| mutator.text(line));
        }
        self.text(input);
    }
}
