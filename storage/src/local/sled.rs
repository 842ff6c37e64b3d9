//! The default store, on sled 0.34. This adds what sled leaves out:
//!
//! - Its flush calls only `sync_file_range`, which covers neither a file's length nor the drive's
//!   cache, and it never syncs the "blob" files that hold large pages. So both are synced here.
//! - After one failed write it fails for good, while its cache shows the lost change. So a commit
//!   is refused while the disk is nearly full, and after a failure nothing is read.
//! - It opens a damaged log by dropping all that follows the damage. So commits are counted both
//!   inside it and in a file beside it, and the counts are compared. See also [`SafetyCopy`].
//! - Or it drops a stretch in the middle of the log, which only the [`tallies`] show.

use std::collections::BTreeSet;
use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::Path;
use std::path::PathBuf;
use std::sync::Arc;

use super::folder::{Folder, await_lock, private_file, private_folder};
use super::safety_copy::SafetyCopy;
use super::{Change, Engine, Entries, Span, keys, tallies};
use crate::{Error, files};

const CACHE_BYTES: u64 = 8 << 20;
/// Free space that additions must leave, and the part of it that removals and the lead must leave.
const RESERVE: u64 = 32 << 20;
const LAST_RESERVE: u64 = 4 << 20;
/// sled rewrites a page now and then as it grows.
const WRITE_AMPLIFICATION: u64 = 4;

/// The fields are dropped in this order: the files close before they are removed and unlocked.
pub(crate) struct Sled {
    db: sled::Db,
    log: File,
    witness: File,
    commits: u64,
    synced_blobs: BTreeSet<(PathBuf, u64)>,
    failure: Option<String>,
    generation: Generation,
    folder: Arc<Folder>,
}

struct Generation {
    number: u64,
    path: PathBuf,
    keep: bool,
}

impl Drop for Generation {
    fn drop(&mut self) {
        if !self.keep {
            // What stays behind is removed at the next opening.
            let _ = fs::remove_dir_all(&self.path);
        }
    }
}

fn explain(folder: &Folder, error: sled::Error) -> Error {
    match error {
        sled::Error::Io(error) if error.to_string().starts_with("could not acquire lock") => {
            Error::Locked(folder.root.display().to_string())
        }
        sled::Error::Io(error) if error.kind() != ErrorKind::UnexpectedEof => folder.error(error),
        sled::Error::Corruption { .. } => folder.damaged("a part of it cannot be read"),
        other => folder.damaged(&other.to_string()),
    }
}

impl Sled {
    pub(crate) fn probe(root: &Path) -> Result<bool, Error> {
        Ok(root.is_dir() && Folder::unlocked(root).current()?.is_some())
    }

    pub(crate) fn open(root: &Path) -> Result<Self, Error> {
        let folder = Arc::new(Folder::lock(root)?);
        let current = folder.current()?;
        let number = current.unwrap_or(0);
        let path = folder.path_of(number);
        SafetyCopy::recover(&folder, number).map_err(|error| folder.error(error))?;
        if current.is_some() && !path.join("db").exists() {
            return Err(folder.damaged("its data file is missing"));
        }
        for stale in folder.generations()?.into_iter().filter(|&other| other != number) {
            fs::remove_dir_all(folder.path_of(stale)).map_err(|error| folder.error(error))?;
        }
        let copy = current.and_then(|_| SafetyCopy::take(&folder, number, RESERVE));
        let store = Self::start(folder.clone(), Generation { number, path, keep: true })?;
        copy.map_or(Ok(()), SafetyCopy::discard).map_err(|error| folder.error(error))?;
        if current.is_none() {
            store.folder.set_current(number)?;
        }
        Ok(store)
    }

    fn start(folder: Arc<Folder>, generation: Generation) -> Result<Self, Error> {
        let (path, fail) = (&generation.path, |error| folder.error(error));
        folder.require_space(LAST_RESERVE)?;
        private_folder(path).map_err(fail)?;
        let log = private_file(&path.join("db")).map_err(fail)?;
        let witness_path = path.join("commits");
        let witness = private_file(&witness_path).map_err(fail)?;
        let config = sled::Config::new().path(path).cache_capacity(CACHE_BYTES);
        let db = await_lock(|| config.open().map_err(|error| explain(&folder, error)))?;
        for entry in fs::read_dir(path).map_err(fail)? {
            let file = entry.map_err(fail)?.path();
            let mode = Permissions::from_mode(if file.is_dir() { 0o700 } else { 0o600 });
            fs::set_permissions(&file, mode).and_then(|()| files::sync(&file)).map_err(fail)?;
        }
        files::sync(path).map_err(fail)?;

        let synced_blobs = BTreeSet::new();
        let mut store =
            Self { db, log, witness, commits: 0, synced_blobs, failure: None, generation, folder };
        store.commits = store.counter(keys::COMMITS)?;
        match store.loss()? {
            None => Ok(store),
            Some(loss) => Err(store.folder.damaged(&format!(
                "{loss} (to go on without them, remove {})",
                witness_path.display()
            ))),
        }
    }

