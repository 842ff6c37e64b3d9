//! The past of channels and of private talk.
//!
//! Every node applies every event, so each keeps the recent past of every conversation, apart from
//! the replicated state. Services store that of registered channels and of talk between accounts.
//! A query merges the two.

mod backlog;
mod conversation;
mod entry;
mod inquiry;
mod mailbox;
mod playback;
mod recent;
mod recording;
mod replay;
mod selection;
mod targets;
mod view;

use minicbor::{Decode, Encode};

use self::backlog::Backlog;
pub use self::entry::{Body, Entry};
pub use self::inquiry::{Goal, Inquiry, PATIENCE};
pub use self::playback::Playback;
use self::recent::{Key, Recent};
use self::replay::Absences;
pub use self::selection::{Point, Selection};
pub use self::view::{View, is_kept_between};

/// How many messages one command may ask for.
pub const MAX_PAGE: usize = 100;

#[derive(Default, Encode, Decode)]
pub struct History {
    #[n(0)]
    recent: Recent,
    #[n(1)]
    backlog: Backlog,
    #[n(2)]
    absences: Absences,
}
