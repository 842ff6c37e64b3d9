//! One server process, with a folder of its own.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use super::RETRY;
use crate::usage::ProcessTree;

const LOG_TAIL_LINES: usize = 15;

#[derive(Clone, Copy)]
pub struct Ports {
    pub plain: SocketAddr,
    pub tls: SocketAddr,
    pub admin: SocketAddr,
    pub link: SocketAddr,
}

impl Ports {
    /// All are held at once, so that they differ.
    pub fn free(nodes: usize) -> io::Result<Vec<Self>> {
        let held = (0..4 * nodes).map(|_| TcpListener::bind((Ipv4Addr::LOCALHOST, 0)));
        let held = held.collect::<io::Result<Vec<_>>>()?;
        let free = held.iter().map(TcpListener::local_addr).collect::<io::Result<Vec<_>>>()?;
        let ports = |&[plain, tls, admin, link]: &[_; 4]| Self { plain, tls, admin, link };
        Ok(free.as_chunks().0.iter().map(ports).collect())
    }
}

/// A program and the folder that it runs in. Dropping it removes the folder.
pub struct Site {
    pub ports: Ports,
    program: PathBuf,
    patience: Duration,
    folder: TempDir,
}

impl Site {
    pub fn new(program: &Path, ports: Ports, patience: Duration) -> Result<Self> {
        let program = fs::canonicalize(program).with_context(|| {
            format!("cannot find {}; `make bench` provides both servers", program.display())
        })?;
        let folder = tempfile::Builder::new().prefix("ermine-bench-").tempdir()?;
        Ok(Self { ports, program, patience, folder })
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn configure(&self, text: &str) -> io::Result<()> {
        fs::write(self.path("config"), text)
    }

    fn spawn(&self, arguments: &[&str], output: File, errors: File) -> Result<Child> {
        // setpriv becomes the program, which is then stopped even if this process is killed.
        Command::new("setpriv")
            .args(["--pdeathsig", "TERM", "--"])
            .arg(&self.program)
            .args(arguments)
            .arg("--config")
            .arg(self.path("config"))
            .current_dir(&self.folder)
            .stdin(Stdio::null())
            .stdout(output)
            .stderr(errors)
            .spawn()
            .context("cannot run setpriv; install util-linux")
    }

    /// Runs a subcommand and returns what it printed.
    pub fn command(&self, arguments: &[&str]) -> Result<String> {
        let [output, errors] = ["output", "errors"].map(|name| self.path(name));
        let mut child = self.spawn(arguments, File::create(&output)?, File::create(&errors)?)?;
        let status = await_exit(&mut child, self.patience)?;
        let errors = fs::read_to_string(errors)?;
        ensure!(status.success(), "`{}` failed ({status}): {errors}", arguments.join(" "));
        Ok(fs::read_to_string(output)?)
    }

    pub fn start(self, arguments: &[&str]) -> Result<Server> {
        let log = File::create(self.path("log"))?;
        Ok(Server { child: self.spawn(arguments, log.try_clone()?, log)?, site: self })
    }
}

/// Dropping it stops it.
pub struct Server {
    pub site: Site,
    child: Child,
}

impl Server {
    pub fn await_answer(&mut self, deadline: Instant) -> Result<()> {
        while let Err(error) = self.ping() {
            if let Some(status) = self.child.try_wait()? {
                bail!("the server ended at once ({status})");
            }
            ensure!(Instant::now() < deadline, "the server is silent: {error}");
            std::thread::sleep(RETRY);
        }
        Ok(())
    }

    /// An open port is not enough: a server may bind it first and load the rest of itself later,
    /// which would count as its clients' memory.
    fn ping(&self) -> io::Result<()> {
        let mut stream = TcpStream::connect_timeout(&self.site.ports.plain, self.site.patience)?;
        stream.set_read_timeout(Some(self.site.patience))?;
        stream.write_all(b"PING :ready\r\n")?;
        stream.read_exact(&mut [0])
    }

    pub fn processes(&self) -> ProcessTree {
        ProcessTree(self.child.id())
    }

    /// The end of the server's output, to append to an error.
    pub fn log_tail(&self) -> String {
        let log = fs::read(self.site.path("log")).unwrap_or_default();
        let log = String::from_utf8_lossy(&log);
        let skipped = log.lines().count().saturating_sub(LOG_TAIL_LINES);
        log.lines()
            .skip(skipped)
            .map(|line| format!("\n  {}: {line}", self.site.ports.plain))
            .collect()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // Once a child has been waited for, its id may belong to someone else.
        if let Ok(None) = self.child.try_wait() {
            let _ = kill_process(Pid::from_child(&self.child), Signal::TERM);
            let _ = await_exit(&mut self.child, self.site.patience);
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
