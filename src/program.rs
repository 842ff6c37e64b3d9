//! Ermine's programs, and what each does as it starts.

use std::fmt;
use std::os::fd::{AsFd, AsRawFd};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

use serde::{Deserialize, Serialize};

static LOGS_JSON: AtomicBool = AtomicBool::new(false);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    #[default]
    Text,
    Json,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::Args)]
pub struct Logging {
    #[arg(long = "log-level", hide = true, default_value = "info")]
    pub level: tracing::Level,
    #[arg(long = "log-format", hide = true, default_value = "text")]
    pub format: LogFormat,
}

impl Logging {
    /// What passes it on to a child.
    pub fn arguments(self) -> [&'static str; 4] {
        let format = if self.format == LogFormat::Json { "json" } else { "text" };
        ["--log-level", self.level.as_str(), "--log-format", format]
    }
}

/// Whether plain text on standard error would spoil this process's log.
pub fn logs_json() -> bool {
    LOGS_JSON.load(Ordering::Relaxed)
}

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
    /// The `ermine` binary, when it is started under this name.
    Admin,
}

impl Program {
    pub const ALL: [Self; 6] =
        [Self::Supervisor, Self::Listener, Self::Auth, Self::Ircd, Self::Services, Self::Admin];

    /// What the status and the metrics call it.
    pub fn role(self) -> &'static str {
        self.name().strip_prefix("ermine-").unwrap_or("supervisor")
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Supervisor => "ermine",
            Self::Listener => "ermine-listener",
            Self::Auth => "ermine-auth",
            Self::Ircd => "ermine-ircd",
            Self::Services => "ermine-services",
            Self::Admin => "ermine-admin",
        }
    }

    /// Names this process and starts its log, on standard error.
    pub fn begin(self, logging: Logging) {
        // A process that is started from a descriptor would show in `top` as a number.
        let _ = std::fs::write("/proc/self/comm", self.name());
        let log = tracing_subscriber::fmt()
            .with_max_level(logging.level)
            .with_writer(std::io::stderr)
            .log_internal_errors(false);
        LOGS_JSON.store(logging.format == LogFormat::Json, Ordering::Relaxed);
        match logging.format {
            LogFormat::Text => log.with_target(false).init(),
            LogFormat::Json => log.json().flatten_event(true).init(),
        }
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
