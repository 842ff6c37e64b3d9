//! How fast a client may turn to people with whom it has not been talking.

use std::collections::VecDeque;

use ermine_network::UserId;
use ermine_proto::numerics::ERR_TARGCHANGE;
use minicbor::{Decode, Encode};

use crate::context::{Context, Outcome};
use crate::local::Local;
use crate::modes::user::OPERATOR;

const REMEMBERED: usize = 64;

#[derive(Debug, Default, Encode, Decode)]
pub struct Contacts {
    /// The latest last.
    #[n(0)]
    known: VecDeque<UserId>,
    /// The steady time up to which the client has spent its allowance.
    #[n(1)]
    spent_until: u64,
}

impl Contacts {
    fn note(&mut self, user: UserId) {
        self.known.retain(|known| *known != user);
        self.known.drain(..self.known.len().saturating_sub(REMEMBERED - 1));
        self.known.push_back(user);
    }
}

impl Local {
    /// Answering someone is free.
    pub fn note_contact(&mut self, user: UserId, by: UserId) {
        if self.settings.limits.contact_burst == 0 {
            return;
        }
        for to in self.indexes.by_user.get(&user).into_iter().flatten() {
            if let Some(connection) = self.connections.get_mut(to.id).filter(|it| !it.exempt) {
                connection.contacts.get_or_insert_default().note(by);
            }
        }
    }
}

impl Context<'_> {
    /// Call it before a private message or an invitation.
    pub fn contact(&mut self, id: UserId) -> Outcome {
        let (burst, interval) = (self.limits().contact_burst, self.limits().contact_interval);
        if self.connection().exempt || burst == 0 {
            return Ok(());
        }
        let (own, Some(other)) = (self.user()?, self.network().user(id)) else { return Ok(()) };
        let is_welcome = own.id == id || other.accepted().contains(&own.id);
        if is_welcome || own.has_mode(OPERATOR) || other.has_mode(OPERATOR) {
            return Ok(());
        }
        let (nick, now, interval) = (other.nick().clone(), self.now(), interval.millis());
        let contacts = self.connection_mut().contacts.get_or_insert_default();
        if !contacts.known.contains(&id) {
            let from = contacts.spent_until.max(now);
            let wait = (from - now).saturating_sub(interval.saturating_mul((burst - 1).into()));
            if wait > 0 {
                let seconds = wait.div_ceil(1000);
                return Err(ERR_TARGCHANGE.arg(nick).text(format_args!(
                    "You have contacted many new people; try again in {seconds} seconds"
                )));
            }
            contacts.spent_until = from.saturating_add(interval);
        }
        contacts.note(id);
        Ok(())
    }
}
