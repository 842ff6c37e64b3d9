//! The CPU time and memory of a process and all its descendants.

use std::collections::HashMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use nix::time::{clock_getcpuclockid, clock_gettime};
use nix::unistd::Pid;

const MEMORY_FILE: &str = "/memfd:";

/// Named by the id of its topmost process.
#[derive(Clone, Copy, Debug)]
pub struct ProcessTree(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Process {
    pid: u32,
    parent: u32,
    /// Used by children that have ended.
    reaped_ticks: u64,
}

impl Process {
    fn parse(stat: &str) -> Option<Self> {
        // The name in between may hold spaces and brackets.
        let (pid, _) = stat.split_once(' ')?;
        let fields: Vec<_> = stat.rsplit_once(") ")?.1.split(' ').collect();
        let ticks = |index: usize| fields.get(index)?.parse::<u64>().ok();
        let parent = fields.get(1)?.parse().ok()?;
        Some(Self { pid: pid.parse().ok()?, parent, reaped_ticks: ticks(13)? + ticks(14)? })
    }
}

impl ProcessTree {
    fn members(self) -> Result<Vec<Process>> {
        let all: Vec<_> = fs::read_dir("/proc")?
            .filter_map(|entry| entry.ok()?.file_name().to_str()?.parse::<u32>().ok())
            .filter_map(|pid| {
                Process::parse(&fs::read_to_string(format!("/proc/{pid}/stat")).ok()?)
            })
            .collect();
        let root = all.iter().find(|process| process.pid == self.0);
        let mut members = vec![*root.with_context(|| format!("there is no process {}", self.0))?];
        let mut visited = 0;
        while let Some(&Process { pid, .. }) = members.get(visited) {
            members.extend(all.iter().filter(|process| process.parent == pid));
            visited += 1;
        }
        Ok(members)
    }

    pub fn contains(self, pid: u32) -> Result<bool> {
        Ok(self.members()?.iter().any(|process| process.pid == pid))
    }

    pub fn cpu_time(self) -> Result<Duration> {
        let tick = Duration::from_secs(1) / rustix::param::clock_ticks_per_second() as u32;
        let used = |process: &Process| {
            Ok(cpu_time_of(process.pid)? + tick.mul_f64(process.reaped_ticks as f64))
        };
        self.members()?.iter().map(used).sum()
    }

    /// In bytes: the proportional set size, and each open memory file once.
    pub fn memory(self) -> Result<u64> {
        let members = self.members()?;
        let unreadable = |pid| format!("cannot read the memory of process {pid}; run as its user");
        let mut files = HashMap::new();
        for &Process { pid, .. } in &members {
            files.extend(memory_files(pid).with_context(|| unreadable(pid))?);
        }
        let mut bytes = files.values().sum();
        for &Process { pid, .. } in &members {
            let smaps = fs::read_to_string(format!("/proc/{pid}/smaps"));
            bytes += proportional_size(&smaps.with_context(|| unreadable(pid))?, &files);
        }
        Ok(bytes)
    }
}

/// User and system time to the nanosecond. Unlike `schedstat`, it includes threads that have ended.
pub fn cpu_time_of(pid: u32) -> Result<Duration> {
    let time = clock_getcpuclockid(Pid::from_raw(pid.cast_signed())).and_then(clock_gettime);
    Ok(time.with_context(|| format!("cannot read the CPU time of process {pid}"))?.into())
}

/// The paths in `/proc` of the process's memory files whose names start with `name`.
pub fn open_memory_files(pid: u32, name: &str) -> Result<impl Iterator<Item = PathBuf>> {
    Ok(fs::read_dir(format!("/proc/{pid}/fd"))?.filter_map(move |entry| {
        let path = entry.ok()?.path();
        fs::read_link(&path).ok()?.to_str()?.strip_prefix(MEMORY_FILE)?.strip_prefix(name)?;
        Some(path)
    }))
}

/// The bytes allocated to each memory file that the process has open, by inode.
fn memory_files(pid: u32) -> Result<HashMap<u64, u64>> {
    let files = open_memory_files(pid, "")?.filter_map(|path| fs::metadata(path).ok());
    Ok(files.map(|file| (file.ino(), file.blocks() * 512)).collect())
}

/// Leaves out mappings of the memory files that are `counted` already.
fn proportional_size(smaps: &str, counted: &HashMap<u64, u64>) -> u64 {
    let mut skip = false;
    let mut kib = 0;
    for line in smaps.lines() {
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            ["Pss:", size, _] if !skip => kib += size.parse::<u64>().unwrap_or(0),
            [range, _, _, _, inode, ref path @ ..] if !range.ends_with(':') => {
                skip = path.first().is_some_and(|path| path.starts_with(MEMORY_FILE))
                    && inode.parse().is_ok_and(|inode| counted.contains_key(&inode));
            }
            _ => {}
        }
    }
    kib * 1024
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;
    use std::fs::File;
    use std::io::Write;
    use std::os::unix::fs::MetadataExt;
    use std::process::{Command, Stdio};

    use rustix::fs::{MemfdFlags, memfd_create};

    use super::{Process, ProcessTree, memory_files, proportional_size};

    #[test]
    fn a_name_with_brackets_does_not_shift_the_fields() {
        let stat = "42 (a) b (c) S 7 42 42 0 -1 4194304 90 0 0 0 11 12 300 4 20 0 1";
        assert_eq!(Process::parse(stat), Some(Process { pid: 42, parent: 7, reaped_ticks: 304 }));
    }

    #[test]
    fn a_tree_holds_descendants_and_not_ancestors() {
        let mut child = Command::new("cat").stdin(Stdio::piped()).spawn().unwrap();
        let own = std::process::id();
        assert!(ProcessTree(own).contains(child.id()).unwrap());
        assert!(!ProcessTree(child.id()).contains(own).unwrap());
        child.wait().unwrap();
    }

    #[test]
    fn a_memory_file_counts_once_and_without_its_holes() {
        let mut file = File::from(memfd_create("journal", MemfdFlags::CLOEXEC).unwrap());
        file.write_all(&vec![1; 2 << 20]).unwrap();
        file.set_len(1 << 30).unwrap();
        let _second = file.try_clone().unwrap();
        let expected = HashMap::from([(file.metadata().unwrap().ino(), 2 << 20)]);
        assert_eq!(memory_files(std::process::id()).unwrap(), expected);
    }

    #[test]
    fn a_mapped_memory_file_is_not_counted_again() {
        let smaps = "\
1000-2000 rw-s 00000000 00:01 5 /memfd:open (deleted)
Pss: 100 kB
VmFlags: rd wr sh mr mw
2000-3000 rw-p 00000000 00:00 0
Pss: 8 kB
Pss_Dirty: 8 kB
3000-4000 rw-s 00000000 00:01 6 /memfd:closed (deleted)
Pss: 4 kB
";
        assert_eq!(proportional_size(smaps, &HashMap::from([(5, 0)])), 12 << 10);
    }
}
