//! Conversations with one core, in virtual time.

mod capabilities;
mod channel_modes;
mod channels;
mod checkpoints;
mod determinism;
mod extensions;
mod isupport;
mod labels;
mod lifecycle;
mod limits;
mod lines;
mod listings;
mod masks;
mod messages;
mod metadata;
mod multiline;
mod operators;
mod presence;
mod privacy;
mod random_input;
mod recorder;
mod registration;
mod server_queries;
mod sim;
mod user_queries;
