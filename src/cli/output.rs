//! Shows the server's answers. Users wrote much of them, so nothing reaches the terminal that
//! could steer it.

use std::io::{self, ErrorKind, Write};

use serde_json::Value;

#[derive(clap::Args)]
pub struct Output {
    /// Print JSON, for scripts
    #[arg(long)]
    pub json: bool,
}

impl Output {
    pub fn show(
        &self,
        value: &Value,
        for_people: impl FnOnce(&Value) -> String,
    ) -> anyhow::Result<()> {
        print(&if self.json { safe_json(&format!("{value:#}\n")) } else { for_people(value) })
    }
}

/// A reader that has seen enough, as `head` does, is no failure.
pub fn print(text: &str) -> anyhow::Result<()> {
    match io::stdout().write_all(text.as_bytes()).and_then(|()| io::stdout().flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

/// Control characters, and those that reorder or break a line.
fn steers(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

fn escaped(text: &str, must_escape: impl Fn(char) -> bool) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        match must_escape(c) {
            true => safe += &format!("\\u{:04x}", u32::from(c)),
            false => safe.push(c),
        }
    }
    safe
}

/// For JSON too, in which the escapes mean the same, and a line break is never inside a string.
pub fn safe_json(text: &str) -> String {
    escaped(text, |c| c != '\n' && steers(c))
}

pub fn cell(value: &Value) -> String {
    match value {
        Value::Null => "-".into(),
        Value::Bool(holds) => if *holds { "yes" } else { "no" }.into(),
        Value::Number(number) => number.to_string(),
        Value::String(text) if text.is_empty() => "-".into(),
        Value::String(text) => escaped(text, steers),
        Value::Array(items) if items.is_empty() => "-".into(),
        Value::Array(items) => Vec::from_iter(items.iter().map(cell)).join(" "),
        Value::Object(_) => escaped(&value.to_string(), steers),
    }
}

fn aligned(rows: &[Vec<String>]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths = Vec::from_iter((0..rows.first().map_or(0, Vec::len)).filter_map(width));
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  "));
        format!("{}\n", String::from_iter(cells).trim_end())
    };
    rows.iter().map(line).collect()
}

/// Each column is a heading and a JSON pointer into an item.
pub fn table(items: &[Value], columns: &[(&str, &str)]) -> String {
    let headings = columns.iter().map(|(heading, _)| heading.to_string()).collect();
    let rows = items.iter().map(|item| {
        columns.iter().map(|(_, place)| cell(item.pointer(place).unwrap_or(&Value::Null))).collect()
    });
    aligned(&Vec::from_iter([headings].into_iter().chain(rows)))
}

/// One line for each field, with dotted names for those inside others.
pub fn fields(value: &Value) -> String {
    let mut rows = Vec::new();
    flatten("", value, &mut rows);
    aligned(&rows)
}

fn flatten(name: &str, value: &Value, rows: &mut Vec<Vec<String>>) {
    match value {
        Value::Object(fields) => fields.iter().for_each(|(key, value)| {
            flatten(format!("{name}.{key}").trim_start_matches('.'), value, rows);
        }),
        Value::Array(items) if items.iter().any(Value::is_object) => {
            (1..).zip(items).for_each(|(n, item)| flatten(&format!("{name}[{n}]"), item, rows));
        }
        _ => rows.push(vec![name.into(), cell(value)]),
    }
}
