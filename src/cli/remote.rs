//! How subcommands ask the running server.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use serde_json::Value;

use super::output::safe_json;
use crate::config;
use crate::management::{self, Call, MAX_RESPONSE_LEN, Request, Response};

pub struct Remote {
    data_dir: PathBuf,
}

impl Remote {
    pub fn of(config: Option<&Path>) -> anyhow::Result<Self> {
        Ok(Self { data_dir: config::data_dir(config)? })
    }

    pub fn ask(&self, request: impl Into<Request>) -> anyhow::Result<Value> {
        self.call(request.into().because(None))
    }

    pub fn call(&self, call: Call) -> anyhow::Result<Value> {
        let Some(stream) = self.connect()? else {
            bail!(
                "no server is running in {}; \
                 start one with `ermine run`, or name its configuration with --config",
                self.data_dir.display()
            );
        };
        Ok(exchange(&stream, &call)?.into_json()?)
    }

    /// None if no server is running.
    pub fn connect(&self) -> anyhow::Result<Option<UnixStream>> {
        let place = self.data_dir.display();
        let stream = File::open(&self.data_dir)
            .and_then(|folder| UnixStream::connect(management::socket_path(&folder)));
        stream.map(Some).or_else(|error| match error.kind() {
            ErrorKind::NotFound | ErrorKind::ConnectionRefused => Ok(None),
            ErrorKind::PermissionDenied => {
                bail!("cannot reach the server in {place}: {error}; run this as its user")
            }
            _ => bail!("cannot reach the server in {place}: {error}"),
        })
    }
}

pub fn exchange(stream: &UnixStream, call: &Call) -> anyhow::Result<Response> {
    let response: Response = management::send(stream, call)
        .and_then(|()| management::receive(stream, MAX_RESPONSE_LEN))
        .context("the server did not answer; see its log")?;
    for warning in &response.warnings {
        writeln!(io::stderr(), "warning: {warning}")?;
    }
    if let Some(error) = response.error {
        bail!(safe_json(&error));
    }
    Ok(response)
}
