//! The main loop: leading the store, offering to the ircd, and committing.
//!
//! It uses the store for one thing at a time, so no commit can follow a break in the lead unseen.

mod calls;
mod history;
mod saving;

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use ermine_calls::{FromServices, Offer, ToServices};
use ermine_ipc::frame;
use ermine_proto::CaseMapping;
use ermine_storage::{Error as StoreError, Storage};
use tokio::net::UnixStream;
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::{MissedTickBehavior, interval, timeout};

use crate::config::Config;
use crate::directory::Change;
use crate::handle::{Error, Status};
use crate::history::Upkeep;
use crate::import::Import;
use crate::link::Link;
use crate::records::Receipt;
use crate::store::Contents;
use crate::work::Pool;
use calls::Calls;

const SECOND: Duration = Duration::from_secs(1);
const MAX_SWEPT: usize = 1000;
/// After a sweep has failed, as on a full disk.
const SWEEP_PAUSE: u64 = 60_000;

pub enum Order {
    Attach(UnixStream),
    Import { import: Import, is_dry: bool, reply: oneshot::Sender<Result<(), Error>> },
    Stop,
}

pub struct Node {
    storage: Arc<dyn Storage>,
    config: watch::Receiver<Config>,
    mapping: CaseMapping,
    status: watch::Sender<Status>,
    /// Present while this process leads.
    contents: Option<Contents>,
    link: Option<Link>,
    /// The offer that stands on this link.
    offered: Option<Offer>,
    /// An activation may cross a newer offer, and so ask for too little.
    has_unpublished: bool,
    /// Why the store answers nothing any more.
    breakage: Option<String>,
    next_sweep: u64,
    upkeep: Upkeep,
    calls: Calls,
}

fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_millis() as u64)
}

async fn receive(link: &mut Option<Link>) -> Result<ToServices, frame::Error> {
    match link {
        Some(link) => link.receive().await,
        None => std::future::pending().await,
    }
}

impl Node {
    pub fn new(
        storage: Arc<dyn Storage>,
        config: watch::Receiver<Config>,
        mapping: CaseMapping,
        pool: Pool,
        status: watch::Sender<Status>,
    ) -> Self {
        Self {
            storage,
            config,
            mapping,
            status,
            contents: None,
            link: None,
            offered: None,
            has_unpublished: false,
            breakage: None,
            next_sweep: 0,
            upkeep: Upkeep::default(),
            calls: Calls::new(pool),
        }
    }

    pub async fn run(mut self, mut orders: mpsc::Receiver<Order>) {
        let mut seconds = interval(SECOND);
        seconds.set_missed_tick_behavior(MissedTickBehavior::Delay);
        seconds.tick().await;
        self.lead().await;
        while self.breakage.is_none() {
            self.offer();
            tokio::select! {
                _ = seconds.tick() => {
                    self.lead().await;
                    self.sweep().await;
                    self.tend_history().await;
                }
                order = orders.recv() => match order {
                    Some(Order::Attach(socket)) => self.attach(Some(Link::new(socket))),
                    Some(Order::Import { import, is_dry, reply }) => {
                        let _ = reply.send(self.import(import, is_dry).await);
                    }
                    Some(Order::Stop) | None => break,
                },
                Ok(()) = self.config.changed() => {}
                Some(Ok(worked)) = self.calls.jobs.join_next() => self.resume(worked).await,
                message = receive(&mut self.link) => match message {
                    Ok(message) => self.obey(message).await,
                    Err(cause) => {
                        tracing::info!(%cause, "services have lost their ircd");
                        self.attach(None);
                    }
                },
            }
        }
        let (status, breakage) = (self.status.clone(), self.breakage.take());
        self.stop().await;
        status.send_replace(breakage.map_or(Status::Stopped, Status::Broken));
    }

    async fn stop(self) {
        if let Some(link) = self.link {
            let _ = timeout(SECOND, link.close()).await;
        }
        if let Err(cause) = self.storage.resign().await {
            tracing::warn!(%cause, "cannot give up the lead of the store");
        }
    }

    fn is_serving(&self) -> bool {
        *self.status.borrow() == Status::Serving
    }

    fn send(&mut self, message: FromServices) {
        if let Some(link) = &mut self.link {
            link.send(&message);
        }
    }

    fn attach(&mut self, link: Option<Link>) {
        (self.link, self.offered) = (link, None);
        let status = self.status.borrow().clone();
        match status {
            Status::Withdrawn(reason) => self.send(FromServices::Withdraw(reason)),
            _ => drop(self.status.send_replace(Status::Offering)),
        }
    }

    /// Forgets the contents, so that they are read again before anything is served.
    fn withdraw(&mut self, reason: String) {
        (self.contents, self.offered) = (None, None);
        let status = Status::Withdrawn(reason.clone());
        if *self.status.borrow() != status {
            tracing::warn!(reason, "services cannot serve");
            self.status.send_replace(status);
            self.send(FromServices::Withdraw(reason));
        }
    }

