//! The JSON that operators and scripts exchange with a server, from which the OpenAPI document is made.
//!
//! The invariant: programs rely on these names, so a field is only ever added, and with a default.
//! Times are in ISO 8601, in UTC. Nothing here holds a secret, but for what opens a chat session.

pub mod chat;
pub mod management;
pub mod readings;
pub mod rules;
pub mod views;
