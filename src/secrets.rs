//! Random secrets, and the private files that hold them.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use data_encoding::HEXLOWER;
use rustix::rand::{GetRandomFlags, getrandom};

/// 32 random bytes, in hex.
pub fn random() -> io::Result<String> {
    let mut bytes = [0u8; 32];
    // The kernel never cuts so short a request short.
    rustix::io::retry_on_intr(|| getrandom(&mut bytes, GetRandomFlags::empty()))?;
    Ok(HEXLOWER.encode(&bytes))
}

/// Puts a whole file of mode 0600 in place of any other, or changes nothing.
pub fn write(folder: &Path, name: &str, content: &str) -> io::Result<()> {
    let mut draft = tempfile::Builder::new().prefix(".ermine-draft-").tempfile_in(folder)?;
    draft.write_all(content.as_bytes())?;
    draft.as_file().sync_all()?;
    draft.persist(folder.join(name))?;
    File::open(folder)?.sync_all()
}
