use ermine_network::{Action, Signal};

use super::{Access, Args, Command};
use crate::context::{Context, Outcome};

pub const WALLOPS: Command =
    Command::new("WALLOPS", wallops, "WALLOPS <text>\nSends a message to all who have mode +w.")
        .access(Access::Operators)
        .min_params(1);

fn wallops(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let (by, text) = (cx.user()?.as_actor(), args.get(0).to_owned());
    cx.emit(Action::Signal(Signal::Wallops { by, text }));
    Ok(())
}
