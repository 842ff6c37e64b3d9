//! The link's guarantee, the sockets that carry it, and compatibility between releases.

mod compatibility;
mod link;
mod samples;
mod sockets;
