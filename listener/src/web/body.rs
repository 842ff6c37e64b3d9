//! The body of a request, by RFC 9112. Whatever a proxy in front could frame otherwise is refused.

use ermine_ipc::clients::MAX_BODY_LEN;

use super::request::Request;
use super::response::Refusal;

/// For a chunk's size with its extensions, and for a trailer.
const MAX_LINE_LEN: usize = 1024;
const MAX_TRAILERS: usize = 16;

const AMBIGUOUS: Refusal = Refusal::bad_request(
    "Frame the body with one Content-Length, or in HTTP/1.1 with Transfer-Encoding: chunked.",
);
const UNKNOWN_CODING: Refusal = Refusal::new(501, "The only transfer coding here is chunked.");
const BAD_CHUNK: Refusal = Refusal::bad_request("The chunks of the body are malformed.");
const TOO_LARGE: Refusal = Refusal::new(413, "Send a body of at most 16 KiB.");

#[derive(Clone, Copy, PartialEq, Eq)]
enum Next {
    /// This many bytes, and no more.
    Rest(usize),
    ChunkSize,
    Chunk(usize),
    ChunkEnd,
    /// After this many others.
    Trailer(usize),
}

const END: Next = Next::Rest(0);

pub struct Body {
    next: Next,
    pub bytes: Vec<u8>,
}

/// A length of at most `room`.
fn length(digits: &[u8], radix: u32, room: usize, malformed: Refusal) -> Result<usize, Refusal> {
    let sum = digits.iter().try_fold(0usize, |sum, &digit| {
        let digit = char::from(digit).to_digit(radix)?;
        Some(sum.saturating_mul(radix as usize).saturating_add(digit as usize))
    });
    let len = sum.filter(|_| !digits.is_empty()).ok_or(malformed)?;
    if len > room { Err(TOO_LARGE) } else { Ok(len) }
}

fn take_line<'a>(input: &mut &'a [u8]) -> Result<Option<&'a [u8]>, Refusal> {
    let Some(end) = memchr::memchr(b'\n', &input[..input.len().min(MAX_LINE_LEN)]) else {
        return if input.len() < MAX_LINE_LEN { Ok(None) } else { Err(BAD_CHUNK) };
    };
    let line = input[..end].strip_suffix(b"\r").filter(|line| !line.contains(&b'\r'));
    *input = &input[end + 1..];
    line.map(Some).ok_or(BAD_CHUNK)
}

impl Body {
    pub fn of(request: &Request<'_>) -> Result<Self, Refusal> {
        let codings = Vec::from_iter(request.list("Transfer-Encoding"));
        let next = match (request.header("Content-Length")?, &codings[..]) {
            (None, []) => END,
            (Some(digits), []) => Next::Rest(length(digits, 10, MAX_BODY_LEN, AMBIGUOUS)?),
            (None, [others @ .., last])
                if request.is_http_1_1 && last.eq_ignore_ascii_case(b"chunked") =>
            {
                others.is_empty().then_some(Next::ChunkSize).ok_or(UNKNOWN_CODING)?
            }
            _ => return Err(AMBIGUOUS),
        };
        Ok(Self { next, bytes: Vec::new() })
    }

    pub fn is_whole(&self) -> bool {
        self.next == END
    }

    /// Takes what it can off `input`, which leaves the start of a line or what follows the body.
    pub fn receive(&mut self, input: &mut &[u8]) -> Result<(), Refusal> {
        while !self.is_whole() && !input.is_empty() {
            self.next = match self.next {
                Next::Rest(len) => Next::Rest(self.take_bytes(len, input)),
                Next::Chunk(0) => Next::ChunkEnd,
                Next::Chunk(len) => Next::Chunk(self.take_bytes(len, input)),
                _ => match take_line(input)? {
                    Some(line) => self.after_line(line)?,
                    None => break,
                },
            };
        }
        Ok(())
    }

    /// Returns how many are still to come.
    fn take_bytes(&mut self, len: usize, input: &mut &[u8]) -> usize {
        let (taken, rest) = input.split_at(len.min(input.len()));
        self.bytes.extend_from_slice(taken);
        *input = rest;
        len - taken.len()
    }

    fn after_line(&self, line: &[u8]) -> Result<Next, Refusal> {
        match self.next {
            Next::ChunkSize => {
                let size = &line[..memchr::memchr(b';', line).unwrap_or(line.len())];
                let room = MAX_BODY_LEN - self.bytes.len();
                let len = length(size.trim_ascii_end(), 16, room, BAD_CHUNK)?;
                Ok(if len == 0 { Next::Trailer(0) } else { Next::Chunk(len) })
            }
            Next::ChunkEnd if line.is_empty() => Ok(Next::ChunkSize),
            Next::Trailer(_) if line.is_empty() => Ok(END),
            Next::Trailer(count) if count < MAX_TRAILERS && line.contains(&b':') => {
                Ok(Next::Trailer(count + 1))
            }
            _ => Err(BAD_CHUNK),
        }
    }
}
