//! The process that owns Ermine's client sockets.