    /// With no count beside it, the store is new, or its operator has accepted what it holds.
    fn loss(&mut self) -> Result<Option<String>, Error> {
        let mut count = [0; 8];
        let read = self.witness.read_at(&mut count, 0).map_err(|error| self.folder.error(error))?;
        if let lost @ 1.. = u64::from_be_bytes(count).saturating_sub(self.commits) {
            return Ok(Some(format!("it has lost its last {lost} changes")));
        }
        if read > 0 && tallies::exist(self)? {
            let table = tallies::altered_table(self)?;
            return Ok(table.map(|it| format!("its table {it} has lost changes")));
        }
        let tallies = tallies::afresh(self)?;
        if tallies.is_empty() { Ok(None) } else { self.apply(tallies).map(|()| None) }
    }

    fn db(&self) -> Result<&sled::Db, Error> {
        self.failure.clone().map_or(Ok(&self.db), |why| Err(Error::Broken(why)))
    }

    fn sync_blobs(&mut self) -> io::Result<()> {
        let folder = self.generation.path.join("blobs");
        // sled removes old ones meanwhile.
        let entries = fs::read_dir(&folder)?.flatten();
        let blobs = entries.filter_map(|blob| Some((blob.path(), blob.metadata().ok()?.len())));
        let blobs: BTreeSet<_> = blobs.collect();
        for (path, _) in blobs.difference(&self.synced_blobs) {
            match files::sync(path) {
                Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
                _ => {}
            }
        }
        if blobs != self.synced_blobs {
            files::sync(&folder)?;
            self.synced_blobs = blobs;
        }
        Ok(())
    }

    fn write(&mut self, mut batch: sled::Batch) -> sled::Result<()> {
        self.commits += 1;
        let count = self.commits.to_be_bytes();
        batch.insert(keys::COMMITS, &count);
        self.db.apply_batch(batch)?;
        self.db.flush()?;
        self.sync_blobs()?;
        self.log.sync_data()?;
        // It may lag behind, so it needs no sync.
        Ok(self.witness.write_all_at(&count, 0)?)
    }

    fn fail(&mut self, error: impl std::fmt::Display) -> Error {
        let root = self.folder.root.display();
        let why = format!("a write to {root} failed: {error}");
        self.failure = Some(why.clone());
        Error::Broken(why)
    }
}

impl Engine for Sled {
    const BLOCKS: bool = true;

    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, Error> {
        let value = self.db()?.get(key).map_err(|error| explain(&self.folder, error))?;
        Ok(value.map(|value| value.to_vec()))
    }

    fn range(&self, span: Span) -> Result<Entries<'_>, Error> {
        Ok(Box::new(self.db()?.range(span).map(|entry| match entry {
            Ok((key, value)) => Ok((key.to_vec(), value.to_vec())),
            Err(error) => Err(explain(&self.folder, error)),
        })))
    }

    fn apply(&mut self, changes: Vec<Change>) -> Result<(), Error> {
        self.db()?;
        let tallies = tallies::following(self, &changes)?;
        let (mut batch, mut reserve, mut bytes) = (sled::Batch::default(), LAST_RESERVE, 0);
        for (key, value) in changes.into_iter().chain(tallies) {
            bytes += (key.len() + value.as_ref().map_or(0, Vec::len)) as u64;
            if value.is_some() && keys::is_in_table(&key) {
                reserve = RESERVE;
            }
            match value {
                Some(value) => batch.insert(key, value),
                None => batch.remove(key),
            }
        }
        self.folder.require_space(reserve + bytes * WRITE_AMPLIFICATION)?;
        self.write(batch).map_err(|error| self.fail(error))
    }

    fn successor(&self) -> Result<Self, Error> {
        let number = self.folder.generations()?.into_iter().max().unwrap_or(0) + 1;
        let generation = Generation { number, path: self.folder.path_of(number), keep: false };
        Self::start(self.folder.clone(), generation)
    }

    fn switch_to(&mut self, mut successor: Self) -> Result<(), Error> {
        // After a failure either generation may be the current one. The next opening knows.
        successor.generation.keep = true;
        self.folder.set_current(successor.generation.number).map_err(|error| self.fail(error))?;
        self.generation.keep = false;
        *self = successor;
        Ok(())
    }
}
