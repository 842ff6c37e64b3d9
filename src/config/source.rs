//! Merges the file and the environment into one document.

use std::path::{self, Path, PathBuf};

use figment::Figment;
use figment::error::Kind;
use figment::providers::{Env, Format, Serialized, Toml};
use figment::value::{Dict, Value};

use super::DEFAULT_FILE;
use super::error::{Error, Fault, Origins};
use super::schema::{self, Document, OPTIONAL_NUMBERS, REPEATED_SECTIONS, Server};

const DATA_DIR: &str = "server.data_dir";

/// Dotted keys and the text that the environment gives them.
pub(super) type Variables = [(String, String)];

pub(super) fn environment() -> Vec<(String, String)> {
    // Other names with this prefix are not configuration.
    let is_key = |key: &str| key.contains('.') || REPEATED_SECTIONS.contains(&key);
    let variables = Env::prefixed("ERMINE_").split("__");
    let variables = variables.iter().map(|(key, value)| (key.into_string(), value));
    variables.filter(|(key, _)| is_key(key)).collect()
}

pub(super) struct Source {
    pub file: Option<PathBuf>,
    /// What relative paths start from.
    folder: PathBuf,
    text: String,
    warning: Option<String>,
}

impl Source {
    pub fn read(given: Option<&Path>) -> Result<Self, Error> {
        let path = path::absolute(given.unwrap_or(DEFAULT_FILE.as_ref())).map_err(|cause| {
            Error(format!("cannot locate the configuration: {cause}; give --config a full path"))
        })?;
        let folder = path.parent().unwrap_or(&path).to_owned();
        if given.is_none() && path.symlink_metadata().is_err() {
            return Ok(Self { file: None, folder, text: String::new(), warning: None });
        }
        let read = ermine_text::read(&path).map_err(|problem| match path.try_exists() {
            Ok(false) => Error(format!("{problem}, or write the file with `ermine init`")),
            _ => Error(problem),
        })?;
        Ok(Self { warning: read.warning(&path), text: read.text, file: Some(path), folder })
    }

    pub fn resolve(&self, path: &Path) -> PathBuf {
        self.folder.join(path)
    }

    /// The document, where its values came from, and warnings.
    pub fn parse(&self, variables: &Variables) -> Result<(Document, Origins, Vec<String>), Error> {
        let origins = self.origins(variables);
        let outline = Value::from(schema::outline());
        let mut figment = Figment::from(Serialized::defaults(self.table()?));
        for (key, text) in variables {
            figment = figment.merge(Serialized::default(key, typed(&outline, key, text)));
        }
        let document = extract(&figment).map_err(|it| origins.error(&it.key, it.problem))?;
        Ok((document, origins, Vec::from_iter(self.warning.clone())))
    }

    pub fn data_dir(&self, variables: &Variables) -> Result<PathBuf, Error> {
        if let Some((_, path)) = variables.iter().find(|(key, _)| key == DATA_DIR) {
            return Ok(self.resolve(path.as_ref()));
        }
        let named = match self.table() {
            Ok(table) => Value::from(table).find(DATA_DIR),
            Err(error) => self.data_dir_line().map_err(|()| error)?,
        };
        let path = match named {
            Some(Value::String(_, path)) => path.into(),
            Some(_) => return Err(self.origins(&[]).error(DATA_DIR, "write a path in quotes")),
            None => Server::default().data_dir,
        };
        Ok(self.resolve(&path))
    }

    /// Reads the one line that matters of a file that is not valid TOML.
    fn data_dir_line(&self) -> Result<Option<Value>, ()> {
        let names_it =
            |line: &&str| line.split('#').next().is_some_and(|code| code.contains("data_dir"));
        let Some(line) = self.text.lines().map(str::trim).find(names_it) else { return Ok(None) };
        let table = Value::from(Toml::from_str::<Dict>(line).map_err(drop)?);
        table.find_ref("data_dir").or(table.find_ref(DATA_DIR)).cloned().map(Some).ok_or(())
    }

    fn origins(&self, variables: &Variables) -> Origins {
        let overridden = variables.iter().map(|(key, _)| key.clone()).collect();
        Origins { file: self.file.clone(), overridden }
    }

