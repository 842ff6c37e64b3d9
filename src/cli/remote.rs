//! The subcommands that ask the running server to do something.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;

use anyhow::{Context, bail};

use crate::config;
use crate::management::{self, Request, Response};

pub fn command(config: Option<&Path>, request: Request) -> anyhow::Result<()> {
    let response = ask(config, request)?;
    Ok(writeln!(io::stdout(), "{}", response.message)?)
}

pub fn ask(config: Option<&Path>, request: Request) -> anyhow::Result<Response> {
    let data_dir = config::data_dir(config)?;
    let Some(stream) = connect(&data_dir)? else {
        bail!(
            "no server is running in {}; \
             start one with `ermine run`, or name its configuration with --config",
            data_dir.display()
        );
    };
    exchange(&stream, request)
}

/// None if no server is running.
pub fn connect(data_dir: &Path) -> anyhow::Result<Option<UnixStream>> {
    let place = data_dir.display();
    let stream = File::open(data_dir)
        .and_then(|folder| UnixStream::connect(management::socket_path(&folder)));
    stream.map(Some).or_else(|error| match error.kind() {
        ErrorKind::NotFound | ErrorKind::ConnectionRefused => Ok(None),
        ErrorKind::PermissionDenied => {
            bail!("cannot reach the server in {place}: {error}; run this as its user")
        }
        _ => bail!("cannot reach the server in {place}: {error}"),
    })
}

pub fn exchange(stream: &UnixStream, request: Request) -> anyhow::Result<Response> {
    let response: Response = management::send(stream, &request)
        .and_then(|()| management::receive(stream))
        .context("the server did not answer; see its log")?;
    for warning in &response.warnings {
        writeln!(io::stderr(), "warning: {warning}")?;
    }
    if let Some(error) = response.error {
        bail!(error);
    }
    Ok(response)
}
