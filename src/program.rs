//! Ermine's five programs, and what each does as it starts.

use std::fmt;
use std::os::fd::{AsFd, AsRawFd};
use std::path::PathBuf;

/// What VERSION shows.
pub fn version() -> &'static str {
    // Keeps the text in one piece in the binary, where `strings` can find it.
    std::hint::black_box(concat!("ermine-", env!("CARGO_PKG_VERSION")))
}

/// A path that names an open file, whatever has become of the name it was opened by.
pub fn path_of(fd: impl AsFd) -> PathBuf {
    format!("/proc/self/fd/{}", fd.as_fd().as_raw_fd()).into()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Program {
    Supervisor,
    Listener,
    Auth,
    Ircd,
    Services,
}

impl Program {
    pub fn name(self) -> &'static str {
        match self {
            Self::Supervisor => "ermine",
            Self::Listener => "ermine-listener",
            Self::Auth => "ermine-auth",
            Self::Ircd => "ermine-ircd",
            Self::Services => "ermine-services",
        }
    }

    /// Names this process and starts its log, on standard error.
    pub fn begin(self, level: tracing::Level) {
        // A process that is started from a descriptor would show in `top` as a number.
        let _ = std::fs::write("/proc/self/comm", self.name());
        tracing_subscriber::fmt()
            .with_max_level(level)
            .with_target(false)
            .with_writer(std::io::stderr)
            .log_internal_errors(false)
            .init();
    }

    /// Ends a successful `--prove`, with the line that the supervisor looks for.
    pub fn proven(self) {
        println!("{self} {}", version());
    }
}

impl fmt::Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
