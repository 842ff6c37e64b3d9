//! A copy of sled's files, kept while it opens them.
//!
//! sled takes damage for the torn end of its log, and overwrites all that follows it. So if the
//! store turns out to be damaged, the copy takes the place of what sled has left.

use std::path::{Path, PathBuf};
use std::{fs, io};

use super::folder::{Folder, private_folder};
use crate::files;

/// Its folders are named as stale generations, so the next opening removes what a crash leaves.
pub(super) struct SafetyCopy {
    original: PathBuf,
    copy: PathBuf,
    aside: PathBuf,
    is_wanted: bool,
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
    /// None if it cannot be made with `reserve` bytes left: a full disk must not keep a store shut.
    pub(super) fn take(folder: &Folder, generation: u64, reserve: u64) -> Option<Self> {
        let [original, copy, aside] = [0, 1, 2].map(|ahead| folder.path_of(generation + ahead));
        let mut needed = reserve;
        walk(&original, &mut |_, bytes| {
            needed += bytes;
            Ok(())
        })
        .ok()?;
        folder.require_space(needed).ok()?;
        let mut safety = Self { original, copy, aside, is_wanted: false };
        copy_folder(&safety.original, &safety.copy).ok()?;
        safety.is_wanted = true;
        Some(safety)
    }

    /// Otherwise it is put back when it is dropped, which covers a panic in sled too.
    pub(super) fn discard(mut self) {
        self.is_wanted = false;
    }

    fn put_back(&self) -> io::Result<()> {
        walk(&self.copy, &mut |path, _| files::sync(path))?;
        fs::rename(&self.original, &self.aside)?;
        fs::rename(&self.copy, &self.original)?;
        files::sync(files::folder_of(&self.original))?;
        fs::remove_dir_all(&self.aside)
    }
}

impl Drop for SafetyCopy {
    fn drop(&mut self) {
        // The caller has an error of its own to report, or none.
        let _ = if self.is_wanted { self.put_back() } else { fs::remove_dir_all(&self.copy) };
    }
}
