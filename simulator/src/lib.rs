//! Runs the real cores and logs as a network in virtual time, under faults.
//!
//! The invariant: one seed decides everything, so a failure can be run again with a trace. The
//! checkers in [`check`] share no logic with the system, and see only what a core shows to any caller.

mod audit;
mod chatter;
pub mod check;
mod client;
mod faults;
mod links;
mod machine;
mod plan;
mod services;
mod sim;
mod storm;

pub use client::{Client, ClientId};
pub use links::{Damage, Shape, Way};
pub use machine::{Stimulus, hash_of};
pub use plan::{oper, settings};
pub use sim::{Sim, Tally};
pub use storm::{Failure, Storm};
