//! Questions that any node can be asked about itself.

use ermine_network::{Action, EventId, NodeId, Signal, UserId};
use ermine_proto::numerics::ERR_NOSUCHSERVER;
use ermine_proto::{Line, Reply, mask};

use crate::Core;
use crate::commands::{self, Command};
use crate::connection::Receiver;
use crate::context::{Context, Outcome};
use crate::waits::Awaited;

/// Keeps an answer well within the size of one event.
const MAX_ANSWER_LINES: usize = 512;
/// What asking another node counts as against the flood limit.
const REMOTE_COST: u32 = 2;

impl Context<'_> {
    /// A server is named by a mask, or by the nick of one of its users.
    fn node_named(&self, name: &str) -> Result<NodeId, Reply> {
        let network = self.network();
        let fits = |server: &str| mask::matches(network.case_mapping(), name, server);
        if fits(self.local().name()) {
            return Ok(self.local().node);
        }
        let mut nodes = network.nodes().filter(|(id, _)| !network.is_hidden(*id));
        let node = nodes.find(|(_, node)| fits(&node.info().name)).map(|(id, _)| id);
        node.or_else(|| network.user_named(name).map(|user| user.home()))
            .ok_or_else(|| ERR_NOSUCHSERVER.arg(name))
    }

    /// Has the command answered by the named server, or else by this one.
    pub fn ask(
        &mut self,
        command: &Command,
        server: Option<&str>,
        subject: Option<&str>,
    ) -> Outcome {
        let node = server.map_or(Ok(self.local().node), |name| self.node_named(name))?;
        let user = self.user()?;
        if node == self.local().node {
            let replies = command.answer.map(|answer| answer(self.core, user, subject));
            replies.into_iter().flatten().for_each(|reply| self.reply(reply));
            return Ok(());
        }
        let (asker, subject) = (user.id, subject.map(str::to_owned));
        let query = Signal::Query { asker, node, command: command.name.into(), subject };
        let query = self.emit(Action::Signal(query));
        self.spend(REMOTE_COST);
        self.wait_for(Awaited::Answer(query, command.name.into()));
        Ok(())
    }
}

impl Core {
    pub(crate) fn answer(
        &mut self,
        query: EventId,
        asker: UserId,
        command: &str,
        subject: Option<&str>,
    ) {
        let Some(user) = self.network.user(asker) else { return };
        let Some(answer) = commands::find(command).and_then(|command| command.answer) else {
            return;
        };
        let mut replies = answer(self, user, subject);
        if replies.len() > MAX_ANSWER_LINES {
            // The last line is the one that tells the client that the answer is over.
            replies.drain(MAX_ANSWER_LINES - 1..replies.len() - 1);
        }
        let line = |reply: &Reply| reply.to_line(self.local.name(), user.nick()).as_str().into();
        let lines = replies.iter().map(line).collect();
        self.emit(Action::Signal(Signal::Answer { asker, query, lines }));
    }

    pub(crate) fn take_answer(&mut self, query: EventId, asker: UserId, lines: &[String]) {
        let has_asked = |to: &&Receiver| matches!(self.awaited_by(to.id), Some(Awaited::Answer(asked, _)) if *asked == query);
        if let Some(to) = self.local.receivers(asker).iter().find(has_asked) {
            self.resume(to.id, |cx, _| {
                lines.iter().take(MAX_ANSWER_LINES).for_each(|line| cx.send(&Line::relayed(line)));
                Ok(())
            });
        }
    }
}
