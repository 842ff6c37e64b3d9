//! `ermine init`: writes a commented configuration.

use std::fs::OpenOptions;
use std::io::{ErrorKind, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use anyhow::anyhow;

use crate::config::{DEFAULT_FILE, TEMPLATE};

pub fn run(config: Option<&Path>) -> anyhow::Result<()> {
    let path = config.unwrap_or(DEFAULT_FILE.as_ref());
    let shown = path.display();
    // Private, since passwords and their hashes will be added to it.
    let created = OpenOptions::new().write(true).create_new(true).mode(0o600).open(path);
    created.and_then(|mut file| file.write_all(TEMPLATE.as_bytes())).map_err(
        |cause| match cause.kind() {
            ErrorKind::AlreadyExists => {
                anyhow!("{shown} already exists; edit it, or name another file with --config")
            }
            _ => anyhow!("cannot write {shown}: {cause}; name another file with --config"),
        },
    )?;
    let option = config.map(|_| format!(" --config {shown}")).unwrap_or_default();
    let next = format!("Edit it, then start the server with `ermine run{option}`.");
    Ok(writeln!(std::io::stdout(), "Wrote {shown}. {next}")?)
}
