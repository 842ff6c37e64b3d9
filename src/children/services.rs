//! The services process: this thread obeys the supervisor, and another runs the services.

use std::os::fd::{AsFd, OwnedFd};
use std::path::Path;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use ermine_ipc::control::{Channel, Received};
use ermine_ipc::services_control::{Command, Report};
use ermine_services::{RECORD_FORMAT, Services, Status, check_store};
use ermine_storage::{Error, Storage};
use tokio::runtime::Handle;
use tokio::time::timeout;

use super::errands::Errands;
use super::timed_store::Timekeeper;
use crate::config::{self, ServicesSetup};
use crate::supervisor::first_readable;

const BEAT: Duration = Duration::from_secs(1);
/// For what the ircd sent before it closed its socket.
const DRAIN_TIME: Duration = Duration::from_secs(2);
const COMMIT_TIME: Duration = Duration::from_secs(8);

/// Shows that this binary can use the store, whose records may be in formats up to `written`.
pub fn prove(config_file: Option<&Path>, written: Option<u32>) -> anyhow::Result<()> {
    let config = config::load(config_file)?;
    if !config.roles.services {
        return Ok(());
    }
    if let Some(found) = written.filter(|&found| found > RECORD_FORMAT) {
        bail!(Error::TooNew { found, supported: RECORD_FORMAT });
    }
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    runtime.block_on(ermine_storage::probe(&config.services.storage_url.0, &config.data_dir))?;
    Ok(())
}

pub fn run(control: Channel) -> anyhow::Result<()> {
    let runtime = super::background_runtime("services")?;
    let _context = runtime.enter();
    let mut process = Process {
        control,
        runtime: runtime.clone(),
        beaten: Instant::now(),
        timekeeper: Timekeeper::default(),
    };
    // The supervisor tells the operator, once.
    process.serve().or_else(|error| {
        process.control.send(&Report::Failed(format!("{error:#}")), &[]).map_err(|_| error)
    })
}

struct Process {
    control: Channel,
    runtime: Handle,
    beaten: Instant,
    timekeeper: Timekeeper,
}

impl Process {
    fn serve(&mut self) -> anyhow::Result<()> {
        let first: ServicesSetup = match self.control.receive()? {
            Received::Message(Command::Configure(json), _) => parse(&json)?,
            Received::Message(Command::Replace, mut fds) => return replace(fds.pop()),
            _ => return Ok(()),
        };
        let (storage, services) = self.attend(start(&first, self.timekeeper.clone()))?;
        let errands = Errands::start(storage, services.clone(), first.data_dir())?;
        loop {
            self.beat();
            ensure_running(&services)?;
            if first_readable(&[self.control.as_fd()], Some(BEAT))?.is_none() {
                continue;
            }
            let (command, fd) = match self.control.receive()? {
                Received::Message(command, mut fds) => (command, fds.pop()),
                Received::Closed => (Command::Stop, None),
                Received::Unknown => continue,
            };
            match (command, fd) {
                (Command::Configure(json), _) => {
                    let next = parse(&json)?;
                    ensure!(next.storage_url == first.storage_url, "storage.url has changed");
                    if let Err(error) = services.configure(next.config) {
                        tracing::error!("ermine-services keeps its earlier settings: {error}");
                    }
                }
                (Command::Link, Some(socket)) => {
                    let attached = self.attend(services.attach(socket.into()));
                    ensure_running(&services)?;
                    attached?;
                }
                (Command::Errand, Some(socket)) => errands.take(socket.into()),
                (Command::Link | Command::Errand, None) => {}
                (Command::Replace, binary) => {
                    self.attend(stop(&services));
                    return replace(binary);
                }
                (Command::Stop, _) => {
                    self.attend(stop(&services));
                    return Ok(());
                }
            }
        }
    }

    /// Waits for `work`, and shows life meanwhile.
    fn attend<T>(&mut self, work: impl Future<Output = T>) -> T {
        let mut work = pin!(work);
        loop {
            match self.runtime.block_on(timeout(BEAT, &mut work)) {
                Ok(outcome) => return outcome,
                Err(_) => self.beat(),
            }
        }
    }

    /// The beat passes through the services' thread, so it stops if that hangs.
    fn beat(&mut self) {
        if self.beaten.elapsed() >= BEAT {
            let _ = self.runtime.block_on(self.runtime.spawn(async {}));
            // If the supervisor is gone, the next read finds that.
            let _ = self.control.send(&Report::Alive(Some(self.timekeeper.read().into())), &[]);
            self.beaten = Instant::now();
        }
    }
}

/// sled's threads may hold a broken store's files for good, so it takes a new process to open them.
fn ensure_running(services: &Services) -> anyhow::Result<()> {
    let status = services.status();
    let has_ended = status.has_changed().is_err();
    if let Status::Broken(why) = &*status.borrow() {
        bail!("{why}");
    }
    ensure!(!has_ended, "they ended by a panic");
    Ok(())
}

fn parse(json: &str) -> anyhow::Result<ServicesSetup> {
    // The parser's message may quote a secret.
    serde_json::from_str(json).ok().context("the supervisor's settings cannot be read")
}

async fn start(
    setup: &ServicesSetup,
    timekeeper: Timekeeper,
) -> anyhow::Result<(Arc<dyn Storage>, Services)> {
    let storage = timekeeper.watch(setup.open_store().await?);
    let services = setup.start(storage.clone()).await?;
    let is_withdrawn = matches!(*services.status().borrow(), Status::Withdrawn(_));
    // Another leader or a database that is down may pass, but a record that cannot be read stays.
    if is_withdrawn
        && let Err(error) = check_store(&*storage).await
        && !matches!(error, Error::Unreachable(_))
    {
        bail!(error);
    }
    Ok((storage, services))
}

async fn stop(services: &Services) {
    let mut status = services.status();
    let _ = timeout(DRAIN_TIME, status.wait_for(|status| *status != Status::Serving)).await;
    if timeout(COMMIT_TIME, services.stop()).await.is_err() {
        tracing::warn!("ermine-services ends without an answer from its store");
    }
}

/// Every descriptor of the store closes on execution, and its locks end with them.
fn replace(binary: Option<OwnedFd>) -> anyhow::Result<()> {
    Err(super::execute(binary.context("the supervisor sent no binary")?).into())
}
