//! The running services' side of an errand. They are run one at a time, on a thread of their own.

use std::fs::{self, DirBuilder, File};
use std::io::{self, Read};
use std::os::fd::AsFd;
use std::os::unix::fs::DirBuilderExt;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, SyncSender, TrySendError};
use std::time::Duration;

use anyhow::{Context, anyhow, bail, ensure};
use ermine_ipc::control::Channel;
use ermine_services::{Services, Status};
use ermine_storage::Storage;
use tokio::runtime::Handle;

use crate::errand::{Errand, Outcome};

const MAX_WAITING: usize = 64;
const MAX_ERRAND_LEN: u64 = 1 << 30;
/// How long the command line may fall silent.
const PATIENCE: Duration = Duration::from_secs(30);
/// In the data folder. The command line may name a place that the server cannot write.
const DRAFTS: &str = "backup-in-progress";

pub struct Errands(SyncSender<UnixStream>);

impl Errands {
    pub fn start(
        storage: Arc<dyn Storage>,
        services: Services,
        data_dir: &Path,
    ) -> io::Result<Self> {
        let (queue, callers) = mpsc::sync_channel(MAX_WAITING);
        let runner =
            Runner { storage, services, drafts: data_dir.join(DRAFTS), runtime: Handle::current() };
        runner.remove_drafts();
        let serve = move || callers.iter().for_each(|caller| answer(runner.run(&caller), caller));
        std::thread::Builder::new().name("errands".into()).spawn(serve)?;
        Ok(Self(queue))
    }

    pub fn take(&self, caller: UnixStream) {
        if let Err(TrySendError::Full(caller)) = self.0.try_send(caller) {
            answer(Err(anyhow!("services are busy with other commands; try again")), caller);
        }
    }
}

fn answer(outcome: anyhow::Result<Option<File>>, caller: UnixStream) {
    let (outcome, file) = match outcome {
        Ok(file) => (Outcome::Done, file),
        Err(error) => (Outcome::Failed(format!("{error:#}")), None),
    };
    // A caller that has left changes nothing.
    let _ = Channel(caller).send(&outcome, file.as_ref().map(File::as_fd).as_slice());
}

struct Runner {
    storage: Arc<dyn Storage>,
    services: Services,
    drafts: PathBuf,
    runtime: Handle,
}

impl Runner {
    fn run(&self, caller: &UnixStream) -> anyhow::Result<Option<File>> {
        match read(caller)? {
            Errand::Change(change) => {
                self.runtime.block_on(change.make(&self.services)).map(|()| None)
            }
            Errand::Backup => {
                // A backup of the wrong store might replace a good one.
                if let Status::StandingBy(reason) = &*self.services.status().borrow() {
                    bail!(
                        "this machine's services stand by, so back up where they serve: {reason}"
                    );
                }
                let file = self.back_up();
                self.remove_drafts();
                file.map(Some)
            }
        }
    }

    fn back_up(&self) -> anyhow::Result<File> {
        let made = DirBuilder::new().recursive(true).mode(0o700).create(&self.drafts);
        made.with_context(|| format!("cannot make {}", self.drafts.display()))?;
        let path = self.drafts.join("backup");
        let summary = self.runtime.block_on(ermine_storage::backup(&*self.storage, &path))?;
        tracing::info!("made a backup of {} entries", summary.entries);
        Ok(File::open(path)?)
    }

    fn remove_drafts(&self) {
        // What stays is removed the next time.
        let _ = fs::remove_dir_all(&self.drafts);
    }
}

fn read(caller: &UnixStream) -> anyhow::Result<Errand> {
    caller.set_read_timeout(Some(PATIENCE))?;
    let mut bytes = Vec::new();
    caller.take(MAX_ERRAND_LEN).read_to_end(&mut bytes)?;
    ensure!((bytes.len() as u64) < MAX_ERRAND_LEN, "it is 1 GiB or more; stop the server for it");
    let errand = minicbor::decode(&bytes).ok();
    errand
        .context("the running services cannot read the command; use the `ermine` of their release")
}
