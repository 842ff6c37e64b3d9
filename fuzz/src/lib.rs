//! Feeds damaged input to Ermine's parsers, and random conversations to its core, in this process.
//!
//! The invariant: a target and a seed give one input, and that input alone decides the outcome, so
//! every finding can be replayed from either.

mod campaign;
#[path = "../../ircd/core/tests/core/forms.rs"]
mod forms;
mod mutate;
mod targets;
mod trial;
mod world;

pub use campaign::{Campaign, Finding, Tally};
pub use mutate::Mutator;
pub use targets::{TARGETS, Target};
pub use trial::{Fault, attempt};
