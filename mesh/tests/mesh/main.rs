//! Real meshes on loopback.

mod bad_frames;
mod delivery;
mod keys;
mod links;
mod node;
mod relay;
