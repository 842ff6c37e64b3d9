//! Ermine, with its defaults apart from look-ups and limits.

use std::fs::{self, File};
use std::net::SocketAddr;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use rustix::process::{Pid, Signal, kill_process};
use serde::Deserialize;

use super::{Server, await_exit};

pub const ARGUMENTS: &[&str] = &["run"];

pub fn config(address: SocketAddr) -> String {
    format!(
        r#"[server]
name = "bench.example.net"
data_dir = "data"

[[listen]]
address = "{address}"

[lookup]
dns = false
ident = false

[limits]
exempt = ["127.0.0.0/8"]
"#
    )
}

#[derive(Deserialize)]
struct Status {
    processes: Vec<Process>,
}

#[derive(Deserialize)]
struct Process {
    role: String,
    pid: u32,
}

pub fn upgrade(server: &Server) -> Result<()> {
    command(server, &["upgrade"]).map(drop)
}

pub fn crash(server: &Server) -> Result<()> {
    let status: Status = serde_json::from_str(&command(server, &["status", "--json"])?)
        .context("cannot read the output of `ermine status --json`")?;
    let ircd = status.processes.iter().find(|process| process.role == "ircd");
    let pid = ircd.context("`ermine status` lists no ircd")?.pid;
    ensure!(server.processes().contains(pid)?, "process {pid} is not of the server started here");
    let pid = Pid::from_raw(pid.cast_signed()).context("the ircd has no process id")?;
    kill_process(pid, Signal::KILL).context("cannot kill the ircd")
}

/// Runs a subcommand and returns what it printed.
fn command(server: &Server, arguments: &[&str]) -> Result<String> {
    let [output, errors] = ["output", "errors"].map(|name| server.folder.path().join(name));
    let mut child = Command::new(&server.program)
        .args(arguments)
        .arg("--config")
        .arg(&server.config)
        .current_dir(&server.folder)
        .stdin(Stdio::null())
        .stdout(File::create(&output)?)
        .stderr(File::create(&errors)?)
        .spawn()?;
    let status = await_exit(&mut child, server.patience)?;
    let errors = fs::read_to_string(errors)?;
    ensure!(status.success(), "`ermine {}` failed ({status}): {errors}", arguments.join(" "));
    Ok(fs::read_to_string(output)?)
}
