//! What the process around the services holds.

use std::os::unix::net::UnixStream;
use std::sync::Arc;

use ermine_calls::Hidden;
use ermine_proto::CaseMapping;
use ermine_storage::Storage;
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::Instant;

use crate::config::{Config, ConfigError};
use crate::import::{Import, NewAccount};
use crate::node::{Node, Order};
use crate::work::{PATIENCE, Pool};
use crate::{password, rules};

const MAX_ORDERS: usize = 16;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Nothing was changed, for these reasons.
    #[error("{}", .0.join("\n"))]
    Refused(Vec<String>),
    #[error("services are unavailable: {0}")]
    Unavailable(String),
    #[error(transparent)]
    Store(#[from] ermine_storage::Error),
    #[error("cannot use the socket to the ircd: {0}")]
    Socket(#[from] std::io::Error),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Status {
    Starting,
    /// They do not lead the store, or cannot read it, for this reason. They try again each second.
    Withdrawn(String),
    /// They lead the store, and wait for an ircd to activate them.
    Offering,
    /// The ircd says that others have the network.
    StandingBy(String),
    Serving,
    Stopped,
    /// They have stopped, since their store must be opened anew, for this reason.
    Broken(String),
}

/// Services stop once every clone of this is dropped, but only [`Services::stop`] waits for that.
#[derive(Clone)]
pub struct Services {
    orders: mpsc::Sender<Order>,
    config: watch::Sender<Config>,
    status: watch::Receiver<Status>,
    pool: Pool,
}

fn stopped<E>(_: E) -> Error {
    Error::Unavailable("they have stopped".into())
}

impl Services {
    /// Spawns them on the current tokio runtime. `mapping` holds until an ircd names the network's.
    pub fn start(
        storage: Arc<dyn Storage>,
        config: Config,
        mapping: CaseMapping,
    ) -> Result<Self, ConfigError> {
        config.validate()?;
        let (orders, inbox) = mpsc::channel(MAX_ORDERS);
        let (config, settings) = watch::channel(config);
        let (report, status) = watch::channel(Status::Starting);
        let pool = Pool::new();
        tokio::spawn(Node::new(storage, settings, mapping, pool.clone(), report).run(inbox));
        Ok(Self { orders, config, status, pool })
    }

    /// Drops any earlier socket, and offers anew on this one.
    pub async fn attach(&self, socket: UnixStream) -> Result<(), Error> {
        socket.set_nonblocking(true)?;
        self.orders.send(Order::Attach(socket.try_into()?)).await.map_err(stopped)
    }

    /// Applies to every call that is read from now on. An invalid one changes nothing.
    pub fn configure(&self, config: Config) -> Result<(), ConfigError> {
        config.validate()?;
        self.config.send_replace(config);
        Ok(())
    }

    /// Its sender is dropped when services end, for whatever reason.
    pub fn status(&self) -> watch::Receiver<Status> {
        self.status.clone()
    }

    /// Returns once any commit in hand is finished and the lead is given up. Calls that still wait
    /// for a hash or a mail go unanswered, so their repeats reach whoever serves next.
    pub async fn stop(&self) {
        let _ = self.orders.send(Order::Stop).await;
        let _ = self.status().wait_for(|status| *status == Status::Stopped).await;
    }

    /// The account needs no verification, and is made even if registration is closed.
    pub async fn create_account(
        &self,
        name: &str,
        email: Option<&str>,
        password: &str,
    ) -> Result<(), Error> {
        let refused = |why: String| Error::Refused(vec![why]);
        let name = rules::account_name(name).ok_or_else(|| {
            refused(format!("{name:?} cannot name an account; use a nick that people may choose"))
        })?;
        let min_length = self.config.borrow().accounts.min_password_length;
        password::check_new(password, min_length).map_err(|(_, why)| refused(why))?;
        let hash = self.pool.hash(Hidden(password.into()), Instant::now() + PATIENCE).await;
        let hash = hash.ok_or_else(|| Error::Unavailable("they are busy; try again".into()))?;
        let email = email.map(|email| Hidden(email.into()));
        let accounts = vec![NewAccount { email, ..NewAccount::new(name, hash) }];
        self.import(Import { accounts, channels: Vec::new() }).await
    }

    /// Stores and publishes all of it, or nothing.
    pub async fn import(&self, import: Import) -> Result<(), Error> {
        self.order_import(import, false).await
    }

    /// Refuses what [`Services::import`] would, and stores none of it.
    pub async fn check_import(&self, import: Import) -> Result<(), Error> {
        self.order_import(import, true).await
    }

    async fn order_import(&self, import: Import, is_dry: bool) -> Result<(), Error> {
        let (reply, outcome) = oneshot::channel();
        self.orders.send(Order::Import { import, is_dry, reply }).await.map_err(stopped)?;
        outcome.await.map_err(stopped)?
    }
}
