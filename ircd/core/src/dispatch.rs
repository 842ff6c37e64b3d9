//! From a line whose turn has come to its handler, and from the handler to a finished response.

use std::borrow::Cow;

use ermine_proto::numerics::{
    ERR_ALREADYREGISTERED, ERR_INPUTTOOLONG, ERR_NEEDMOREPARAMS, ERR_NOTREGISTERED,
    ERR_UNKNOWNCOMMAND,
};
use ermine_proto::{MAX_BODY_LEN, Message, Reply, Sections, tags};
use ermine_settings::Charset;

use crate::caps::Caps;
use crate::commands::{self, Access, Args, Command};
use crate::connection::ConnectionId;
use crate::context::{Context, Outcome};
use crate::local::Local;
use crate::outbox::Label;
use crate::waits::Awaited;
use crate::{Core, lengths};

/// Shorter responses are left out of the count by which a client's commands are paced.
const LONG_RESPONSE: usize = 2048;

/// Turns each CR and NUL into a space. That can end the tags, so measure the line afterwards.
fn unbroken(line: &[u8]) -> Cow<'_, [u8]> {
    match memchr::memchr3(b'\r', b'\n', 0, line) {
        Some(_) => line.iter().map(|b| if b"\r\n\0".contains(b) { b' ' } else { *b }).collect(),
        None => line.into(),
    }
}

/// The line as text, and whether it could be read without loss.
fn decode(line: &[u8], fallback: Option<Charset>) -> (Cow<'_, str>, bool) {
    match (str::from_utf8(line), fallback) {
        (Ok(text), _) => (Cow::Borrowed(text), true),
        (Err(_), Some(charset)) => (charset.0.decode_without_bom_handling(line).0, true),
        (Err(_), None) => (String::from_utf8_lossy(line), false),
    }
}

impl Core {
    /// None stands for a line that the listener found too long.
    pub(crate) fn run(&mut self, id: ConnectionId, line: Option<&[u8]>) {
        let (now, settings) = (self.local.now.steady, &self.local.settings);
        let Some(connection) = self.local.connections.get_mut(id) else { return };
        connection.spend(1, now, &settings.limits);
        if let Some(form) = connection.registration_mut() {
            form.lines = form.lines.saturating_add(1);
        }
        let Some(line) = line else {
            return self.respond(id, None, |cx| cx.lose_line(ERR_INPUTTOOLONG));
        };
        let line = unbroken(line);
        let (text, is_sound) = decode(&line, settings.fallback_encoding);
        let Ok(message) = Message::parse(&text) else { return };
        let label = (message.tag("label"))
            .filter(|_| connection.caps.has(Caps::LABELED_RESPONSE))
            .map(tags::unescape)
            .filter(|label| (1..=lengths::LABEL).contains(&label.len()));
        self.respond(id, label.map(Label::new), |cx| {
            // Tags are relayed whole, so they must fit once transcoded.
            let body = Sections::of(&line).body;
            if message.tags.len() > tags::MAX_CLIENT_LEN || body.len() > MAX_BODY_LEN {
                return cx.lose_line(ERR_INPUTTOOLONG);
            }
            if let Some(reference) = message.tag("batch")
                && (cx.connection().batch.is_some() || cx.connection().caps.has(Caps::MULTILINE))
            {
                return cx.add_to_batch(reference, &message, is_sound);
            }
            let command = cx.command_for(&message, is_sound)?;
            if command.access == Access::Admitted && cx.lacks_server_password() {
                return cx.turn_away();
            }
            cx.count(command);
            let args = Args::new(command, &message);
            command.free_text.map_or(Ok(()), |at| cx.screen(command.name, args.get(at)))?;
            (command.handler)(cx, args)
        });
    }

    /// Runs a handler, or the part of one that follows a wait.
    pub(crate) fn respond(
        &mut self,
        id: ConnectionId,
        label: Option<Label>,
        handler: impl FnOnce(&mut Context<'_>) -> Outcome,
    ) {
        let Some(mut cx) = Context::new(self, id) else { return };
        cx.local().out.begin_response(id, label);
        cx.core.local.acting = Some(id);
        if let Err(reply) = handler(&mut cx)
            && !cx.connection().is_closing()
        {
            cx.reply(reply);
        }
        cx.core.local.acting = None;
        let (local, is_complete) = (cx.local(), cx.connection().wait.is_none());
        let (size, label) =
            local.out.end_response(cx.receiver(), local.name(), local.now.wall, is_complete);
        let allowance = cx.page_size();
        if size > LONG_RESPONSE {
            cx.spend_on_response(size);
        }
        let connection = cx.connection_mut();
        if let Some(wait) = &mut connection.wait {
            wait.label = label;
        } else if size > LONG_RESPONSE && !connection.is_closing() {
            // So that nobody is dropped for asking several long questions at once.
            connection.undrained = connection.undrained.saturating_add(size);
            if connection.undrained > allowance {
                cx.wait_for(Awaited::Drain(None));
            }
        }
    }
}

impl Context<'_> {
    fn command_for(
        &self,
        message: &Message<'_>,
        is_sound: bool,
    ) -> Result<&'static Command, Reply> {
        let is_registered = self.connection().user().is_some();
        let command = match commands::find(message.command) {
            Some(command) => command,
            None if is_registered => return Err(ERR_UNKNOWNCOMMAND.arg(message.command)),
            None => return Err(ERR_NOTREGISTERED),
        };
        match command.access {
            Access::Unregistered if is_registered => return Err(ERR_ALREADYREGISTERED),
            Access::Users | Access::Operators(_) if !is_registered => {
                return Err(ERR_NOTREGISTERED);
            }
            Access::Operators(privilege) => self.local().needs(self.user()?, privilege)?,
            _ => {}
        }
        if !is_sound && !command.mends_encoding {
            return Err(Reply::fail(command.name, "INVALID_UTF8")
                .text("This server takes UTF-8 only; set your client's encoding to it"));
        }
        let params = &message.params;
        let is_first_empty = command.min_params > 0 && params.first() == Some(&"");
        if params.len() < command.min_params || is_first_empty {
            return Err(ERR_NEEDMOREPARAMS.arg(command.name));
        }
        Ok(command)
    }

    pub fn spend_on_response(&mut self, size: usize) {
        let (id, Local { connections, settings, now, .. }) = (self.id(), &mut self.core.local);
        if let Some(connection) = connections.get_mut(id) {
            connection.spend_bytes(size, now.steady, &settings.limits);
        }
    }

    fn count(&mut self, command: &Command) {
        self.spend(command.extra_cost);
        let counts = &mut self.core.local.command_counts;
        match counts.get_mut(command.name) {
            Some(count) => *count = count.saturating_add(1),
            None => _ = counts.insert(command.name.into(), 1),
        }
    }
}
