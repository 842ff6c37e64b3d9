//! Reverse DNS and ident look-ups.
