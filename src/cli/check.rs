//! `ermine check`: validates the configuration and the files that it names, and changes nothing.

use std::io::{self, Write};
use std::path::Path;

use crate::config::{self, DEFAULT_FILE, KEY_FILE};

pub fn run(config: Option<&Path>) -> anyhow::Result<()> {
    let config = config::load(config)?;
    config.named_identity()?;
    config.client_authorities()?;
    if config.data_dir.join(KEY_FILE).exists() {
        config.peers_of(&config::key(&config.data_dir)?)?;
    }
    for warning in &config.warnings {
        writeln!(io::stderr(), "warning: {warning}")?;
    }
    match &config.file {
        Some(file) => writeln!(io::stdout(), "{} is valid.", file.display())?,
        None => writeln!(io::stdout(), "There is no {DEFAULT_FILE} here, so the defaults apply.")?,
    }
    Ok(())
}
