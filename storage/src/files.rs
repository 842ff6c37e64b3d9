//! Work on the file system: off the caller's thread, private and durable.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::Path;

use tempfile::NamedTempFile;

use crate::Error;

/// A panic becomes an error, since sled can panic on a damaged file.
pub(crate) async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    let outcome = tokio::task::spawn_blocking(work).await;
    outcome
        .map_err(|_| Error::Other("work on the store was cut short; it may be damaged".into()))?
}

pub(crate) fn file_error(path: &Path, error: io::Error) -> Error {
    Error::Other(format!("cannot use {}: {error}", path.display()))
}

/// For the store's own files, whose disk has an error of its own.
pub(crate) fn store_error(path: &Path, error: io::Error) -> Error {
    match error.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => Error::Full,
        _ => file_error(path, error),
    }
}

pub(crate) fn sync(path: &Path) -> io::Result<()> {
    File::open(path)?.sync_all()
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// A file of mode 0600 beside `path`, which is removed unless it is published.
pub(crate) fn draft(path: &Path) -> io::Result<NamedTempFile> {
    tempfile::Builder::new().prefix(".ermine-draft-").tempfile_in(folder_of(path))
}

pub(crate) fn publish(draft: NamedTempFile, path: &Path) -> io::Result<()> {
    draft.as_file().sync_all()?;
    draft.persist(path)?;
    sync(folder_of(path))
}
