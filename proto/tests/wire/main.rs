//! The wire format, through its public interface.

mod examples;
mod properties;
mod vectors;
