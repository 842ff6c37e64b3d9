//! MARKREAD.

use ermine_network::{ChannelId, Network, ReadMarkers, User, UserId};
use ermine_proto::names::{ChannelName, Nick};
use ermine_proto::time::{iso8601, parse_iso8601};
use ermine_proto::{Line, Reply};

use super::{Args, Command};
use crate::Core;
use crate::context::{Context, Outcome};
use crate::local::Local;

/// Milliseconds by which a marker may be ahead of this node's clock, as another node's may be.
const MAX_LEAD: u64 = 10_000;

pub const MARKREAD: Command = Command::new(
    "MARKREAD",
    markread,
    "MARKREAD <target> [timestamp=<YYYY-MM-DDThh:mm:ss.sssZ>]
Shows or advances how far you have read in a channel or a private talk. Only your own
connections are told.",
);

pub fn marker_line(network: &Network, local: &Local, user: &User, name: &str) -> Line {
    let line = Line::new(local.name(), "MARKREAD").arg(name);
    match user.markers().get(network.case_mapping().fold(name).as_str()) {
        Some(time) => line.arg(format_args!("timestamp={}", iso8601(time))),
        None => line.arg('*'),
    }
}

fn markread(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let fail = |code| Reply::fail("MARKREAD", code);
    let name = args.given(0).ok_or_else(|| fail("NEED_MORE_PARAMS").text("Missing parameters"))?;
    if ChannelName::new(name).is_none() && Nick::new(name).is_none() {
        return Err(fail("INVALID_PARAMS").arg(name).text("Invalid target"));
    }
    if let Some(given) = args.given(1) {
        let time = given.strip_prefix("timestamp=").and_then(parse_iso8601);
        let time =
            time.ok_or_else(|| fail("INVALID_PARAMS").arg(given).text("Invalid timestamp"))?;
        let time = time.min(cx.local().now.wall.saturating_add(MAX_LEAD));
        let readers = match cx.account() {
            Some(account) => Vec::from_iter(cx.network().logged_in_to(account)),
            None => vec![cx.user()?.id],
        };
        readers.into_iter().for_each(|reader| cx.core.advance_marker(reader, name, time));
    }
    cx.send(&marker_line(cx.network(), cx.local(), cx.user()?, name));
    Ok(())
}

impl Core {
    fn advance_marker(&mut self, reader: UserId, name: &str, time: u64) {
        let name = self.network.case_mapping().fold(name);
        let reader = self.network.any_user(reader);
        if let Some(reader) = reader.filter(|it| it.markers().get(name.as_str()) < Some(time)) {
            self.emit(reader.reading(ReadMarkers::one(name.as_str(), time)));
        }
    }

    /// Markers go by name, and a renamed channel is not to look unread.
    pub(crate) fn carry_markers_over(&mut self, id: ChannelId, old: &str) {
        let Some(new) = self.network.channel(id).map(|it| it.name.clone()) else { return };
        let old = self.network.case_mapping().fold(old);
        for reader in self.charges_in(id) {
            let time = self.network.user(reader).and_then(|it| it.markers().get(old.as_str()));
            time.into_iter().for_each(|time| self.advance_marker(reader, &new, time));
        }
    }
}
