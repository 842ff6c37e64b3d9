//! The configuration from files and variables.

mod certificates;
mod files;
mod manual;
mod values;

use std::fs;

use tempfile::TempDir;

use super::*;

const TLS_PORT: &str = "[[listen]]\naddress = '127.0.0.1:6697'\ntls = true\n";

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.0.path().join(name);
        fs::write(&path, content).unwrap();
        path
    }

    fn load(&self, content: impl AsRef<[u8]>) -> Result<Config, Error> {
        self.load_overridden(content, &[])
    }

    fn load_overridden(
        &self,
        content: impl AsRef<[u8]>,
        variables: &[(&str, &str)],
    ) -> Result<Config, Error> {
        let variables = Vec::from_iter(variables.iter().map(|&(k, v)| (k.into(), v.into())));
        load_with(Some(&self.write("given.toml", content)), &variables)
    }
}

#[track_caller]
fn assert_says<T: std::fmt::Debug>(result: Result<T, Error>, words: &[&str]) {
    let message = result.unwrap_err().to_string();
    assert!(!message.contains('\n') && !message.contains("31337"), "{message}");
    assert!(words.iter().all(|word| message.contains(word)), "{words:?} not all in: {message}");
}

/// The same text as different editors save it.
fn savings(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    vec![
        text.into(),
        text.trim_end().into(),
        text.replace('\n', "\r").into(),
        text.chars().map(|c| u8::try_from(c).unwrap()).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        marked.into(),
    ]
}
