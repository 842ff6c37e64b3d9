use super::{Access, Args, Command};
use crate::context::{Context, Outcome};

pub const PASS: Command = Command::new(
    "PASS",
    pass,
    "PASS <password>\nGives the server's password, before NICK and USER.",
)
.access(Access::Unregistered)
.min_params(1)
.mends_encoding();

fn pass(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    if let Some(registration) = cx.connection_mut().registration_mut() {
        registration.password = Some(args.get(0).into());
    }
    Ok(())
}
