//! The text of one wake-up, held once however many receive it, until each socket gets its one write.
//!
//! A receiver has a chain of spans of the text. Neighbouring spans merge, so a run of messages to
//! one channel is one span for each member and is written with no copy.

use ermine_ipc::clients::Token;

/// A batch is written out once it holds this much text or this many spans.
const FULL_TEXT: usize = 512 << 10;
const FULL_SPANS: usize = 256 << 10;
/// How many items of each list stay allocated in quiet times.
const KEEP_ITEMS: usize = 4096;
const NONE: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Span {
    start: u32,
    end: u32,
    next: u32,
}

#[derive(Default)]
pub struct Batch {
    text: Vec<u8>,
    spans: Vec<Span>,
    /// Each receiver, with its first span.
    receivers: Vec<(Token, u32)>,
    /// The last span of each token.
    last: Vec<u32>,
    gathered: Vec<u8>,
}

impl Batch {
    /// Text for a token that was never admitted is dropped.
    pub fn admit(&mut self, token: Token) {
        self.last.resize(self.last.len().max(token.0 as usize + 1), NONE);
    }

    pub fn is_full(&self) -> bool {
        self.text.len() >= FULL_TEXT || self.spans.len() >= FULL_SPANS
    }

    pub fn add(&mut self, receivers: impl Iterator<Item = Token>, text: &[u8]) {
        if text.is_empty() {
            return;
        }
        let start = self.text.len() as u32;
        self.text.extend_from_slice(text);
        let end = self.text.len() as u32;
        for token in receivers {
            let Some(last) = self.last.get_mut(token.0 as usize) else { continue };
            let index = self.spans.len() as u32;
            match self.spans.get_mut(*last as usize) {
                Some(span) if span.end == start => {
                    span.end = end;
                    continue;
                }
                Some(span) => span.next = index,
                None => self.receivers.push((token, index)),
            }
            *last = index;
            self.spans.push(Span { start, end, next: NONE });
        }
    }

    /// Hands each receiver all of its text, and leaves the batch empty.
    pub fn drain(&mut self, mut write: impl FnMut(Token, &[u8])) {
        let text = |span: Span| &self.text[span.start as usize..span.end as usize];
        for (token, first) in self.receivers.drain(..) {
            self.last[token.0 as usize] = NONE;
            let span = self.spans[first as usize];
            if span.next == NONE {
                write(token, text(span));
                continue;
            }
            self.gathered.clear();
            let mut next = first;
            while let Some(&span) = self.spans.get(next as usize) {
                self.gathered.extend_from_slice(text(span));
                next = span.next;
            }
            write(token, &self.gathered);
        }
        self.text.clear();
        self.spans.clear();
    }

    /// Gives back what a burst allocated.
    pub fn shrink(&mut self) {
        self.gathered = Vec::new();
        self.text.shrink_to(KEEP_ITEMS);
        self.spans.shrink_to(KEEP_ITEMS);
        self.receivers.shrink_to(KEEP_ITEMS);
    }
}
