//! What the ircd and services say to each other.
//!
//! The invariant: every message is safe to lose or to repeat. A caller asks again until it has an
//! answer, services answer a repeated call as they did the first time, and on a new socket they
//! start over with an [`Offer`].

mod call;
pub mod history;
mod link;

pub use call::{
    Answer, Call, CallId, Caller, ChannelAct, ChannelFacts, Effect, Hidden, Refusal, Request,
    Service,
};
pub use link::{FromServices, Offer, Records, ToServices};
