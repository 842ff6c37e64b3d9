//! Strict transport security. It is offered like a capability, but never requested or withdrawn.

use ermine_settings::Sts;

use crate::Core;
use crate::caps::{self, Caps};
use crate::context::Context;

pub const NAME: &str = "sts";

/// What the connection is to be told of a policy. Nothing if it could not read a value.
pub fn value(cx: &Context<'_>, policy: Option<Sts>) -> Option<String> {
    // The port speaks no WebSocket.
    let can_follow = cx.connection().is_secure || !cx.connection().is_web;
    let Sts { port, duration, preload } = policy.filter(|_| can_follow)?;
    cx.connection().caps.has(Caps::VERSION_302).then(|| match cx.connection().is_secure {
        true => {
            format!("duration={}{}", duration.0.as_secs(), if preload { ",preload" } else { "" })
        }
        false => format!("port={port}"),
    })
}

impl Core {
    pub(crate) fn announce_sts(&mut self, former: Option<Sts>) {
        let policy = self.local.settings.sts;
        for id in if policy == former { Vec::new() } else { self.local.connections.ids() } {
            let Some(cx) = Context::new(self, id) else { continue };
            let (old, connection) = (value(&cx, former), cx.connection());
            let ended = (old.is_some() && connection.is_secure).then(|| "duration=0".into());
            let new = value(&cx, policy).or(ended).filter(|new| Some(new) != old.as_ref());
            if let Some(new) = new.filter(|_| !connection.is_closing()) {
                cx.send(&caps::head(&cx, "NEW").text(&caps::spell(NAME, &new, connection.caps)));
            }
        }
    }
}
