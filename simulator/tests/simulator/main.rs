//! Random storms, the checkers themselves, and conversations across several nodes.

mod accounts;
mod checkers;
mod commands;
mod conflicts;
mod conversation;
mod extensions;
mod faults;
mod rules;
mod settings;
mod splits;
mod storms;
