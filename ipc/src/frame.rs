//! A frame is a little-endian `u32` length, a version byte, and that many bytes of body.

use minicbor::{Decode, Encode};

/// Raised only when older readers could not cope; added fields and variants do not need it.
pub const VERSION: u8 = 1;
pub const HEADER_LEN: usize = 5;
pub const MAX_BODY_LEN: usize = 16 << 20;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("a frame has version {0}, and this release reads up to {VERSION}")]
    Version(u8),
    #[error("a frame of {0} bytes is over the limit of {MAX_BODY_LEN}")]
    TooLong(usize),
    #[error("a frame ends in the middle of a record")]
    Truncated,
    #[error("a frame counts more records than can ever have been sent")]
    Numbering,
    #[error("a frame cannot be decoded: {0}")]
    Decode(#[from] minicbor::decode::Error),
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

/// minicbor's own writer for a `Vec` is not inlined, and most writes are of one byte.
struct Appender<'a>(&'a mut Vec<u8>);

impl minicbor::encode::Write for Appender<'_> {
    type Error = std::convert::Infallible;

    #[inline]
    fn write_all(&mut self, bytes: &[u8]) -> Result<(), Self::Error> {
        self.0.extend_from_slice(bytes);
        Ok(())
    }
}

/// Appends the CBOR form of `value`.
pub fn encode(value: &impl Encode<()>, out: &mut Vec<u8>) {
    minicbor::encode(value, Appender(out)).expect("writing to a Vec cannot fail");
}

/// Appends a frame whose body `fill` writes.
pub fn write_with(out: &mut Vec<u8>, fill: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len();
    out.extend_from_slice(&[0, 0, 0, 0, VERSION]);
    fill(out);
    let len = (out.len() - start - HEADER_LEN) as u32;
    out[start..start + 4].copy_from_slice(&len.to_le_bytes());
}

/// Appends a frame that holds one message.
pub fn write(message: &impl Encode<()>, out: &mut Vec<u8>) {
    write_with(out, |out| encode(message, out));
}

pub fn body_len([a, b, c, d, version]: [u8; HEADER_LEN]) -> Result<usize, Error> {
    match u32::from_le_bytes([a, b, c, d]) as usize {
        _ if version > VERSION => Err(Error::Version(version)),
        len if len > MAX_BODY_LEN => Err(Error::TooLong(len)),
        len => Ok(len),
    }
}

/// Takes the first frame's body off `bytes`, if all of it has arrived.
pub fn take<'a>(bytes: &mut &'a [u8]) -> Result<Option<&'a [u8]>, Error> {
    let Some((header, rest)) = bytes.split_first_chunk() else { return Ok(None) };
    let Some((body, rest)) = rest.split_at_checked(body_len(*header)?) else { return Ok(None) };
    *bytes = rest;
    Ok(Some(body))
}

/// Decodes a message. `None` is a kind of message that a later release added.
pub fn decode<'a, T: Decode<'a, ()>>(body: &'a [u8]) -> Result<Option<T>, Error> {
    match minicbor::decode(body) {
        Ok(message) => Ok(Some(message)),
        Err(error) if error.is_unknown_variant() => Ok(None),
        Err(error) => Err(error.into()),
    }
}
