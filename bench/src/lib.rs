//! A load generator for any IRC server.
