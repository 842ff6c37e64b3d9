//! Why a file cannot be imported at all.

use std::io;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Read(#[from] io::Error),
    #[error("it is over {0}, which is more than one import takes")]
    TooLarge(&'static str),
    #[error("it is empty; give Atheme's services.db")]
    Empty,
    #[error("it is compressed or is not text; give Atheme's services.db, unpacked")]
    NotText,
    /// Never quotes the line, whose fields may have shifted.
    #[error("line {line}: {cause}")]
    Line { line: usize, cause: String },
}

impl Error {
    pub(crate) fn at(line: usize, cause: impl Into<String>) -> Self {
        Self::Line { line, cause: cause.into() }
    }
}