    async fn lead(&mut self) {
        let fence = match self.storage.lead().await {
            Ok(Some(fence)) => fence,
            Ok(None) => return self.withdraw("another services process leads the store".into()),
            Err(StoreError::Broken(why)) => {
                self.breakage = Some(why.clone());
                return self.withdraw(why);
            }
            Err(cause) => return self.withdraw(cause.to_string()),
        };
        match &self.contents {
            Some(contents) if contents.fence == fence => return,
            Some(_) => self.withdraw("the lead of the store was interrupted".into()),
            None => {}
        }
        match Contents::load(&*self.storage, fence, self.mapping).await {
            Ok(contents) => {
                tracing::info!(fence, "services lead the store");
                self.contents = Some(contents);
                self.calls.in_doubt = None;
                self.status.send_replace(Status::Offering);
            }
            Err(cause) => {
                self.withdraw(cause.to_string());
                // Another process may be able to read what this one cannot.
                let _ = self.storage.resign().await;
            }
        }
    }

    /// Offers, if the ircd has no offer or an outdated one.
    fn offer(&mut self) {
        let (Some(contents), Some(link)) = (&self.contents, &mut self.link) else { return };
        let config = self.config.borrow();
        let offer = Offer {
            store: contents.identity.store,
            fence: contents.fence,
            revision: contents.head.revision,
            is_empty: contents.directory.accounts.is_empty(),
            name: config.services.name.clone(),
            nick_grace: config.accounts.nick_grace.millis(),
            needs_email: config.mail.is_on(),
            always_on_by_default: config.accounts.always_on,
            is_durable: self.storage.is_durable(),
            register_before_connect: config.accounts.register_before_connect,
        };
        let is_serving = *self.status.borrow() == Status::Serving;
        let stands = self.offered.as_ref().is_some_and(|old| {
            // While they serve, the ircd learns of changes from the records.
            let updated =
                Offer { revision: offer.revision, is_empty: offer.is_empty, ..old.clone() };
            offer == *if is_serving { &updated } else { old }
        });
        if !stands {
            link.send(&FromServices::Offer(offer.clone()));
            self.offered = Some(offer);
            self.status.send_replace(Status::Offering);
        }
    }

    async fn obey(&mut self, message: ToServices) {
        match message {
            ToServices::Activate { case_mapping, republish } => {
                let (Some(contents), Some(link)) = (&mut self.contents, &mut self.link) else {
                    return;
                };
                self.mapping = case_mapping;
                contents.directory.remap(case_mapping);
                if std::mem::take(&mut self.has_unpublished) || republish {
                    link.publish(contents.everything());
                    for account in contents.directory.accounts.values() {
                        if let Some(user) = account.user.as_deref() {
                            link.send(&FromServices::Users(vec![(account.id, user.clone())]));
                        }
                    }
                }
                for (key, rule) in &contents.directory.rules {
                    link.send(&FromServices::Rule(key.clone(), rule.clone()));
                }
                link.send(&FromServices::Ready);
                self.status.send_replace(Status::Serving);
            }
            ToServices::StandBy(reason) if self.contents.is_some() => {
                let status = Status::StandingBy(reason.clone());
                if self.status.send_replace(status.clone()) != status {
                    tracing::info!(reason, "services stand by");
                }
            }
            ToServices::StandBy(_) => {}
            ToServices::Call(call) => self.take_call(call).await,
            ToServices::History(id, ask) => self.serve_history(id, ask).await,
            ToServices::Save(..) | ToServices::SaveUser(..) | ToServices::SaveRule(..) => {
                self.store_saves(message).await
            }
        }
    }

    /// After any failure but a full disk, what is stored is in doubt.
    async fn commit(&mut self, change: Change, receipt: Option<Receipt>) -> Result<(), StoreError> {
        let is_serving = self.is_serving();
        let contents = self.contents.as_mut().ok_or(StoreError::NotLeader)?;
        let outcome = contents.commit(&*self.storage, change, receipt, now()).await;
        match (outcome, &mut self.link) {
            (Ok(Some(news)), Some(link)) if is_serving => link.publish(news),
            (Ok(news), _) => self.has_unpublished |= news.is_some(),
            (Err(StoreError::Full), _) => {
                tracing::error!("{}", StoreError::Full);
                return Err(StoreError::Full);
            }
            (Err(cause), _) => {
                self.withdraw(cause.to_string());
                return Err(cause);
            }
        }
        Ok(())
    }

    /// Removes spent receipts, and accounts that were not verified in time.
    async fn sweep(&mut self) {
        let now = now();
        let Some(contents) = self.contents.as_ref().filter(|_| now >= self.next_sweep) else {
            return;
        };
        let accounts = contents.directory.lapsed(now).take(MAX_SWEPT).map(|id| (id, None));
        let change = Change { accounts: accounts.collect(), ..Change::default() };
        if self.commit(change, None).await.is_err() {
            self.next_sweep = now + SWEEP_PAUSE;
        }
    }

    async fn import(&mut self, import: Import, is_dry: bool) -> Result<(), Error> {
        let Some(contents) = &self.contents else {
            return Err(Error::Unavailable(match &*self.status.borrow() {
                Status::Withdrawn(reason) => reason.clone(),
                _ => "they have yet to read the store".into(),
            }));
        };
        let (accounts, channels, now) = (import.accounts.len(), import.channels.len(), now());
        let change = import.plan(&contents.directory, contents.next_id(now), now);
        let change = change.map_err(Error::Refused)?;
        if !is_dry {
            self.commit(change, None).await?;
            tracing::info!(accounts, channels, "stored from the command line");
        }
        Ok(())
    }
}
