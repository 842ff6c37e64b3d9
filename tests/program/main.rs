//! Whole-program tests: the real binaries, over TCP and TLS on loopback.

mod harness;
