//! How subcommands reach the store: through the running services, or directly if none run.

use std::fs::{self, File};
use std::io::{self, Write};
use std::net::Shutdown;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixStream;
use std::path::Path;

use anyhow::{bail, ensure};
use ermine_ipc::control::{Channel, Received};
use ermine_ipc::frame;

use super::remote::{self, Remote};
use crate::config::{self, ServicesSetup};
use crate::errand::{Change, Errand, Outcome};
use crate::management::Request;

pub enum Store {
    Served(Served),
    Idle(Box<ServicesSetup>),
}

/// A socket to the running services, which is good for one errand.
pub struct Served(UnixStream);

/// Makes all of `change` or none of it, whether the server runs or not.
pub fn change(config: Option<&Path>, change: Change) -> anyhow::Result<()> {
    match Store::reach(config)? {
        Store::Served(services) => services.ask(&Errand::Change(change)).map(drop),
        Store::Idle(setup) => block_on(async {
            warn_if_new(&setup)?;
            let services = setup.start(setup.open_store().await?).await?;
            let outcome = change.make(&services).await;
            services.stop().await;
            outcome
        }),
    }
}

/// A command that is run in the wrong folder would otherwise seem to have worked.
pub fn warn_if_new(setup: &ServicesSetup) -> io::Result<()> {
    if setup.storage_url.0 != "sled:" || setup.data_dir().exists() {
        return Ok(());
    }
    let place = setup.data_dir().display();
    writeln!(
        io::stderr(),
        "warning: making a new store in {place}; for another server's, give --config"
    )
}

/// Call it before making files in a data folder.
pub fn require_own(data_dir: &Path) -> anyhow::Result<()> {
    let owner = fs::metadata(data_dir).map(|folder| folder.uid());
    ensure!(
        owner.ok().is_none_or(|owner| owner == rustix::process::geteuid().as_raw()),
        "{} is another user's; run this as that user, so that the server can read what it writes",
        data_dir.display()
    );
    Ok(())
}

pub fn block_on<T>(work: impl Future<Output = anyhow::Result<T>>) -> anyhow::Result<T> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(work)
}

impl Store {
    pub fn reach(config: Option<&Path>) -> anyhow::Result<Self> {
        if let Some(socket) = Remote::of(config)?.connect()?
            && remote::exchange(&socket, &Request::Errand.because(None))?.passed
        {
            return Ok(Self::Served(Served(socket)));
        }
        let config = config::load(config)?;
        ensure!(
            config.roles.services,
            r#"server.roles lacks "services"; run this on the machine that has them"#
        );
        let url = &config.services.storage_url.0;
        ensure!(url != "memory:", "the store `memory:` exists only while the server runs");
        if url.starts_with("sled:") {
            require_own(&config.data_dir)?;
        }
        Ok(Self::Idle(Box::new(config.services)))
    }
}

impl Served {
    /// Gives the file that comes with the outcome, if any.
    pub fn ask(mut self, errand: &Errand) -> anyhow::Result<Option<File>> {
        let mut bytes = Vec::new();
        frame::encode(errand, &mut bytes);
        // Services that refuse to read it say why.
        let _ = self.0.write_all(&bytes).and_then(|()| self.0.shutdown(Shutdown::Write));
        match Channel(self.0).receive()? {
            Received::Message(Outcome::Done, mut fds) => Ok(fds.pop().map(File::from)),
            Received::Message(Outcome::Failed(reason), _) => bail!(reason),
            _ => bail!(
                "services ended before they answered, so it was done in full or not at all; \
                 see the server's log, and try again"
            ),
        }
    }
}
