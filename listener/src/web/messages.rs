//! An open WebSocket, on which each message is one IRC line.

use ermine_ipc::clients::{CLOSED_BY_CLIENT, MAX_LINE_LEN};

use super::frames::{self, Malformed, Opcode, Piece, Reader};

/// Older clients end their messages with CR LF.
const MAX_MESSAGE_LEN: usize = MAX_LINE_LEN + 2;

/// Why a WebSocket ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Close {
    code: u16,
    /// Empty unless the client is at fault.
    fault: &'static str,
}

const NOT_UTF8: Close = Close { code: 1007, fault: "Text must be UTF-8" };

impl Close {
    pub const NORMAL: Self = Self { code: 1000, fault: "" };

    /// The reply to a client's Close frame.
    fn answering(payload: &[u8]) -> Self {
        match payload.split_first_chunk().map(|(code, text)| (u16::from_be_bytes(*code), text)) {
            None if payload.is_empty() => Self::NORMAL,
            Some((_, text)) if str::from_utf8(text).is_err() => NOT_UTF8,
            Some((code @ (1000..=1003 | 1007..=1014 | 3000..=4999), _)) => Self { code, fault: "" },
            _ => Malformed("Invalid close code").into(),
        }
    }

    pub fn quit_reason(self) -> &'static str {
        if self.fault.is_empty() { CLOSED_BY_CLIENT } else { "WebSocket error" }
    }

    pub fn write(self, out: &mut Vec<u8>) {
        frames::write(
            Opcode::Close,
            &[&self.code.to_be_bytes(), self.fault.as_bytes()].concat(),
            out,
        );
    }
}

impl From<Malformed> for Close {
    fn from(Malformed(fault): Malformed) -> Self {
        Self { code: 1002, fault }
    }
}

/// A message whose end has not come.
enum Unfinished {
    Held(Opcode, Vec<u8>),
    /// It was passed on as too long.
    Discarded,
}

pub struct WebSocket {
    /// Text or binary. A client may send either.
    sends: Opcode,
    reader: Reader,
    message: Option<Unfinished>,
    /// The payload of a control frame so far, which may come between fragments of a message.
    control: Vec<u8>,
}

impl WebSocket {
    pub fn new(sends: Opcode) -> Self {
        Self { sends, reader: Reader::default(), message: None, control: Vec::new() }
    }

    /// Messages go to `lines`, as a TCP client would have sent them, and pongs to `replies`.
    pub fn receive(
        &mut self,
        mut input: &[u8],
        lines: &mut Vec<u8>,
        replies: &mut Vec<u8>,
    ) -> Result<(), Close> {
        while let Some(piece) = self.reader.next(&mut input)? {
            if piece.opcode.is_control() {
                self.take_control(&piece, replies)?;
            } else {
                self.take_data(&piece, lines)?;
            }
        }
        Ok(())
    }

    fn take_control(&mut self, piece: &Piece<'_>, replies: &mut Vec<u8>) -> Result<(), Close> {
        self.control.extend(piece.bytes());
        if piece.ends_message {
            let payload = std::mem::take(&mut self.control);
            match piece.opcode {
                Opcode::Close => return Err(Close::answering(&payload)),
                Opcode::Ping => frames::write(Opcode::Pong, &payload, replies),
                _ => {}
            }
        }
        Ok(())
    }

    fn take_data(&mut self, piece: &Piece<'_>, lines: &mut Vec<u8>) -> Result<(), Close> {
        let is_first = piece.starts_frame && piece.opcode != Opcode::Continuation;
        let mut message = match (self.message.take(), is_first) {
            (None, true) => Unfinished::Held(piece.opcode, Vec::new()),
            (Some(message), false) => message,
            _ => return Err(Malformed("Fragments are out of order").into()),
        };
        if let Unfinished::Held(opcode, bytes) = &mut message {
            bytes.extend(piece.bytes().take(MAX_MESSAGE_LEN + 1 - bytes.len()));
            // What is kept of an oversized message is enough to be reported as an overlong line.
            if bytes.len() > MAX_MESSAGE_LEN {
                push_line(bytes, lines);
                message = Unfinished::Discarded;
            } else if piece.ends_message {
                if *opcode == Opcode::Text {
                    str::from_utf8(bytes).map_err(|_| NOT_UTF8)?;
                }
                push_line(bytes, lines);
            }
        }
        self.message = (!piece.ends_message).then_some(message);
        Ok(())
    }

    /// Appends a message for each of these whole lines.
    pub fn send(&self, lines: &[u8], out: &mut Vec<u8>) {
        for line in lines.split_inclusive(|&byte| byte == b'\n').map(without_ending) {
            match self.sends {
                // A browser closes a WebSocket whose text is not UTF-8.
                Opcode::Text => {
                    frames::write(Opcode::Text, String::from_utf8_lossy(line).as_bytes(), out);
                }
                opcode => frames::write(opcode, line, out),
            }
        }
    }
}

