//! The two memory files that outlive this process.
//!
//! One file is current and the other is empty. The current one holds a header (its generation and
//! the checkpoint's length), the checkpoint, and then the journal: the identity of the binary that
//! wrote it, and batches. A new checkpoint goes into the other file, header last, and only then is
//! the first emptied. The header lies within one page, so no signal can tear it, and a torn batch
//! shows in the file's length. Every release must read the header and the checkpoint.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::thread::{self, JoinHandle};

use crate::Error;

const HEADER_LEN: u64 = 16;
const IDENTITY_LEN: usize = 24;
/// A small state is not checkpointed more often than this much journal warrants.
const JOURNAL_FLOOR: u64 = 1 << 20;
/// Freeing more than this would be a pause, so a thread does it.
const EMPTIED_AT_ONCE: u64 = 8 << 20;

/// Large enough that most checkpoints never move it. Pages that are never touched cost nothing.
pub fn scratch() -> Vec<u8> {
    Vec::with_capacity(33 << 20)
}

#[derive(Clone, Copy, Default)]
struct Header {
    /// Zero until the checkpoint is whole.
    generation: u64,
    checkpoint_len: u64,
}

impl Header {
    fn read(file: &File) -> io::Result<Self> {
        let mut words = [[0; 8]; 2];
        match file.read_exact_at(words.as_flattened_mut(), 0) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(Self::default()),
            Err(error) => Err(error),
            Ok(()) => {
                let [generation, checkpoint_len] = words.map(u64::from_le_bytes);
                Ok(Self { generation, checkpoint_len })
            }
        }
    }
}

pub struct Store {
    current: File,
    spare: File,
    emptying: Option<JoinHandle<io::Result<()>>>,
    header: Header,
    /// Counting the identity at its start.
    journal_len: u64,
    identity: [[u8; 8]; 3],
}

impl Store {
    pub fn open([first, second]: [File; 2]) -> io::Result<Self> {
        let (mut current, mut spare) =
            ((Header::read(&first)?, first), (Header::read(&second)?, second));
        if spare.0.generation > current.0.generation {
            std::mem::swap(&mut current, &mut spare);
        }
        let ((header, current), (_, spare)) = (current, spare);
        // The supervisor holds the binary open, so its inode number cannot pass to another file.
        let binary = fs::metadata("/proc/self/exe")?;
        let identity = [binary.dev(), binary.ino(), binary.len()].map(u64::to_le_bytes);
        let mut store = Self { current, spare, emptying: None, header, journal_len: 0, identity };
        store.empty_spare()?;
        Ok(store)
    }

    fn empty_spare(&mut self) -> io::Result<()> {
        // With no descriptor or thread to spare, the pause is the lesser harm.
        if self.spare.metadata()?.len() > EMPTIED_AT_ONCE
            && let Ok(spare) = self.spare.try_clone()
            && let Ok(thread) = thread::Builder::new().spawn(move || spare.set_len(0))
        {
            self.emptying = Some(thread);
            return Ok(());
        }
        self.spare.set_len(0)
    }

    /// Reads the checkpoint and the journal's batches into `buffer`. Follow it with [`Store::keep`].
    pub fn load<'a>(&mut self, buffer: &'a mut Vec<u8>) -> Result<(&'a [u8], &'a [u8]), Error> {
        self.current.seek(SeekFrom::Start(HEADER_LEN))?;
        self.current.read_to_end(buffer)?;
        let (checkpoint, journal) = buffer
            .split_at_checked(self.header.checkpoint_len as usize)
            .filter(|_| self.header.generation > 0)
            .ok_or(Error::NoCheckpoint)?;
        match journal.split_at_checked(IDENTITY_LEN) {
            None | Some((_, [])) => Ok((checkpoint, &[])),
            Some((writer, batches)) if writer == self.identity.as_flattened() => {
                Ok((checkpoint, batches))
            }
            Some(_) => Err(Error::ForeignJournal),
        }
    }

    /// Cuts off whatever follows the first `len` bytes of batches.
    pub fn keep(&mut self, len: usize) -> io::Result<()> {
        self.journal_len = if len == 0 { 0 } else { (IDENTITY_LEN + len) as u64 };
        self.current.set_len(self.end())
    }

    pub fn append(&mut self, batch: &[u8]) -> io::Result<()> {
        if self.journal_len == 0 {
            self.current.write_all_at(self.identity.as_flattened(), self.end())?;
            self.journal_len = IDENTITY_LEN as u64;
        }
        self.current.write_all_at(batch, self.end())?;
        self.journal_len += batch.len() as u64;
        Ok(())
    }

    pub fn wants_checkpoint(&self) -> bool {
        self.journal_len > self.header.checkpoint_len.max(JOURNAL_FLOOR)
    }

    /// Puts `checkpoint` in the place of the last one and its journal.
    pub fn replace(&mut self, checkpoint: &[u8]) -> io::Result<()> {
        let (generation, checkpoint_len) = (self.header.generation + 1, checkpoint.len() as u64);
        if let Some(thread) = self.emptying.take() {
            thread.join().map_err(|_| io::Error::other("a memory file could not be emptied"))??;
        }
        self.spare.write_all_at(checkpoint, HEADER_LEN)?;
        let header = [generation, checkpoint_len].map(u64::to_le_bytes);
        self.spare.write_all_at(header.as_flattened(), 0)?;
        std::mem::swap(&mut self.current, &mut self.spare);
        self.header = Header { generation, checkpoint_len };
        self.journal_len = 0;
        self.empty_spare()
    }

    fn end(&self) -> u64 {
        HEADER_LEN + self.header.checkpoint_len + self.journal_len
    }
}
