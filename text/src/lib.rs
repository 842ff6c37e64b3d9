//! Text files as people's editors save them.
//!
//! The invariant: a file gives the same text however it was saved, or an error that names the path,
//! the cause and the remedy. No read blocks on a pipe or takes more than 1 MiB.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

const MAX_LEN: u64 = 1 << 20;

pub struct Text {
    /// With LF line ends, and without a byte-order mark or NUL.
    pub text: String,
    guessed_latin1: bool,
}

impl Text {
    pub fn warning(&self, path: &Path) -> Option<String> {
        let path = path.display();
        self.guessed_latin1
            .then(|| format!("{path} is not UTF-8, so it was read as Latin-1; save it as UTF-8"))
    }
}

pub fn read(path: &Path) -> Result<Text, String> {
    read_expecting(path, "save it as UTF-8 text")
}

/// Also undoes indentation, and parts blocks that `cat` joined for want of a final newline.
pub fn read_pem(path: &Path) -> Result<String, String> {
    let text = read_expecting(path, "convert it to PEM")?.text.replace('\u{feff}', "");
    let text = text.replace("----------BEGIN ", "-----\n-----BEGIN ");
    Ok(text.lines().flat_map(|line| [line.trim(), "\n"]).collect())
}

/// With the remedy for a file that is not text.
fn read_expecting(path: &Path, if_binary: &str) -> Result<Text, String> {
    let bytes = read_bytes(path).map_err(|cause| {
        let remedy = match cause.kind() {
            io::ErrorKind::PermissionDenied => "let the user that runs ermine read it",
            _ => "check the path",
        };
        format!("cannot read {}: {cause}; {remedy}", path.display())
    })?;
    decode(&bytes).ok_or_else(|| {
        format!("{} is not UTF-8, UTF-16 or Latin-1 text; {if_binary}", path.display())
    })
}

fn read_bytes(path: &Path) -> io::Result<Vec<u8>> {
    // Opening a named pipe would hold up the supervisor until something wrote to it.
    if !fs::metadata(path)?.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_LEN + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_LEN {
        return Err(io::Error::other("it is larger than 1 MiB"));
    }
    Ok(bytes)
}

fn decode(bytes: &[u8]) -> Option<Text> {
    let (encoding, mark_len) = Encoding::for_bom(bytes).unwrap_or_else(|| (guess(bytes), 0));
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark_len..])?;
    // Joining files with `cat` leaves their marks at the start of inner lines.
    let text = text.replace("\r\n", "\n").replace('\r', "\n").replace("\n\u{feff}", "\n");
    (!text.contains('\0')).then_some(Text { text, guessed_latin1: encoding == WINDOWS_1252 })
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    // Each ASCII character of UTF-16 has a NUL in its high byte.
    let nuls = |from| bytes.iter().skip(from).step_by(2).filter(|&&byte| byte == 0).count();
    if nuls(1) > bytes.len() / 8 {
        UTF_16LE
    } else if nuls(0) > bytes.len() / 8 {
        UTF_16BE
    } else if str::from_utf8(bytes).is_ok() {
        UTF_8
    } else {
        WINDOWS_1252
    }
}
