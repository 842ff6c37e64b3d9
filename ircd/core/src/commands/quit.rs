use super::{Access, Args, Command};
use crate::context::{Context, Outcome};

pub const QUIT: Command = Command::new("QUIT", quit, "QUIT [<reason>]\nDisconnects you.")
    .access(Access::Anyone)
    .mends_encoding();

/// Clients have no business sending it, and an answer could start a loop with another server.
pub const ERROR: Command = Command::new(
    "ERROR",
    |_, _| Ok(()),
    "ERROR <text>\nA server's last line. From a client it is ignored.",
)
.access(Access::Anyone)
.mends_encoding();

fn quit(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let reason = args.given(0).filter(|reason| cx.screen(QUIT.name, reason).is_ok());
    // The prefix keeps a reason from passing for a split or a kill.
    let reason = reason.map_or("Client quit".into(), |reason| format!("Quit: {reason}"));
    cx.core.disconnect(cx.id(), &reason);
    Ok(())
}
