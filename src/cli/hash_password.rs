//! `ermine hash-password`: prints the Argon2 hash for an `[[oper]]` section.

use std::io::{self, Write};
use std::path::Path;

use anyhow::anyhow;
use argon2::Argon2;
use argon2::password_hash::PasswordHasher;

/// Leaves room in a line of 512 bytes for OPER and a name.
const MAX_LEN: usize = 400;

pub fn run(_config: Option<&Path>) -> anyhow::Result<()> {
    let hash = Argon2::default().hash_password(super::password::read(MAX_LEN)?.as_bytes());
    let hash = hash.map_err(|cause| anyhow!("cannot hash the password: {cause}"))?;
    Ok(writeln!(io::stdout(), "{hash}")?)
}
