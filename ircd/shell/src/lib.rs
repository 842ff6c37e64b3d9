//! The I/O shell around Ermine's protocol core.
