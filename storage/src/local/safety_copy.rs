//! A copy of sled's files, kept while it opens them.
//!
//! sled takes damage for the torn end of its log, and overwrites all that follows it. So if the
//! store turns out to be damaged, the copy takes the place of what sled has left.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use super::folder::{Folder, await_lock, private_folder};
use crate::{Error, files};

const PREFIX: &str = "safety-";

pub(super) struct SafetyCopy {
    original: PathBuf,
    /// It has this name only while it is whole, and no change has been acknowledged since.
    copy: PathBuf,
    /// Whatever has this name is of no use.
    scrap: PathBuf,
    is_wanted: bool,
}

/// Syncing a copy would slow every start, so it is trusted only until the machine next boots.
fn name_in_this_boot() -> Option<String> {
    Some([PREFIX, fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?.trim()].concat())
}

fn unless_missing(outcome: io::Result<()>) -> io::Result<()> {
    outcome.or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(error) })
}

/// sled's threads outlast its closing by a moment, and remove files by their paths.
fn await_quiet(generation: &Path) {
    if let Ok(log) = fs::File::open(generation.join("db")) {
        // After a panic it may never let go.
        let _ = await_lock(|| log.try_lock().map_err(|_| Error::Locked(String::new())));
    }
}

/// Visits a folder after what is in it.
fn walk(path: &Path, visit: &mut impl FnMut(&Path, u64) -> io::Result<()>) -> io::Result<()> {
    let metadata = path.symlink_metadata()?;
    if metadata.is_dir() {
        fs::read_dir(path)?.try_for_each(|entry| walk(&entry?.path(), visit))?;
    }
    visit(path, metadata.len())
}

fn copy_folder(from: &Path, to: &Path) -> io::Result<()> {
    private_folder(to)?;
    fs::read_dir(from)?.try_for_each(|entry| {
        let entry = entry?;
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        if from.is_dir() { copy_folder(&from, &to) } else { fs::copy(from, to).map(drop) }
    })
}

impl SafetyCopy {
    fn named(folder: &Folder, generation: u64, name: &str) -> Self {
        let (copy, scrap) = (folder.root.join(name), folder.root.join("scrap"));
        Self { original: folder.path_of(generation), copy, scrap, is_wanted: false }
    }

    /// Finishes what a process began that died while it opened the store.
    pub(super) fn recover(folder: &Folder, generation: u64) -> io::Result<()> {
        let names =
            fs::read_dir(&folder.root)?.flatten().flat_map(|it| it.file_name().into_string());
        for name in Vec::from_iter(names.filter(|name| name.starts_with(PREFIX))) {
            let left = Self::named(folder, generation, &name);
            // The original is moved away only once its copy is synced.
            if Some(name) == name_in_this_boot() || !left.original.exists() {
                left.put_back()?;
            } else {
                left.discard()?;
            }
        }
        Ok(())
    }

    /// None if it cannot be made with `reserve` bytes left: a full disk must not keep a store shut.
    pub(super) fn take(folder: &Folder, generation: u64, reserve: u64) -> Option<Self> {
        let name = name_in_this_boot().unwrap_or_else(|| PREFIX.into());
        let mut safety = Self::named(folder, generation, &name);
        safety.clear_scrap().ok()?;
        await_quiet(&safety.original);
        let mut needed = reserve;
        walk(&safety.original, &mut |_, bytes| {
            needed += bytes;
            Ok(())
        })
        .ok()?;
        folder.require_space(needed).ok()?;
        copy_folder(&safety.original, &safety.scrap).ok()?;
        fs::rename(&safety.scrap, &safety.copy).ok()?;
        safety.is_wanted = true;
        Some(safety)
    }

    /// Otherwise it is put back when it is dropped, which covers a panic in sled too.
    pub(super) fn discard(mut self) -> io::Result<()> {
        self.is_wanted = false;
        self.clear_scrap()?;
        fs::rename(&self.copy, &self.scrap)
    }

    fn put_back(&self) -> io::Result<()> {
        walk(&self.copy, &mut |path, _| files::sync(path))?;
        await_quiet(&self.original);
        self.clear_scrap()?;
        unless_missing(fs::rename(&self.original, &self.scrap))?;
        fs::rename(&self.copy, &self.original)?;
        files::sync(files::folder_of(&self.original))
    }

    fn clear_scrap(&self) -> io::Result<()> {
        unless_missing(fs::remove_dir_all(&self.scrap))
    }
}

impl Drop for SafetyCopy {
    fn drop(&mut self) {
        // The caller has an error of its own to report, or none. The next opening tries again.
        if self.is_wanted {
            let _ = self.put_back();
        }
        let _ = self.clear_scrap();
    }
}
