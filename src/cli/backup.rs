//! `ermine backup` and `ermine restore`.

use std::fs::File;
use std::io::{self, Write};
use std::path::{self, Path};

use anyhow::{Context, bail, ensure};

use super::store::{Store, block_on, warn_if_new};
use crate::errand::Errand;

pub fn backup(config: Option<&Path>, file: &Path) -> anyhow::Result<()> {
    let shown = file.display();
    let bytes = match Store::reach(config)? {
        Store::Served(services) => {
            let made = services.ask(&Errand::Backup)?.context("services sent no backup")?;
            publish(made, file).with_context(|| format!("cannot write {shown}"))?
        }
        Store::Idle(setup) => block_on(async {
            let (url, data_dir) = (&setup.storage_url.0, setup.data_dir());
            ensure!(
                ermine_storage::probe(url, data_dir).await?,
                "there is no store at {url} for {}; name the server's file with --config",
                data_dir.display()
            );
            Ok(ermine_storage::backup(&*setup.open_store().await?, file).await?.bytes)
        })?,
    };
    Ok(writeln!(io::stdout(), "Wrote {shown}, of {bytes} bytes.")?)
}

/// An older file is replaced only by a complete one, which only its owner can read.
fn publish(mut made: File, file: &Path) -> anyhow::Result<u64> {
    ensure!(file.metadata().ok().is_none_or(|it| it.is_file()), "it is not a regular file");
    let file = path::absolute(file)?;
    let folder = file.parent().unwrap_or(&file);
    let mut draft = tempfile::Builder::new().prefix(".ermine-draft-").tempfile_in(folder)?;
    let bytes = io::copy(&mut made, draft.as_file_mut())?;
    draft.as_file().sync_all()?;
    draft.persist(&file)?;
    File::open(folder)?.sync_all()?;
    Ok(bytes)
}

pub fn restore(config: Option<&Path>, file: &Path, replace: bool) -> anyhow::Result<()> {
    let Store::Idle(setup) = Store::reach(config)? else {
        bail!("the running server is using the store; end it with `ermine stop` first");
    };
    warn_if_new(&setup)?;
    let summary = block_on(async {
        Ok(ermine_storage::restore(&*setup.open_store().await?, file, replace).await?)
    })?;
    let store = ermine_storage::redact_url(&setup.storage_url.0);
    Ok(writeln!(io::stdout(), "Restored {} entries into {store}", summary.entries)?)
}
