//! `ermine import`.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use clap::Subcommand;
use ermine_atheme::Options;

use super::audited::{Audited, full_name};
use super::store;
use crate::config;
use crate::errand::Change;

#[derive(Subcommand)]
pub enum Command {
    /// Read Atheme's flat-file database, services.db
    Atheme {
        file: PathBuf,
        /// Report what would happen, and store nothing
        #[arg(long)]
        dry_run: bool,
        #[command(flatten)]
        audited: Audited,
    },
}

pub fn run(config: Option<&Path>, command: Command) -> anyhow::Result<()> {
    let Command::Atheme { file, dry_run: is_dry, audited } = command;
    let failure = || format!("cannot import {}", file.display());
    let options = Options { case_mapping: config::load(config)?.settings.case_mapping, is_dry };
    let opened = File::open(&file).with_context(failure)?;
    let (import, report) = ermine_atheme::read(opened, options).with_context(failure)?;
    let change = || store::change(config, Change::Import { import, is_dry }).with_context(failure);
    if is_dry { change() } else { audited.run(config, ("import", &full_name(&file)), change) }?;

    let heading = if is_dry { "Nothing was stored. An import would bring:" } else { "Imported:" };
    let mut out = BufWriter::new(io::stdout());
    match write!(out, "{report}\n{heading}\n{}", report.totals).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(cause).context("it succeeded, but the report cannot be written")
        }
        _ => Ok(()),
    }
}
