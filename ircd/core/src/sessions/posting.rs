//! Running a client's command, once.

use ermine_api::chat::{Accepted, Post};
use ermine_ipc::clients::Token;
use ermine_network::SessionChange;
use sha2::{Digest, Sha256};

use super::answering::Refusal;
use super::{Exchange, connection_of, json};
use crate::Core;

const MAX_ID_LEN: usize = 64;

fn digest(id: &str) -> u64 {
    Sha256::digest(id).iter().take(8).fold(0, |digest, byte| digest << 8 | u64::from(*byte))
}

impl Core {
    pub(super) fn post(
        &mut self,
        exchange: Exchange,
        slot: Token,
        post: &Post,
    ) -> Result<(), Refusal> {
        let (id, limits) = (connection_of(slot), &self.local.settings.limits);
        let session = self.local.sessions.by_slot.get(&slot).and_then(|session| session.id);
        let (session, connection) =
            session.zip(self.local.connections.get(id)).ok_or_else(Refusal::no_session)?;
        if post.id.as_ref().is_some_and(|id| id.len() > MAX_ID_LEN) {
            return Err(Refusal::new(400, format!("`id` has up to {MAX_ID_LEN} bytes")));
        }
        let lines = json::lines(post).map_err(|why| Refusal::new(400, why))?;
        let digest = post.id.as_deref().filter(|id| !id.is_empty()).map(digest);
        let record = self.network.session(session).zip(digest);
        let duplicate = record.is_some_and(|(record, digest)| record.has_posted(digest));
        if !duplicate {
            match (connection.has_room_for(&lines, limits), connection.is_busy()) {
                (true, _) => {}
                (false, true) => return Err(Refusal::too_fast()),
                (false, false) => {
                    return Err(Refusal::new(413, "that is too much for one request"));
                }
            }
            // First, so that no node has the command's effects without its id.
            digest
                .into_iter()
                .for_each(|it| _ = self.change_session(SessionChange::Posted(session, it)));
            let heard = self.local.connections.get(id).map_or(0, |it| it.last_heard);
            lines.iter().for_each(|line| self.take_line(id, Some(line.as_bytes())));
            // A poll that is waiting has put that in the future.
            self.local.connections.get_mut(id).into_iter().for_each(|it| it.last_heard = heard);
        }
        self.local.sessions.stir(slot);
        self.succeed(exchange, 200, &Accepted { id: post.id.clone(), duplicate });
        Ok(())
    }
}
