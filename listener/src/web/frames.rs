//! RFC 6455 frames, as a server reads and writes them.
//!
//! WebSocket crates hold a buffer for each connection and gather whole frames. This reader hands on
//! a payload as it comes, so it holds fourteen bytes at most.

const LAST: u8 = 0x80;
const RESERVED: u8 = 0x70;
const OPCODE: u8 = 0x0f;
const MASKED: u8 = 0x80;
const LEN_IN_2_BYTES: u8 = 126;
const LEN_IN_8_BYTES: u8 = 127;
const MAX_CONTROL_LEN: u64 = 125;
const MAX_HEADER_LEN: usize = 14;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Opcode {
    Continuation = 0,
    Text = 1,
    Binary = 2,
    Close = 8,
    Ping = 9,
    Pong = 10,
}

impl Opcode {
    const ALL: [Self; 6] =
        [Self::Continuation, Self::Text, Self::Binary, Self::Close, Self::Ping, Self::Pong];

    pub fn is_control(self) -> bool {
        matches!(self, Self::Close | Self::Ping | Self::Pong)
    }
}

/// A breach of the framing rules, in words for the client.
pub struct Malformed(pub &'static str);

/// As much of one frame's payload as has come.
pub struct Piece<'a> {
    pub opcode: Opcode,
    pub starts_frame: bool,
    /// It completes a frame that no fragment follows.
    pub ends_message: bool,
    masked: &'a [u8],
    mask: [u8; 4],
}

impl Piece<'_> {
    pub fn bytes(&self) -> impl Iterator<Item = u8> {
        self.masked.iter().enumerate().map(|(at, byte)| byte ^ self.mask[at % 4])
    }
}

struct Frame {
    opcode: Opcode,
    is_last: bool,
    /// Turned so that it starts at the next byte.
    mask: [u8; 4],
    unread: u64,
}

impl Frame {
    /// `None` if the header is incomplete.
    fn parse(header: &[u8]) -> Result<Option<Self>, Malformed> {
        let &[first, second, ref rest @ ..] = header else { return Ok(None) };
        let opcode = Opcode::ALL.into_iter().find(|it| *it as u8 == first & (RESERVED | OPCODE));
        let opcode = opcode.ok_or(Malformed("Unknown opcode or extension"))?;
        if second & MASKED == 0 {
            return Err(Malformed("Frames from a client must be masked"));
        }
        let Some((len, &mask)) = rest.split_last_chunk() else { return Ok(None) };
        let unread = match (second & !MASKED, len.len()) {
            (LEN_IN_2_BYTES, 2) | (LEN_IN_8_BYTES, 8) => {
                len.iter().fold(0, |len, &byte| len << 8 | u64::from(byte))
            }
            (LEN_IN_2_BYTES | LEN_IN_8_BYTES, _) => return Ok(None),
            (short, _) => short.into(),
        };
        let is_last = first & LAST != 0;
        if opcode.is_control() && (!is_last || unread > MAX_CONTROL_LEN) {
            return Err(Malformed("A control frame must be whole, and at most 125 bytes"));
        }
        if unread > i64::MAX as u64 {
            return Err(Malformed("A frame's length must fit in 63 bits"));
        }
        Ok(Some(Self { opcode, is_last, mask, unread }))
    }
}

#[derive(Default)]
pub struct Reader {
    header: [u8; MAX_HEADER_LEN],
    header_len: u8,
    frame: Option<Frame>,
}

impl Reader {
    /// Takes the next piece off `input`. After an error, the reader must not be used again.
    pub fn next<'a>(&mut self, input: &mut &'a [u8]) -> Result<Option<Piece<'a>>, Malformed> {
        if input.is_empty() {
            return Ok(None);
        }
        let starts_frame = self.frame.is_none();
        while self.frame.is_none()
            && let Some(&byte) = input.split_off_first()
        {
            self.header[usize::from(self.header_len)] = byte;
            self.header_len += 1;
            self.frame = Frame::parse(&self.header[..self.header_len.into()])?;
        }
        let Some(frame) = &mut self.frame else { return Ok(None) };
        let masked;
        (masked, *input) = input.split_at(frame.unread.min(input.len() as u64) as usize);
        frame.unread -= masked.len() as u64;
        let ends_message = frame.is_last && frame.unread == 0;
        let piece =
            Piece { opcode: frame.opcode, starts_frame, ends_message, masked, mask: frame.mask };
        frame.mask.rotate_left(masked.len() % 4);
        if frame.unread == 0 {
            *self = Self::default();
        }
        Ok(Some(piece))
    }
}

/// Appends one whole message.
pub fn write(opcode: Opcode, payload: &[u8], out: &mut Vec<u8>) {
    out.push(LAST | opcode as u8);
    match u16::try_from(payload.len()) {
        Ok(len) if len < LEN_IN_2_BYTES.into() => out.push(len as u8),
        Ok(len) => {
            out.push(LEN_IN_2_BYTES);
            out.extend(len.to_be_bytes());
        }
        Err(_) => {
            out.push(LEN_IN_8_BYTES);
            out.extend((payload.len() as u64).to_be_bytes());
        }
    }
    out.extend_from_slice(payload);
}
