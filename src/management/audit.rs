//! The audit log: numbered lines of JSON in the data folder, rotated by size.
//!
//! The command line writes to it too, for what it does with no server running, so a writer locks
//! the folder and finds the next number in the files.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt, fchown};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use ermine_api::management::AuditEntry;
use ermine_api::views::{Page, Paging};
use rustix::fs::OFlags;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Fault, Refused, paging};

const ROTATE_AT: u64 = 2 << 20;
const FILES: u32 = 10;
const MAX_WHAT_LEN: usize = 2000;
pub const MAX_REASON_LEN: usize = 400;
/// More than the longest line.
const TAIL_LEN: u64 = 32 << 10;
/// A search that has read this many entries ends its page.
const MAX_SCANNED: usize = 10_000;
const LOCK_PATIENCE: Duration = Duration::from_secs(2);

#[derive(Serialize, Deserialize, ToSchema)]
pub struct AuditRecord {
    /// Grows by one with each entry of this machine's log.
    id: u64,
    #[serde(flatten)]
    entry: AuditEntry,
}

/// Who asked for something, and why.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Author {
    pub who: String,
    pub why: Option<String>,
}

impl Author {
    pub fn did(&self, action: &str, what: &str, server: &str) -> AuditEntry {
        let Self { who, why } = self.clone();
        let (server, action, what) = (server.into(), action.into(), what.into());
        AuditEntry { time: now(), server, who, action, what, why }
    }
}

pub fn check_reason(reason: Option<&str>) -> Result<(), Refused> {
    match reason {
        Some(text) if text.len() > MAX_REASON_LEN || text.contains(char::is_control) => {
            Err(Fault::Invalid
                .with(format!("a reason is one line of up to {MAX_REASON_LEN} bytes")))
        }
        _ => Ok(()),
    }
}

pub fn now() -> String {
    let millis = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_millis() as u64);
    ermine_proto::time::iso8601(millis).to_string()
}

fn path(folder: &Path, age: u32) -> PathBuf {
    folder.join(if age == 0 { "audit.log".into() } else { format!("audit.log.{age}") })
}

/// All of them are on disk when it returns, or none is.
pub fn append(folder: &Path, entries: Vec<AuditEntry>) -> io::Result<()> {
    let locked = lock(folder)?;
    let first_id = last_id(folder)?.saturating_add(1);
    if path(folder, 0).metadata().is_ok_and(|file| file.len() >= ROTATE_AT) {
        for age in (1..FILES).rev().filter(|age| path(folder, age - 1).exists()) {
            fs::rename(path(folder, age - 1), path(folder, age))?;
        }
    }
    let mut file = open_newest(folder, &locked)?;
    let len = file.metadata()?.len();
    // A power cut may have torn the last line.
    let mut text =
        Vec::from_iter(tail(&file, 1)?.first().filter(|&&it| it != b'\n').map(|_| b'\n'));
    for (id, mut entry) in (first_id..u64::MAX).zip(entries) {
        entry.what.truncate(entry.what.floor_char_boundary(MAX_WHAT_LEN));
        text.extend(super::line_of(&AuditRecord { id, entry })?);
    }
    file.write_all(&text).and_then(|()| file.sync_data()).inspect_err(|_| _ = file.set_len(len))
}

fn lock(folder: &Path) -> io::Result<File> {
    let (folder, deadline) = (File::open(folder)?, Instant::now() + LOCK_PATIENCE);
    loop {
        match folder.try_lock() {
            Err(TryLockError::WouldBlock) if Instant::now() < deadline => {
                std::thread::sleep(Duration::from_millis(2));
            }
            outcome => return outcome.map(|()| folder).map_err(io::Error::from),
        }
    }
}

/// The writer may be root, in a folder of the server's user.
fn open_newest(folder: &Path, opened: &File) -> io::Result<File> {
    let mut options = File::options();
    options.read(true).append(true).mode(0o600).custom_flags(OFlags::NOFOLLOW.bits() as i32);
    let file = match options.clone().create_new(true).open(path(folder, 0)) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {
            return options.open(path(folder, 0));
        }
        made => made?,
    };
    if rustix::process::geteuid().is_root() {
        let owner = opened.metadata()?;
        fchown(&file, Some(owner.uid()), Some(owner.gid()))?;
    }
    opened.sync_all().map(|()| file)
}

