//! `ermine id`: prints the id by which peers list this machine.

use std::io::{self, Write};
use std::path::Path;

use crate::config;

/// It needs only the data folder, so the file's list of peers may still be unfinished.
pub fn run(config: Option<&Path>) -> anyhow::Result<()> {
    let key = config::key(&config::data_dir(config)?)?;
    Ok(writeln!(io::stdout(), "{}", key.id())?)
}
