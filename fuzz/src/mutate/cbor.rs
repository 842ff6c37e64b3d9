//! Changes one CBOR item and leaves the whole well formed, so that it decodes to something odd.

use std::ops::Range;

use super::Mutator;

const NUMBER: u8 = 0;
pub const BYTES: u8 = 2;
const TEXT: u8 = 3;
const ARRAY: u8 = 4;
const MAP: u8 = 5;
const SIMPLE: u8 = 7;
const FALSE: u64 = 20;
const TRUE: u64 = 21;
const NULL: u64 = 22;
const BREAK: u8 = 0xff;
const MAX_DEPTH: usize = 40;

pub struct Item {
    pub major: u8,
    /// A value, a length, or a count of entries.
    argument: u64,
    depth: usize,
    pub whole: Range<usize>,
    pub content: Range<usize>,
}

/// The items of a sequence at every depth, each after its parts, up to the first malformed one.
pub fn items(bytes: &[u8]) -> Vec<Item> {
    let (mut items, mut at) = (Vec::new(), 0);
    while let Some(end) = walk(bytes, at, 0, &mut items) {
        at = end;
    }
    items
}

fn walk(bytes: &[u8], start: usize, depth: usize, items: &mut Vec<Item>) -> Option<usize> {
    let first = *bytes.get(start).filter(|_| depth < MAX_DEPTH)?;
    let (major, short) = (first >> 5, first & 31);
    let content = start + 1 + if let 24..28 = short { 1 << (short - 24) } else { 0 };
    let long = bytes.get(start + 1..content)?.iter().fold(0, |sum, &it| sum << 8 | u64::from(it));
    let (mut argument, mut end) = (if short < 24 { short.into() } else { long }, content);
    let is_open = short == 31;
    match major {
        BYTES | TEXT => end += bytes[content..].get(..argument as usize)?.len(),
        ARRAY | MAP => {
            let mut count = 0;
            while if is_open { *bytes.get(end)? != BREAK } else { count < argument } {
                for _ in ARRAY..=major {
                    end = walk(bytes, end, depth + 1, items)?;
                }
                count += 1;
            }
            argument = count;
        }
        _ => {}
    }
    let whole = start..end + usize::from(is_open && matches!(major, ARRAY | MAP));
    items.push(Item { major, argument, depth, whole: whole.clone(), content: content..end });
    Some(whole.end)
}

fn head(major: u8, argument: u64) -> Vec<u8> {
    let mut head = minicbor::to_vec(argument).unwrap();
    head[0] |= major << 5;
    head
}

fn string(major: u8, content: &[u8]) -> Vec<u8> {
    [&head(major, content.len() as u64), content].concat()
}

impl Mutator<'_> {
    pub fn cbor(&mut self, input: &mut Vec<u8>) {
        let all = items(input);
        // A string of bytes may hold a whole event, and so is worth more than its one item.
        let nested = all.iter().filter(|it| it.major == BYTES && it.argument > 32);
        let nested = self.rng.choice(Vec::from_iter(nested)).filter(|_| self.one_in(2));
        let item = nested.filter(|it| 4 * it.content.len() > input.len());
        let Some(item) = item.or(self.rng.choice(&all)).filter(|_| !self.one_in(30)) else {
            return self.bytes(input);
        };
        let content = &input[item.content.clone()];
        let new = match (item.major, self.rng.u8(..10)) {
            (_, 0) => head(SIMPLE, NULL),
            (BYTES, _) => {
                let mut content = content.to_vec();
                self.cbor(&mut content);
                string(BYTES, &content)
            }
            (_, 1 | 2) => self.alike(item, input, &all),
            (_, 3) => {
                let sample = self.sample();
                self.alike(item, sample, &items(sample))
            }
            (NUMBER, 4 | 5) => head(NUMBER, item.argument.wrapping_add_signed(self.rng.i64(-2..3))),
            (NUMBER, _) => head(NUMBER, self.number()),
            (TEXT, _) if content.starts_with(b"{") => {
                let mut json = content.to_vec();
                self.json(&mut json);
                string(TEXT, &json)
            }
            (TEXT, _) => string(TEXT, self.string(content).as_bytes()),
            (ARRAY | MAP, _) => self.rearranged(item, input, &all),
            _ if item.argument == FALSE => head(SIMPLE, TRUE),
            _ if item.argument == TRUE => head(SIMPLE, FALSE),
            _ => input[all[self.rng.usize(..all.len())].whole.clone()].into(),
        };
        input.splice(item.whole.clone(), new);
    }

    /// Another item that may well be of the same type, such as another id.
    fn alike(&mut self, item: &Item, bytes: &[u8], all: &[Item]) -> Vec<u8> {
        let is_alike = |it: &&Item| {
            it.major == item.major && (it.major != ARRAY || it.argument == item.argument)
        };
        let found = self.rng.choice(Vec::from_iter(all.iter().filter(is_alike)));
        found.map_or_else(|| head(item.major, 0), |it| bytes[it.whole.clone()].into())
    }

    fn rearranged(&mut self, item: &Item, bytes: &[u8], all: &[Item]) -> Vec<u8> {
        let is_part =
            |it: &&Item| it.depth == item.depth + 1 && item.content.contains(&it.whole.start);
        let parts = Vec::from_iter(all.iter().filter(is_part).map(|it| &bytes[it.whole.clone()]));
        let entries = parts.chunks(if item.major == MAP { 2 } else { 1 }).map(<[_]>::concat);
        let mut entries = Vec::from_iter(entries);
        if entries.is_empty() {
            return head(item.major, self.number());
        }
        let [at, other] = [(); 2].map(|()| self.rng.usize(..entries.len()));
        match self.rng.u8(..5) {
            0 => drop(entries.remove(at)),
            1 => entries.swap(at, other),
            2 => entries.truncate(at),
            3 => entries.insert(at, entries[other].clone()),
            _ => entries.extend(vec![entries[at].clone(); self.length() / entries[at].len()]),
        }
        [head(item.major, entries.len() as u64), entries.concat()].concat()
    }
}