    fn table(&self) -> Result<Dict, Error> {
        // The parser's own message quotes the whole line, which may hold a password.
        Toml::from_str(&self.text).map_err(|error| {
            let at = error.span().map_or(0, |span| span.start);
            let before = self.text.get(..at).unwrap_or_default();
            let number = before.matches('\n').count() + 1;
            let line = self.text.lines().nth(number - 1).unwrap_or_default();
            let is_key = |key: &&str| key.chars().all(|c| c.is_alphabetic() || "._".contains(c));
            let key = line.split_once('=').map(|(key, _)| key.trim()).filter(is_key);
            let key = key.filter(|key| !key.is_empty()).map(|key| format!(" ({key})"));
            let cause = error.message().trim().replace('\n', ", ");
            let remedy = match self.text.get(at..).and_then(|rest| rest.chars().next()) {
                // Pasting from a web page brings curly quotes and no-break spaces.
                Some(odd) if !odd.is_ascii() => {
                    format!("retype the character U+{:04X} in plain ASCII", u32::from(odd))
                }
                Some('[') if cause.contains("duplicate") => {
                    "put these keys under the heading that is already there".into()
                }
                _ => r#"write each key once, as key = "text""#.into(),
            };
            self.origins(&[]).error(
                &format!("line {number}{}", key.unwrap_or_default()),
                format!("not valid TOML: {cause}; {remedy}"),
            )
        })
    }
}

/// The value that `text` gives to `key`, outside a file.
pub(super) fn typed(outline: &Value, key: &str, text: &str) -> Value {
    // A password of digits, or a description with a comma, is still text.
    match outline.find_ref(key).filter(|_| !OPTIONAL_NUMBERS.contains(&key)) {
        Some(Value::String(..) | Value::Empty(..)) => Value::from(text),
        _ => text.parse().unwrap_or_else(|never| match never {}),
    }
}

pub(super) fn extract(figment: &Figment) -> Result<Document, Fault> {
    let outline = Value::from(schema::outline());
    let merged: Dict = figment.extract().map_err(explain)?;
    check_keys("", &merged.into(), &outline, &outline)?;
    figment.extract().map_err(explain)
}

fn check_keys(path: &str, given: &Value, known: &Value, outline: &Value) -> Result<(), Fault> {
    match (given, known) {
        (Value::Dict(_, given), Value::Dict(_, known)) => {
            given.iter().try_for_each(|(key, value)| {
                let path = if path.is_empty() { key.clone() } else { format!("{path}.{key}") };
                match known.get(key) {
                    Some(known) => check_keys(&path, value, known, outline),
                    None => Err(Fault::new(path, unknown_key(key, known, outline))),
                }
            })
        }
        (Value::Array(_, entries), Value::Array(_, known)) if !known.is_empty() => {
            (1..).zip(entries).try_for_each(|(number, entry)| {
                check_keys(&format!("{path}[{number}]"), entry, &known[0], outline)
            })
        }
        (_, Value::Dict(..)) => Err(Fault::new(path, format!("write it as a section, [{path}]"))),
        (_, Value::Array(_, known)) if known.first().and_then(Value::as_dict).is_some() => {
            Err(Fault::new(path, format!("write each entry as a section, [[{path}]]")))
        }
        _ => Ok(()),
    }
}

fn unknown_key(key: &str, known: &Dict, outline: &Value) -> String {
    let closest = known.keys().map(|name| (strsim::jaro(key, name), name));
    let closest = closest.max_by(|a, b| a.0.total_cmp(&b.0)).filter(|(score, _)| *score > 0.8);
    let mut sections = outline.as_dict().into_iter().flatten();
    let home = sections.find(|(_, keys)| keys.as_dict().is_some_and(|keys| keys.contains_key(key)));
    let names = Vec::from_iter(known.keys().map(String::as_str)).join(", ");
    match (home, closest) {
        (Some((section, _)), _) => {
            format!("unknown key here; move it under [{section}], or use one of: {names}")
        }
        (None, Some((_, name))) => format!("unknown key; did you mean `{name}`?"),
        (None, None) => format!("unknown key; remove it, or use one of: {names}"),
    }
}

/// Says what was expected and not what was found, which may be a secret.
fn explain(error: figment::Error) -> Fault {
    let mut key = String::new();
    for step in &error.path {
        match step.parse::<usize>() {
            Ok(index) => key += &format!("[{}]", index + 1),
            Err(_) if key.is_empty() => key += step,
            Err(_) => key += &format!(".{step}"),
        }
    }
    let problem = match error.kind {
        Kind::InvalidType(_, expected) | Kind::InvalidValue(_, expected) => {
            let wanted = match expected.as_str() {
                "a boolean" => "true or false, without quotes",
                "a string" | "path string" => "text in quotes",
                "a sequence" => r#"a list, like ["a", "b"]"#,
                "IPv4 address" => r#"an address in quotes, like "127.0.0.2""#,
                "u16" => "a whole number up to 65535",
                "u32" | "usize" => "a whole number up to 4294967295, without quotes",
                _ => "one of its words, in quotes",
            };
            format!("wrong kind of value; write {wanted}")
        }
        Kind::UnknownVariant(found, names) => {
            format!("{found:?} is unknown; use one of: {}", names.join(", "))
        }
        Kind::MissingField(name) => format!("`{name}` is missing; add it"),
        other => other.to_string(),
    };
    Fault { key, problem }
}
