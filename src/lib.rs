//! The command line, configuration and supervisor.

pub mod config;
