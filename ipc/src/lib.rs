//! Framing, numbering and acknowledgement between Ermine's local processes.
//!
//! The invariant: whatever is pushed into one [`link::Link`] comes out of its peer once and in
//! order, however often the socket between them is replaced or an end is restored from a checkpoint.
//!
//! Every message is CBOR with numbered fields. A reader skips fields and records that it does not
//! know, so processes of different releases can talk. Never reuse or renumber a field.

pub mod admin_control;
pub mod clients;
pub mod control;
pub mod frame;
pub mod ircd_control;
pub mod latencies;
pub mod link;
pub mod listener_control;
pub mod lookup;
pub mod services_control;
pub mod socket;
pub mod worker_control;
