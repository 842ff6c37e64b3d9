//! The IRC wire: parsing, writing, tags, numerics, names, case folding and masks.
//!
//! The invariant: whatever text goes into a [`Line`], what comes out is one line of at most 512
//! bytes plus tags, in UTF-8, that parses back into the same parameters in the same positions.

mod casefold;
pub mod formatting;
mod line;
pub mod mask;
mod message;
pub mod names;
pub mod numerics;
pub mod tags;
pub mod time;

pub use casefold::{CaseMapping, Folded};
pub use line::{Line, MAX_BODY_LEN, Reply, clip, pack};
pub use message::{Message, ParseError, Sections};
