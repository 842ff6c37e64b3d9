use ermine_network::{Action, UserId, UserUpdate};
use ermine_proto::names::ChannelName;
use ermine_proto::numerics::{
    ERR_NOSUCHNICK, ERR_UMODEUNKNOWNFLAG, ERR_USERSDONTMATCH, RPL_UMODEIS,
};

use super::mode_channel::channel_mode;
use super::{Args, Command};
use crate::context::{Context, Outcome};
use crate::modes::user::{Control, OPERATOR, TABLE};
use crate::modes::{self, user};
use crate::operators::Privilege;

pub const MODE: Command = Command::new(
    "MODE",
    mode,
    "MODE <channel or your nick> [<modes> {<parameter>}]
Shows or changes modes. A list mode without a mask shows the list. See CMODES and UMODES.",
)
.min_params(1);

fn mode(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    if args.get(0).starts_with(ChannelName::PREFIX) {
        return channel_mode(cx, args);
    }
    let user = cx.user()?;
    if cx.user_named(args.get(0))?.id != user.id {
        return Err(ERR_USERSDONTMATCH);
    }
    let Some(wanted) = args.given(1) else {
        cx.reply(RPL_UMODEIS.arg(user::describe(user)));
        return Ok(());
    };
    change_user_modes(cx, user.id, wanted)
}

/// As far as the user itself may.
pub fn change_user_modes(cx: &mut Context<'_>, id: UserId, wanted: &str) -> Outcome {
    let user = cx.network().user(id).ok_or_else(|| ERR_NOSUCHNICK.arg("*"))?;
    let mut changes = Vec::new();
    for (letter, on) in modes::parse(wanted) {
        let is_allowed = user::find(letter).is_some_and(|mode| match mode.control {
            Control::Anyone => true,
            Control::Operators => !on || cx.local().grants(user, Privilege::INSPECT),
            Control::ClearOnly => !on,
            Control::Nobody => false,
        });
        if is_allowed {
            changes.retain(|change: &(char, bool)| change.0 != letter);
            changes.push((letter, on));
        }
    }
    if changes.contains(&(OPERATOR, false)) {
        for mode in TABLE.iter().filter(|mode| mode.control == Control::Operators) {
            changes.retain(|change| change.0 != mode.letter);
            changes.push((mode.letter, false));
        }
    }
    changes.retain(|&(letter, on)| user.has_mode(letter) != on);
    if !changes.is_empty() {
        cx.emit(Action::Update(id, UserUpdate::Modes(changes)));
    }
    match modes::parse(wanted).all(|(letter, _)| user::find(letter).is_some()) {
        true => Ok(()),
        false => Err(ERR_UMODEUNKNOWNFLAG),
    }
}
