//! `ermine id`: prints the id by which peers list this machine.

use std::io::{self, Write};
use std::path::Path;

use super::store::require_own;
use crate::config;

/// It needs only the data folder, so the file's list of peers may still be unfinished.
pub fn run(config: Option<&Path>) -> anyhow::Result<()> {
    let data_dir = config::data_dir(config)?;
    if !data_dir.join(config::KEY_FILE).exists() {
        require_own(&data_dir)?;
    }
    let key = config::key(&data_dir)?;
    Ok(writeln!(io::stdout(), "{}", key.id())?)
}