fn tail(file: &File, most: u64) -> io::Result<Vec<u8>> {
    let len = file.metadata()?.len();
    let mut bytes = vec![0; len.min(most) as usize];
    file.read_exact_at(&mut bytes, len.saturating_sub(most)).map(|()| bytes)
}

/// The end of a file, or nothing if there is no such file.
fn read(folder: &Path, age: u32, most: u64) -> io::Result<String> {
    match File::open(path(folder, age)) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(String::new()),
        file => Ok(String::from_utf8_lossy(&tail(&file?, most)?).into()),
    }
}

/// Cheaper than reading the whole line.
fn id_of(line: &str) -> Option<u64> {
    line.strip_prefix(r#"{"id":"#)?.split_once(',')?.0.parse().ok()
}

fn last_id(folder: &Path) -> io::Result<u64> {
    for age in 0..FILES {
        if let Some(id) = read(folder, age, TAIL_LEN)?.lines().rev().find_map(id_of) {
            return Ok(id);
        }
    }
    Ok(0)
}

/// Newest first. `matching` may fit who did it, the action, or what it was done to.
pub fn page(folder: &Path, paging: &Paging) -> Result<Page<AuditRecord>, Refused> {
    let limit = paging::limit(paging)?;
    let after = paging.after.as_deref().map_or(Ok(u64::MAX), str::parse);
    let mut after =
        after.map_err(|_| Fault::Invalid.with("`after` is not the `next` of a page"))?;
    let (mut items, mut scanned) = (Vec::new(), 0);
    for age in 0..FILES {
        let text = read(folder, age, 2 * ROTATE_AT).map_err(|cause| {
            Fault::Unavailable.with(format!("cannot read the audit log: {cause}"))
        })?;
        if text.lines().next().and_then(id_of).is_some_and(|oldest| oldest >= after) {
            continue;
        }
        for line in text.lines().rev() {
            let Some(id) = id_of(line).filter(|&id| id < after) else { continue };
            if items.len() == limit || scanned == MAX_SCANNED {
                return Ok(Page { items, next: Some(after.to_string()) });
            }
            (after, scanned) = (id, scanned + 1);
            items.extend(serde_json::from_str(line).ok().filter(
                |AuditRecord { entry, .. }| {
                    [&entry.who, &entry.action, &entry.what]
                        .iter()
                        .any(|it| paging::matches(paging, it))
                },
            ));
        }
    }
    Ok(Page { items, next: None })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entries(count: usize, what: &str) -> Vec<AuditEntry> {
        vec![Author::default().did("test", what, "irc.test"); count]
    }

    fn all_ids(folder: &Path) -> Vec<u64> {
        let (mut ids, mut paging) = (Vec::new(), Paging { limit: Some(1000), ..Paging::default() });
        loop {
            let page = page(folder, &paging).unwrap();
            ids.extend(page.items.iter().map(|record| record.id));
            let Some(next) = page.next else { return ids };
            paging.after = Some(next);
        }
    }

    #[test]
    fn rotation_bounds_the_log_and_pages_run_through_every_file() {
        let folder = tempfile::tempdir().unwrap();
        for _ in 0..12 {
            append(folder.path(), entries(1000, &"x".repeat(9000))).unwrap();
        }
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), FILES as usize);
        assert_eq!(all_ids(folder.path()), Vec::from_iter((2001..=12_000).rev()));
    }

    #[test]
    fn a_torn_line_spoils_no_other() {
        let folder = tempfile::tempdir().unwrap();
        append(folder.path(), entries(2, "before")).unwrap();
        let file = File::options().append(true).open(path(folder.path(), 0)).unwrap();
        file.set_len(file.metadata().unwrap().len() - 9).unwrap();
        append(folder.path(), entries(1, "after")).unwrap();
        assert_eq!(all_ids(folder.path()), [3, 1]);
    }
}
