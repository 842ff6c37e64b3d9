//! Ermine's binaries. Each is opened once and then run from its descriptor, so that what was
//! proved is what runs, and a crash restart never picks up a half-installed release.

use std::fs::{self, File};
use std::io::{self, Read, Seek};
use std::os::unix::fs::FileExt;
use std::os::unix::process::CommandExt;
use std::path::{self, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, thread};

use anyhow::{Context, bail, ensure};

use super::{memory_file, notify};
use crate::program::{self, Program};

const PROOF_TIMEOUT: Duration = Duration::from_secs(20);
const MAX_PROOF_OUTPUT: u64 = 4096;

/// Where `ermine` was started from. Symbolic links are followed afresh at each upgrade.
pub struct Installation(pub PathBuf);

impl Installation {
    pub fn of_this_process() -> anyhow::Result<Self> {
        let real = env::current_exe().context("cannot find this binary; mount /proc")?;
        let called = PathBuf::from(env::args_os().next().unwrap_or_default());
        let candidates = match called.components().count() {
            1 => env::split_paths(&env::var_os("PATH").unwrap_or_default())
                .map(|folder| folder.join(&called))
                .collect(),
            _ => vec![called],
        };
        let is_this = |path: &PathBuf| fs::canonicalize(path).is_ok_and(|path| path == real);
        let path = candidates.into_iter().find(is_this).unwrap_or_else(|| real.clone());
        Ok(Self(path::absolute(path)?))
    }

    pub fn open(&self, program: Program) -> anyhow::Result<Binary> {
        let supervisor = fs::canonicalize(&self.0).unwrap_or_else(|_| self.0.clone());
        let path = match program {
            Program::Supervisor => supervisor,
            _ => supervisor.with_file_name(program.name()),
        };
        let place = path.display();
        let file = File::open(&path).map_err(|error| {
            anyhow::anyhow!("cannot open {place}: {error}; install all of Ermine's binaries there")
        })?;
        let truncated = is_truncated(&file).with_context(|| format!("cannot read {place}"))?;
        ensure!(!truncated, "{place} is truncated; install it again");
        Ok(Binary { program, file })
    }
}

/// A binary that has lost its tail may still start, and fail later. Linkers put the section table
/// last, and the header of a little-endian 64-bit ELF file says where that ends.
fn is_truncated(file: &File) -> io::Result<bool> {
    let (len, mut header) = (file.metadata()?.len(), [0; 64]);
    if len < header.len() as u64 {
        return Ok(true);
    }
    file.read_exact_at(&mut header, 0)?;
    let field = |at: usize, len: usize| {
        header[at..at + len].iter().rfold(0, |value, &byte| value << 8 | u64::from(byte))
    };
    let end = field(0x28, 8).saturating_add(field(0x3a, 2) * field(0x3c, 2));
    Ok(header.starts_with(b"\x7fELF\x02\x01") && len < end)
}

pub struct Binary {
    pub program: Program,
    pub file: File,
}

impl Binary {
    pub fn command(&self) -> Command {
        let mut command = Command::new(program::path_of(&self.file));
        command.arg0(self.program.name()).env_remove(notify::VARIABLE);
        command
    }

    /// Has `command`, which runs this binary, show that it could take over with `input`.
    pub fn prove(&self, mut command: Command, input: impl Into<Stdio>) -> anyhow::Result<()> {
        let program = self.program;
        let mut output = memory_file("ermine-proof")?;
        command.arg("--prove").stdin(input).stdout(output.try_clone()?).stderr(output.try_clone()?);
        let mut child = command.spawn().with_context(|| format!("cannot run the new {program}"))?;
        let deadline = Instant::now() + PROOF_TIMEOUT;
        let status = loop {
            if let Some(status) = child.try_wait()? {
                break status;
            }
            if Instant::now() > deadline {
                child.kill()?;
                child.wait()?;
                bail!("the new {program} gave no answer in {} s", PROOF_TIMEOUT.as_secs());
            }
            thread::sleep(Duration::from_millis(2));
        };
        let mut said = Vec::new();
        output.rewind()?;
        output.take(MAX_PROOF_OUTPUT).read_to_end(&mut said)?;
        let said = String::from_utf8_lossy(&said);
        match said.trim().strip_prefix(&format!("{program}: ")) {
            _ if status.success() => {}
            Some(reason) => bail!("the new {program} cannot take over: {reason}"),
            None => bail!("the new {program} failed ({status}) {}", said.trim()),
        }
        let proven = said.lines().any(|line| line.starts_with(&format!("{program} ermine-")));
        ensure!(proven, "the file installed as {program} is some other program");
        Ok(())
    }
}
