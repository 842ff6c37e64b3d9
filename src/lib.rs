//! The command line, the configuration, the supervisor, and the entry points of its children.
//!
//! The invariant: the supervisor holds whatever must outlive a child (ports, memory files and
//! binaries), and no child outlives the supervisor.

mod admin;
pub mod children;
pub mod cli;
pub mod config;
mod errand;
mod management;
mod program;
mod secrets;
mod supervisor;

pub use admin::open_paths;
