use ermine_network::{Action, UserUpdate};
use ermine_proto::numerics::{ERR_NOTREGISTERED, RPL_NOWAWAY, RPL_UNAWAY};

use super::{Access, Args, Command};
use crate::caps::Caps;
use crate::context::{Context, Outcome};
use crate::lengths;

pub const AWAY: Command =
    Command::new("AWAY", away, "AWAY [<text>]\nMarks you as away or, without text, as back.")
        .access(Access::Anyone)
        .free_text(0);

fn away(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let has_pre_away = cx.connection().caps.has(Caps::PRE_AWAY);
    if !has_pre_away && cx.connection().user().is_none() {
        return Err(ERR_NOTREGISTERED);
    }
    let text = args.clipped(0, lengths::AWAY).unwrap_or_default();
    cx.reply(if text.is_empty() { RPL_UNAWAY } else { RPL_NOWAWAY });
    // `*` speaks for this connection alone, and anything else for the whole user.
    let is_absent = has_pre_away && text == "*";
    let (text, connection) = (Some(text).filter(|_| !is_absent), cx.connection_mut());
    if text.as_ref().is_none_or(String::is_empty) {
        connection.is_absent = is_absent;
    }
    match connection.registration_mut() {
        Some(form) => form.wishes.away = text,
        None => cx.publish_away(text)?,
    }
    Ok(())
}

impl Context<'_> {
    /// Tells the network whether someone is at this connection, and of any new away text.
    pub fn publish_away(&mut self, text: Option<String>) -> Outcome {
        let (user, connection) = (self.user()?, self.connection());
        let own = user.attachments().iter().find(|it| Some(it.id) == connection.attachment);
        if let Some(own) = own.filter(|own| own.is_absent != connection.is_absent) {
            self.emit(Action::SetAbsent(user.id, own.id, !own.is_absent));
        }
        text.map_or(Ok(()), |it| {
            self.update(UserUpdate::Away(Some(it).filter(|it| !it.is_empty())))
        })
    }
}
