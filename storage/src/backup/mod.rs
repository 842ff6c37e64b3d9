//! Backups: a whole store in one file, which any back end can load.

mod format;

use std::fs::File;
use std::io::{self, BufReader, Seek};
use std::path::{Path, PathBuf};

use async_trait::async_trait;

use self::format::{Reader, Writer};
use crate::files::{self, file_error, off_thread};
use crate::{Error, Row, Rows, Storage};

/// What a backup holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Summary {
    pub tables: u64,
    pub entries: u64,
    /// The size of the file.
    pub bytes: u64,
}

/// Writes the store as it is now to a file of mode 0600, while commits go on. It needs no lead.
/// An older file of that name is replaced only by a complete backup.
pub async fn backup(store: &dyn Storage, file: &Path) -> Result<Summary, Error> {
    let mut rows = store.snapshot().await?;
    let fence = rows.fence();
    let mut writer = on_file(file, move |path| {
        require_plain(path)?;
        Writer::start(files::draft(path)?, fence)
    })
    .await?;
    while let page = rows.next_page().await?
        && !page.is_empty()
    {
        writer = on_file(file, move |_| writer.write(page).map(|()| writer)).await?;
    }
    on_file(file, |path| {
        let (draft, summary) = writer.finish()?;
        files::publish(draft, path).map(|()| summary)
    })
    .await
}

/// Verifies a backup, then makes it the store's whole content, or changes nothing. It gives
/// [`Error::Locked`] while another process leads the store, and without `replace` it gives
/// [`Error::NotEmpty`] if the store has a table other than `meta`.
pub async fn restore(store: &dyn Storage, file: &Path, replace: bool) -> Result<Summary, Error> {
    let (reader, summary) = on_file(file, |path| {
        require_plain(path)?;
        let mut input = BufReader::new(File::open(path)?);
        let mut trial = Reader::start(&mut input)?;
        while !trial.read()?.is_empty() {}
        let summary = trial.summary();
        input.rewind()?;
        Ok((Reader::start(input)?, summary))
    })
    .await?;
    let rows = FileRows { path: file.into(), fence: reader.fence, reader: Some(reader) };
    store.load(Box::new(rows), replace).await.map(|()| summary)
}

/// A rename would replace a device, and a pipe cannot be read twice.
fn require_plain(path: &Path) -> io::Result<()> {
    match path.metadata() {
        Ok(found) if !found.is_file() => Err(io::Error::other("it is not a regular file")),
        _ => Ok(()),
    }
}

async fn on_file<T: Send + 'static>(
    path: &Path,
    work: impl FnOnce(&Path) -> io::Result<T> + Send + 'static,
) -> Result<T, Error> {
    let path = path.to_owned();
    off_thread(move || work(&path).map_err(|error| file_error(&path, error))).await
}

struct FileRows {
    path: PathBuf,
    fence: u64,
    /// None after an error.
    reader: Option<Reader<BufReader<File>>>,
}

#[async_trait]
impl Rows for FileRows {
    fn fence(&self) -> u64 {
        self.fence
    }

    async fn next_page(&mut self) -> Result<Vec<Row>, Error> {
        let reader = self.reader.take();
        let (page, reader) = on_file(&self.path, |_| {
            let mut reader = reader.ok_or_else(|| io::Error::other("an earlier read failed"))?;
            Ok((reader.read()?, reader))
        })
        .await?;
        self.reader = Some(reader);
        Ok(page)
    }
}
