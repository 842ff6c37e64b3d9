//! Messages that say where a wrong value came from.

use std::path::PathBuf;

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(pub(super) String);

/// A wrong value. The key is dotted, with the number of the entry if need be: `oper[2].name`.
pub(super) struct Fault {
    pub key: String,
    pub problem: String,
}

impl Fault {
    pub fn new(key: impl Into<String>, problem: impl Into<String>) -> Self {
        Self { key: key.into(), problem: problem.into() }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Origins {
    pub file: Option<PathBuf>,
    /// The dotted keys that variables set.
    pub overridden: Vec<String>,
}

impl Origins {
    pub fn error(&self, key: &str, problem: impl AsRef<str>) -> Error {
        self.keyed_error(&format!("{key}: {}", problem.as_ref()))
    }

    /// For a message that begins with its key.
    pub fn keyed_error(&self, message: &str) -> Error {
        let named = message.trim_start_matches('`').split([':', '`', ' ', '[']).next();
        let named = named.unwrap_or_default();
        let covers = |key: &&String| is_within(key, named) || is_within(named, key);
        let origin = match (self.overridden.iter().find(covers), &self.file) {
            (Some(key), _) => format!("variable ERMINE_{}", key.replace('.', "__").to_uppercase()),
            (None, Some(file)) => file.display().to_string(),
            (None, None) => "the default configuration".into(),
        };
        Error(format!("{origin}: {message}"))
    }
}

fn is_within(key: &str, section: &str) -> bool {
    key.strip_prefix(section).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}
