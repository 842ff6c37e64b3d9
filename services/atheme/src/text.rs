//! The file as text. Atheme stores the bytes that people typed, so each line has its own encoding.

use std::borrow::Cow;
use std::io::Read;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{Error, Report};

const MAX_LEN: usize = 256 << 20;
const MAX_LINES: usize = 5_000_000;
const MAX_LINE_LEN: usize = 64 << 10;

/// With LF line ends, and without byte-order marks or NUL.
pub fn read(file: impl Read, report: &mut Report) -> Result<String, Error> {
    let mut bytes = Vec::new();
    file.take(MAX_LEN as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > MAX_LEN {
        return Err(Error::TooLarge("256 MiB"));
    }
    let encoding = match bytes[..] {
        [1..=127, 0, ..] => UTF_16LE,
        [0, 1..=127, ..] => UTF_16BE,
        _ => Encoding::for_bom(&bytes).map_or(UTF_8, |(encoding, _)| encoding),
    };
    if encoding != UTF_8 {
        bytes = encoding.decode(&bytes).0.into_owned().into();
    }
    if bytes.iter().take(16).any(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace()) {
        return Err(Error::NotText);
    }
    let line_end = if bytes.contains(&b'\n') { b'\n' } else { b'\r' };
    let mut text = String::with_capacity(bytes.len());
    for (mut line, number) in bytes.split_inclusive(|byte| *byte == line_end).zip(1..) {
        if number > MAX_LINES {
            return Err(Error::TooLarge("5,000,000 lines"));
        }
        if line.contains(&0) {
            return Err(Error::at(number, "it has a NUL byte, so the file is damaged"));
        }
        if line.len() > MAX_LINE_LEN {
            return Err(Error::at(number, "it is over 64 KiB long, which no row of Atheme's is"));
        }
        while let [rest @ .., b'\r' | b'\n'] = line {
            line = rest;
        }
        text += &decode(line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line), report);
        text.push('\n');
    }
    Ok(text)
}

fn decode<'a>(line: &'a [u8], report: &mut Report) -> Cow<'a, str> {
    let valid = line.utf8_chunks().next().map_or("", |chunk| chunk.valid());
    match str::from_utf8(line) {
        Ok(text) => text.into(),
        // Servers cut a topic at a number of bytes, which may fall inside a character.
        Err(error) if error.error_len().is_none() && !valid.is_ascii() => valid.into(),
        Err(_) => {
            report.latin1_lines += 1;
            WINDOWS_1252.decode_without_bom_handling(line).0
        }
    }
}
