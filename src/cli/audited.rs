//! Puts work on the store in the audit log, whether the server runs or not.

use std::fs::DirBuilder;
use std::io::{self, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;

use crate::config;
use crate::management::audit::{self, Author};

#[derive(clap::Args)]
pub struct Audited {
    /// Why, for the audit log
    #[arg(long, value_name = "TEXT")]
    reason: Option<String>,
}

impl Audited {
    /// The cause of a failure is not recorded, since it can quote what was to be stored.
    pub fn run<T>(
        self,
        config: Option<&Path>,
        (action, what): (&str, &str),
        work: impl FnOnce() -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        audit::check_reason(self.reason.as_deref())?;
        let (data_dir, outcome) = (config::data_dir(config)?, work());
        if outcome.is_err() && !data_dir.exists() {
            return outcome;
        }
        let who = format!("uid:{}", rustix::process::geteuid().as_raw());
        let what = if outcome.is_ok() { what.into() } else { format!("failed: {what}") };
        let server = config::load(config).map(|config| config.settings.name).unwrap_or_default();
        let entry = Author { who, why: self.reason }.did(action, &what, &server);
        let made = DirBuilder::new().recursive(true).mode(0o700).create(&data_dir);
        if let Err(error) = made.and_then(|()| audit::append(&data_dir, vec![entry])) {
            let place = data_dir.display();
            writeln!(io::stderr(), "warning: cannot write the audit log in {place}: {error}")?;
        }
        outcome
    }
}

/// A file's name as the audit log gives it.
pub fn full_name(file: &Path) -> String {
    std::path::absolute(file).as_deref().unwrap_or(file).display().to_string()
}
