//! The operations on a running server: a line of JSON each way, on a socket in the data folder.
//! The command line and the HTTP API are both clients of it.
//!
//! The two ends may be of different releases, so fields are only ever added, with a default.

pub mod audit;
pub mod dump;
pub mod paging;
pub mod readings;
pub mod status;
pub mod tokens;

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;

use ermine_api::management::{Deed, Query, Refusal};
use ermine_api::views::Paging;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

pub const MAX_CALL_LEN: u64 = 1 << 20;
/// Room for the largest page that the ircd can send.
pub const MAX_RESPONSE_LEN: u64 = 2 * ermine_ipc::frame::MAX_BODY_LEN as u64;

/// A socket's address holds about 100 bytes, so this one goes by way of the open folder.
pub fn socket_path(data_dir: &File) -> PathBuf {
    crate::program::path_of(data_dir).join("control.sock")
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "command", content = "with", rename_all = "snake_case")]
pub enum Request {
    Status,
    Readings,
    Peers(Paging),
    Query(Query),
    Audit(Paging),
    Tokens(Paging),
    Act(Deed),
    /// A JSON merge patch of the network-wide settings.
    ChangeSettings(Value),
    CreateToken(String, tokens::Access),
    RevokeToken(String),
    Reload,
    ReloadNetwork,
    Upgrade,
    Restart,
    Stop,
    /// Asks that services take over the socket. See [`crate::errand`].
    Errand,
}

impl Request {
    pub fn because(self, reason: Option<String>) -> Call {
        Call { request: self, reason, token: None }
    }
}

impl From<Query> for Request {
    fn from(query: Query) -> Self {
        Self::Query(query)
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Call {
    #[serde(flatten)]
    pub request: Request,
    /// For the audit log.
    pub reason: Option<String>,
    /// The name of the token that asked. Only the admin process is believed.
    pub token: Option<String>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Response {
    /// Present if the command failed.
    pub error: Option<String>,
    pub fault: Fault,
    pub message: String,
    pub warnings: Vec<String>,
    /// Untyped, so that fields which a later release adds are passed on.
    pub value: Value,
    /// Services now have the socket.
    pub passed: bool,
}

/// The outcome of a reload, an upgrade, a restart or a stop.
#[derive(Serialize, ToSchema)]
pub struct Done {
    message: String,
    warnings: Vec<String>,
}

impl Response {
    pub fn new(message: impl Into<String>, warnings: Vec<String>) -> Self {
        Self { message: message.into(), warnings, ..Self::default() }
    }

    pub fn of(value: impl Serialize) -> anyhow::Result<Self> {
        Ok(Self { value: serde_json::to_value(value)?, ..Self::default() })
    }

    pub fn failure(error: &anyhow::Error) -> Self {
        let fault = error.downcast_ref::<Refused>().map(|refused| refused.fault);
        Self {
            error: Some(format!("{error:#}")),
            fault: fault.unwrap_or_default(),
            ..Self::default()
        }
    }

    /// What a script is given.
    pub fn into_json(self) -> Result<Value, Refused> {
        let Self { error, fault, message, warnings, value, .. } = self;
        match error {
            Some(error) => Err(fault.with(error)),
            None if value.is_null() => Ok(json!(Done { message, warnings })),
            None => Ok(value),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Fault {
    Invalid,
    NotFound,
    /// The name is in use, or there is no room for another.
    Taken,
    Unavailable,
    /// The server's files or state did not allow it.
    #[default]
    #[serde(other)]
    Failed,
}

impl Fault {
    pub fn with(self, message: impl ToString) -> Refused {
        Refused { fault: self, message: message.to_string() }
    }
}

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Refused {
    pub fault: Fault,
    pub message: String,
}

impl From<Refusal> for Refused {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Invalid(message) => Fault::Invalid.with(message),
            Refusal::NotFound(message) => Fault::NotFound.with(message),
            Refusal::Unavailable(message) => Fault::Unavailable.with(message),
        }
    }
}

pub fn line_of(message: &impl Serialize) -> io::Result<Vec<u8>> {
    let mut line = serde_json::to_vec(message)?;
    line.push(b'\n');
    Ok(line)
}

pub fn send(mut stream: &UnixStream, message: &impl Serialize) -> io::Result<()> {
    stream.write_all(&line_of(message)?)
}

pub fn receive<T: DeserializeOwned>(stream: &UnixStream, max_len: u64) -> io::Result<T> {
    let mut line = Vec::new();
    match BufReader::new(stream.take(max_len)).read_until(b'\n', &mut line)? {
        0 => Err(io::ErrorKind::UnexpectedEof.into()),
        _ => Ok(serde_json::from_slice(&line)?),
    }
}

#[cfg(test)]
mod tests {
    use super::status::Status;
    use super::*;

    #[test]
    fn lines_of_the_first_release_and_with_added_fields_are_read() {
        let call = r#"{"command":"upgrade","added":1}"#;
        assert_eq!(serde_json::from_str::<Call>(call).unwrap().request, Request::Upgrade);
        let response = r#"{"error":null,"fault":"added","warnings":["w"],"added":1,"value":{
            "version":"ermine-0.1.0","pid":1,"users":2,"added":1,"processes":[
            {"role":"ircd","pid":2},
            {"role":"listener","pid":3,"generation":4,"connections":5,"accepting":true,"added":1}]}}"#;
        let response: Response = serde_json::from_str(response).unwrap();
        let status: Status = serde_json::from_value(response.value).unwrap();
        let generations = status.processes.iter().map(|it| it.generation);
        assert_eq!((status.users, generations.collect()), (Some(2), vec![None, Some(4)]));
    }
}
