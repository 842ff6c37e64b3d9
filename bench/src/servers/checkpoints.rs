//! Seeing when Ermine's ircd has written a checkpoint.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use anyhow::{Result, ensure};

use crate::usage::open_memory_files;

/// The two memory files in which checkpoints alternate. The current one opens with its
/// checkpoint's number, in every release, and the other is empty.
pub struct Checkpoints(Vec<File>);

impl Checkpoints {
    pub(super) fn of(ircd: u32) -> Result<Self> {
        let files = open_memory_files(ircd, "ermine-state")?.map(File::open);
        let checkpoints = Self(files.collect::<io::Result<_>>()?);
        ensure!(!checkpoints.0.is_empty(), "the ircd holds no checkpoint file");
        Ok(checkpoints)
    }

    /// The newest one's number. It may be 0 at the moment when the files change places.
    pub fn newest(&self) -> u64 {
        let number = |file: &File| {
            let mut bytes = [0; 8];
            file.read_exact_at(&mut bytes, 0).ok().map(|()| u64::from_le_bytes(bytes))
        };
        self.0.iter().filter_map(number).max().unwrap_or(0)
    }
}
