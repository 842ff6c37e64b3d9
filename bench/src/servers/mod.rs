//! Starting and stopping the servers that are compared.

mod ermine;
mod inspircd;

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use clap::ValueEnum;
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use crate::scenario::Disruption;
use crate::usage::ProcessTree;

const RETRY: Duration = Duration::from_millis(10);
const LOG_TAIL_LINES: usize = 15;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Kind {
    Ermine,
    Inspircd,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Ermine => "Ermine",
            Self::Inspircd => "InspIRCd",
        }
    }
}

/// A running server with a folder of its own. Dropping it stops the one and removes the other.
pub struct Server {
    pub address: SocketAddr,
    kind: Kind,
    program: PathBuf,
    config: PathBuf,
    patience: Duration,
    child: Child,
    folder: TempDir,
}

impl Server {
    pub fn start(kind: Kind, program: PathBuf, patience: Duration) -> Result<Self> {
        let program = fs::canonicalize(&program).with_context(|| {
            format!("cannot find {}; `make bench` provides both servers", program.display())
        })?;
        let folder = tempfile::Builder::new().prefix("ermine-bench-").tempdir()?;
        let address = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?;
        let (file, text, arguments) = match kind {
            Kind::Ermine => ("ermine.toml", ermine::config(address), ermine::ARGUMENTS),
            Kind::Inspircd => ("inspircd.conf", inspircd::config(address), inspircd::ARGUMENTS),
        };
        let config = folder.path().join(file);
        fs::write(&config, text)?;
        let log = File::create(folder.path().join("log"))?;
        // setpriv becomes the server, which is then stopped even if this process is killed.
        let child = Command::new("setpriv")
            .args(["--pdeathsig", "TERM", "--"])
            .arg(&program)
            .args(arguments)
            .arg("--config")
            .arg(&config)
            .current_dir(&folder)
            .stdin(Stdio::null())
            .stdout(log.try_clone()?)
            .stderr(log)
            .spawn()
            .context("cannot run setpriv; install util-linux")?;
        let mut server = Self { address, kind, program, config, patience, child, folder };
        server.await_answer()?;
        Ok(server)
    }

    fn await_answer(&mut self) -> Result<()> {
        let deadline = Instant::now() + self.patience;
        while let Err(error) = self.ping() {
            if let Some(status) = self.child.try_wait()? {
                bail!("the server ended at once ({status}){}", self.log_tail());
            }
            ensure!(Instant::now() < deadline, "the server is silent: {error}{}", self.log_tail());
            std::thread::sleep(RETRY);
        }
        Ok(())
    }

    /// An open port is not enough: a server may bind it first and load the rest of itself later,
    /// which would count as its clients' memory.
    fn ping(&self) -> io::Result<()> {
        let mut stream = TcpStream::connect_timeout(&self.address, self.patience)?;
        stream.set_read_timeout(Some(self.patience))?;
        stream.write_all(b"PING :ready\r\n")?;
        stream.read_exact(&mut [0])
    }

    pub fn processes(&self) -> ProcessTree {
        ProcessTree(self.child.id())
    }

    pub fn disrupt(&self, disruption: Disruption) -> Result<()> {
        ensure!(self.kind == Kind::Ermine, "only Ermine can be disrupted");
        match disruption {
            Disruption::Upgrade => ermine::upgrade(self),
            Disruption::Crash => ermine::crash(self),
        }
    }

    /// The end of the server's output, to append to an error.
    pub fn log_tail(&self) -> String {
        let log = fs::read(self.folder.path().join("log")).unwrap_or_default();
        let log = String::from_utf8_lossy(&log);
        let skipped = log.lines().count().saturating_sub(LOG_TAIL_LINES);
        log.lines().skip(skipped).flat_map(|line| ["\n  server: ", line]).collect()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // Once a child has been waited for, its id may belong to someone else.
        if let Ok(None) = self.child.try_wait() {
            let _ = kill_process(Pid::from_child(&self.child), Signal::TERM);
            let _ = await_exit(&mut self.child, self.patience);
        }
    }
}

/// Kills the child if it takes too long.
fn await_exit(child: &mut Child, patience: Duration) -> io::Result<ExitStatus> {
    let deadline = Instant::now() + patience;
    while child.try_wait()?.is_none() {
        if Instant::now() >= deadline {
            child.kill()?;
        }
        std::thread::sleep(RETRY);
    }
    child.wait()
}