fn without_ending(line: &[u8]) -> &[u8] {
    let line = line.strip_suffix(b"\n").unwrap_or(line);
    line.strip_suffix(b"\r").unwrap_or(line)
}

/// Were a line break inside a message obeyed, text pasted into a careless page could give commands.
fn push_line(message: &[u8], lines: &mut Vec<u8>) {
    let line = without_ending(message).iter();
    lines.extend(line.map(|&byte| if byte == b'\n' { b' ' } else { byte }));
    lines.extend_from_slice(b"\r\n");
}

#[cfg(test)]
mod tests {
    use super::{MAX_LINE_LEN, MAX_MESSAGE_LEN, Opcode, Unfinished, WebSocket, frames};
    use crate::lines::{Line, Splitter};

    /// Turns a server's frame into a client's.
    fn masked(opcode: Opcode, is_last: bool, payload: &[u8], rng: &mut fastrand::Rng) -> Vec<u8> {
        let (mut frame, mask) = (Vec::new(), rng.u32(..).to_be_bytes());
        frames::write(opcode, payload, &mut frame);
        frame.truncate(frame.len() - payload.len());
        frame[0] ^= if is_last { 0 } else { 0x80 };
        frame[1] |= 0x80;
        frame.extend(mask);
        frame.extend(payload.iter().zip(mask.iter().cycle()).map(|(byte, mask)| byte ^ mask));
        frame
    }

    /// A client's bytes, its lines (`None` if too long), and the pongs that it is owed.
    fn conversation(rng: &mut fastrand::Rng) -> (Vec<u8>, Vec<Option<Vec<u8>>>, Vec<u8>) {
        let (mut wire, mut lines, mut pongs) = (Vec::new(), Vec::new(), Vec::new());
        for letter in 'a'..'g' {
            let max = MAX_LINE_LEN;
            let len = rng.choice([2, 125, 126, max - 1, max, max + 1, max + 3, 66_000]).unwrap();
            let line = format!("é{}", letter.to_string().repeat(len - 2));
            let message = line.clone() + rng.choice(["", "\n", "\r\n"]).unwrap();
            let mut rest = message.as_bytes();
            let mut opcode = rng.choice([Opcode::Text, Opcode::Binary]).unwrap();
            while rng.bool() {
                let len = rng.choice([0, 1, rest.len() / 2, rest.len()]).unwrap().min(rest.len());
                wire.extend(masked(opcode, false, rest.split_off(..len).unwrap(), rng));
                opcode = Opcode::Continuation;
                let ping = vec![rng.u8(..); rng.usize(..=125)];
                wire.extend(masked(Opcode::Ping, true, &ping, rng));
                frames::write(Opcode::Pong, &ping, &mut pongs);
            }
            wire.extend(masked(opcode, true, rest, rng));
            lines.push((len <= max).then(|| line.into_bytes()));
        }
        (wire, lines, pongs)
    }

    #[test]
    fn where_messages_and_packets_are_cut_makes_no_difference() {
        for seed in 0..60 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let (wire, expected, pongs) = conversation(&mut rng);
            let (mut socket, mut text, mut replies) =
                (WebSocket::new(Opcode::Text), vec![], vec![]);
            for packet in wire.chunks([1, 7, rng.usize(1..20_000)][seed as usize % 3]) {
                socket.receive(packet, &mut text, &mut replies).unwrap();
                if let Some(Unfinished::Held(_, bytes)) = &socket.message {
                    assert!(bytes.len() <= MAX_MESSAGE_LEN, "seed {seed}");
                }
            }
            let mut found = Vec::new();
            Splitter::default().split(&text, |line| match line {
                Line::Whole(line) => found.push(Some(line.to_vec())),
                Line::Overlong => found.push(None),
            });
            assert!(found == expected && replies == pongs, "seed {seed}");
            assert!(socket.message.is_none() && socket.control.capacity() == 0, "seed {seed}");
        }
    }

    #[test]
    fn noise_yields_whole_lines_or_a_close() {
        for seed in 0..5000 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let telling = [0, 1, 2, b'\n', 0x80, 0x81, 0x82, 0x88, 0x89, 0xfe, 0xff];
            let noise = Vec::from_iter((0..64).map(|_| rng.choice(telling).unwrap()));
            let (mut socket, mut text, mut replies) =
                (WebSocket::new(Opcode::Text), vec![], vec![]);
            let mut packets = noise.chunks(rng.usize(1..64));
            let _ = packets.try_for_each(|it| socket.receive(it, &mut text, &mut replies));
            assert!(text.is_empty() || text.ends_with(b"\r\n"), "seed {seed}");
            assert!(replies.len() < noise.len(), "seed {seed}");
        }
    }
}
