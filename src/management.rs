//! How commands reach the running server: a line of JSON each way, on a socket in the data folder.
//!
//! The two ends may be of different releases, so fields are only ever added, with a default.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::SocketAddr;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;

use ermine_ipc::ircd_control::{PeerStatus, ServicesState};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

const MAX_LINE_LEN: u64 = 1 << 20;

/// A socket's address holds about 100 bytes, so this one goes by way of the open folder.
pub fn socket_path(data_dir: &File) -> PathBuf {
    crate::program::path_of(data_dir).join("control.sock")
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "command", rename_all = "snake_case")]
pub enum Request {
    Status,
    Reload,
    ReloadNetwork,
    Upgrade,
    Restart,
    Stop,
    /// Asks that services take over the socket. See [`crate::errand`].
    Errand,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Response {
    /// Present if the command failed.
    pub error: Option<String>,
    pub message: String,
    pub warnings: Vec<String>,
    /// A [`Status`], left untyped so that `--json` passes on fields that a later release adds.
    pub status: serde_json::Value,
    /// Services now have the socket.
    pub passed: bool,
}

impl Response {
    pub fn new(message: impl Into<String>, warnings: Vec<String>) -> Self {
        Self { message: message.into(), warnings, ..Self::default() }
    }
}

/// The counts and the digest are absent while the ircd is down.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Status {
    pub version: String,
    /// The supervisor's.
    pub pid: i32,
    pub processes: Vec<Process>,
    pub listen: Vec<Listening>,
    pub connections: Option<u64>,
    pub users: Option<u64>,
    pub channels: Option<u64>,
    pub state_digest: Option<String>,
    /// This machine's, as `ermine id` prints it.
    pub id: String,
    pub mesh_address: Option<SocketAddr>,
    /// Whether it has the network's state, and so serves clients.
    pub synced: bool,
    pub peers: Vec<Peer>,
    pub differing_settings: Vec<String>,
    /// This machine's, if they are among its roles.
    pub services: Option<ServicesState>,
    pub services_failure: Option<String>,
}

/// The id and the address are absent for a node that is known only through others.
#[derive(Debug, Serialize, Deserialize)]
pub struct Peer {
    pub id: Option<String>,
    pub address: Option<String>,
    #[serde(flatten)]
    pub status: PeerStatus,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Process {
    pub role: String,
    pub pid: i32,
    #[serde(flatten)]
    pub listener: Option<ListenerStatus>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct ListenerStatus {
    pub generation: u32,
    pub connections: u64,
    pub accepting: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Listening {
    pub address: SocketAddr,
    pub tls: bool,
    #[serde(default)]
    pub web: bool,
}

pub fn send(mut stream: &UnixStream, message: &impl Serialize) -> io::Result<()> {
    let mut line = serde_json::to_vec(message)?;
    line.push(b'\n');
    stream.write_all(&line)
}

pub fn receive<T: DeserializeOwned>(stream: &UnixStream) -> io::Result<T> {
    let mut line = Vec::new();
    match BufReader::new(stream.take(MAX_LINE_LEN)).read_until(b'\n', &mut line)? {
        0 => Err(io::ErrorKind::UnexpectedEof.into()),
        _ => Ok(serde_json::from_slice(&line)?),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_of_the_first_release_and_with_added_fields_are_read() {
        let request = r#"{"command":"upgrade","added":1}"#;
        assert_eq!(serde_json::from_str::<Request>(request).unwrap(), Request::Upgrade);
        let response = r#"{"error":null,"message":"","warnings":["w"],"added":1,"status":{
            "version":"ermine-0.1.0","pid":1,"users":2,"added":1,"processes":[
            {"role":"ircd","pid":2},
            {"role":"listener","pid":3,"generation":4,"connections":5,"accepting":true,"added":1}]}}"#;
        let response: Response = serde_json::from_str(response).unwrap();
        let status: Status = serde_json::from_value(response.status).unwrap();
        let generations = status.processes.iter().map(|it| Some(it.listener.as_ref()?.generation));
        assert_eq!((status.users, generations.collect()), (Some(2), vec![None, Some(4)]));
    }
}
