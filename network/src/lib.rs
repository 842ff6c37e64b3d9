//! Ermine's replicated state.
