//! The configuration from files and variables.
