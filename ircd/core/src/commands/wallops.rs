use ermine_network::{Action, Signal};

use super::{Args, Command};
use crate::context::{Context, Outcome};
use crate::operators::Privilege;

pub const WALLOPS: Command =
    Command::new("WALLOPS", wallops, "WALLOPS <text>\nSends a message to all who have mode +w.")
        .privilege(Privilege::WALLOPS)
        .min_params(1);

fn wallops(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let (by, text) = (cx.user()?.as_actor(), args.rest(0).unwrap_or_default());
    cx.audit("wallops", &text, None);
    cx.emit(Action::Signal(Signal::Wallops { by, text }));
    Ok(())
}
