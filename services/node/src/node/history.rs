//! History's turns in the main loop.

use ermine_calls::history::{Ask, Told};
use ermine_calls::{CallId, FromServices};
use ermine_storage::Error as StoreError;

use super::{Node, now};
use crate::history::Archive;

impl Node {
    pub(super) async fn serve_history(&mut self, id: CallId, ask: Ask) {
        let Some(contents) = self.contents.as_ref().filter(|_| self.is_serving()) else { return };
        let archive =
            Archive { storage: &*self.storage, directory: &contents.directory, now: now() };
        let outcome = match ask {
            Ask::Store(retention, deposits) => {
                self.upkeep.retention = Some(retention);
                archive.store(retention, deposits).await.map(Told::Stored)
            }
            Ask::Find(shelf, ids) => archive.find(shelf, &ids).await.map(Told::Found),
            Ask::Pages(shelf, reader, stretches) => {
                archive.pages(shelf, &reader, &stretches).await.map(Told::Pages)
            }
            Ask::Latest(channels, account) => {
                archive.latest(&channels, account).await.map(Told::Latest)
            }
        };
        match outcome {
            Ok(told) => self.send(FromServices::History(id, told)),
            Err(cause) => self.fail_at_history(&cause),
        }
    }

    pub(super) async fn tend_history(&mut self) {
        let Some(contents) = self.contents.as_ref().filter(|_| self.is_serving()) else { return };
        let archive =
            Archive { storage: &*self.storage, directory: &contents.directory, now: now() };
        if let Err(cause) = archive.tend(&mut self.upkeep).await {
            self.fail_at_history(&cause);
        }
    }

    /// No copy of history is held in memory, so a failure leaves nothing in doubt. The ircd asks
    /// again or does without, and the next turn at the lead notices a store that has gone.
    fn fail_at_history(&mut self, cause: &StoreError) {
        if self.upkeep.is_time_to_complain(now()) {
            tracing::error!(%cause, "history cannot be stored or read");
        }
    }
}
