//! What a service's answer to a command says to its caller, and has this node do.

use ermine_calls::{Answer, Effect, Service};
use ermine_proto::Line;

use super::Grant;
use crate::context::{Context, Outcome};

const MAX_NOTICES: usize = 256;

impl Context<'_> {
    pub(super) fn conclude_command(&mut self, service: Service, answer: Answer) -> Outcome {
        answer.notices.iter().take(MAX_NOTICES).for_each(|text| self.notice(service, text));
        if answer.effects.iter().any(|it| matches!(it, Effect::LogIn(..))) {
            // What else the answer does rests on its login.
            let Some(grant) = Grant::of(self.network(), &answer) else {
                self.notice(service, "That account has just changed; please try again.");
                return Ok(());
            };
            self.log_in(grant);
        }
        answer.effects.into_iter().try_for_each(|effect| self.bring_about(effect))
    }

    fn bring_about(&mut self, effect: Effect) -> Outcome {
        match effect {
            Effect::ListConnections => self.list_connections(),
            Effect::CloseConnection(name) => self.close_connection(&name),
            Effect::LogOut => self.log_out(),
            Effect::Ghost(nick) => self.ghost(&nick)?,
            Effect::Regain(nick) => self.regain(nick)?,
            Effect::Channel(registration, act) => self.act_in_channel(registration, act)?,
            _ => {}
        }
        Ok(())
    }

    pub fn notice(&self, service: Service, text: &str) {
        let source = super::actor(self.network(), service).mask;
        self.send(&Line::new(source, "NOTICE").arg(self.nick()).text(text));
    }
}
