//! `draft/persistence`: a client's view of whether its user is always on.

use ermine_calls::{Answer, Hidden, Request, Service};
use ermine_network::records::Presence;
use ermine_proto::{Line, Reply};

use super::{Args, Command};
use crate::caps::Caps;
use crate::context::{Context, Outcome};
use crate::services::Purpose;

pub const PERSISTENCE: Command = Command::new(
    "PERSISTENCE",
    persistence,
    "PERSISTENCE GET | SET <ON, OFF or DEFAULT>
Shows or sets whether you stay in your channels while you have no connection.",
);

fn fail(code: &str, text: &str) -> Reply {
    Reply::fail(PERSISTENCE.name, code).text(text)
}

fn persistence(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let [subcommand, setting] = [0, 1].map(|at| args.get(at).to_ascii_uppercase());
    match (subcommand.as_str(), setting.as_str()) {
        ("GET" | "SET", _) if cx.account().is_none() => {
            Err(fail("ACCOUNT_REQUIRED", "An account is required"))
        }
        ("GET", _) => conclude_persistence(cx, &Answer::default()),
        ("SET", "ON" | "OFF" | "DEFAULT") => {
            let text = Hidden(format!("SET ALWAYS-ON {setting}"));
            cx.call(
                Request::Command { service: Service::NickServ, text, channel: None },
                Purpose::Persistence,
            )
        }
        ("SET" | "", _) => Err(fail("INVALID_PARAMETERS", "Invalid parameters")),
        // The specification leaves room for more.
        _ => Ok(()),
    }
}

pub fn conclude_persistence(cx: &mut Context<'_>, answer: &Answer) -> Outcome {
    if let Some(why) = answer.notices.first().filter(|_| answer.refusal.is_some()) {
        return Err(fail("INTERNAL_ERROR", why));
    }
    cx.send_persistence();
    Ok(())
}

impl Context<'_> {
    /// The account's choice, and whether its user stays.
    fn persistence(&self) -> Option<(Presence, bool)> {
        let account = self.network().account(self.account()?)?;
        Some((account.presence, self.network().stays_on(account)))
    }

    fn send_persistence(&mut self) {
        self.connection_mut().told_persistence = self.persistence();
        let Some((presence, stays)) = self.persistence() else { return };
        let choice = match presence {
            Presence::Default => "DEFAULT",
            Presence::AlwaysOn => "ON",
            Presence::Shared | Presence::Separate => "OFF",
        };
        let line = Line::new(self.local().name(), PERSISTENCE.name);
        self.send(&line.args(["STATUS", choice, if stays { "ON" } else { "OFF" }]));
    }

    /// Tells a client that has the capability, unless it knows or is about to be answered.
    pub fn report_persistence(&mut self) {
        let connection = self.connection();
        if connection.caps.has(Caps::PERSISTENCE)
            && connection.told_persistence != self.persistence()
            && !connection.wait.as_ref().is_some_and(|wait| wait.awaited.sets_persistence())
        {
            self.send_persistence();
        }
    }
}
