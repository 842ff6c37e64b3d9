//! The folder of a sled store. It holds a lock, a generation of data in a folder of its own, and
//! a file that names the format and that generation. A restore switches generations by one rename.

use std::fs::{self, DirBuilder, File, Permissions, TryLockError};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::Error;
use crate::files::{self, store_error};
use crate::interface::check_format;

const FORMAT: u32 = 1;
const GENERATION_PREFIX: &str = "generation-";
/// A process that has just been killed may hold its locks a moment longer.
const LOCK_PATIENCE: Duration = Duration::from_secs(1);

pub(super) struct Folder {
    pub(super) root: PathBuf,
    _lock: Option<File>,
}

/// Repeats an attempt for a moment while it finds the store locked.
pub(super) fn await_lock<T>(mut attempt: impl FnMut() -> Result<T, Error>) -> Result<T, Error> {
    let deadline = Instant::now() + LOCK_PATIENCE;
    loop {
        match attempt() {
            Err(Error::Locked(_)) if Instant::now() < deadline => {
                std::thread::sleep(Duration::from_millis(10));
            }
            outcome => return outcome,
        }
    }
}

pub(super) fn private_file(path: &Path) -> io::Result<File> {
    File::options().read(true).write(true).create(true).truncate(false).mode(0o600).open(path)
}

pub(super) fn private_folder(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)?;
    fs::set_permissions(path, Permissions::from_mode(0o700))
}

impl Folder {
    pub(super) fn lock(root: &Path) -> Result<Self, Error> {
        let fail = |error| store_error(root, error);
        if !root.is_dir() {
            private_folder(root)
                .and_then(|()| files::sync(files::folder_of(root)))
                .map_err(fail)?;
        }
        let lock = private_file(&root.join("lock")).map_err(fail)?;
        await_lock(|| {
            lock.try_lock().map_err(|error| match error {
                TryLockError::WouldBlock => Error::Locked(root.display().to_string()),
                TryLockError::Error(error) => fail(error),
            })
        })?;
        Ok(Self { root: root.into(), _lock: Some(lock) })
    }

    /// For reading alone.
    pub(super) fn unlocked(root: &Path) -> Self {
        Self { root: root.into(), _lock: None }
    }

    pub(super) fn error(&self, error: io::Error) -> Error {
        store_error(&self.root, error)
    }

    pub(super) fn damaged(&self, how: &str) -> Error {
        let root = self.root.display();
        Error::Other(format!("{root} is damaged: {how}; move it away and restore a backup"))
    }

    pub(super) fn path_of(&self, generation: u64) -> PathBuf {
        self.root.join(format!("{GENERATION_PREFIX}{generation}"))
    }

    pub(super) fn generations(&self) -> Result<Vec<u64>, Error> {
        let entries = fs::read_dir(&self.root).map_err(|error| self.error(error))?;
        let names = entries.flatten().map(|entry| entry.file_name());
        let number = |name: &str| name.strip_prefix(GENERATION_PREFIX)?.parse().ok();
        Ok(names.filter_map(|name| number(name.to_str()?)).collect())
    }

    /// None in a new store.
    pub(super) fn current(&self) -> Result<Option<u64>, Error> {
        let mut bytes = Vec::new();
        let file = File::open(self.root.join("current"));
        match file.and_then(|file| file.take(1024).read_to_end(&mut bytes)) {
            Ok(_) => {}
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(self.error(error)),
            Err(_) if self.generations()?.iter().all(|&number| number == 0) => return Ok(None),
            Err(_) => return Err(self.damaged("the file \"current\" is missing")),
        }
        let text = String::from_utf8_lossy(&bytes);
        let field = |name| {
            let number = text.lines().find_map(|line| line.strip_prefix(name)?.parse::<u32>().ok());
            number.ok_or_else(|| self.damaged("the file \"current\" is malformed"))
        };
        check_format(field("format ")?, FORMAT)?;
        Ok(Some(field("generation ")?.into()))
    }

    pub(super) fn set_current(&self, generation: u64) -> Result<(), Error> {
        let path = self.root.join("current");
        let write = || {
            let mut draft = files::draft(&path)?;
            write!(draft, "format {FORMAT}\ngeneration {generation}\n")?;
            files::sync(&self.root)?;
            files::publish(draft, &path)
        };
        write().map_err(|error| self.error(error))
    }

    pub(super) fn require_space(&self, bytes: u64) -> Result<(), Error> {
        let disk = rustix::fs::statvfs(&self.root).map_err(|error| self.error(error.into()))?;
        // Some file systems report no size at all.
        let full = disk.f_blocks > 0 && disk.f_bavail.saturating_mul(disk.f_frsize) < bytes;
        if full { Err(Error::Full) } else { Ok(()) }
    }
}
