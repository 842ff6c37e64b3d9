//! The template and the manual, checked against the code.

use figment::providers::{Format, Toml};
use figment::value::{Dict, Value};

use super::*;

/// Dotted keys with their values, taking the first entry of a repeated section.
fn flatten(document: Dict) -> Vec<(String, Value)> {
    let mut keys = Vec::new();
    for (name, value) in document {
        match value.as_array().and_then(<[_]>::first).unwrap_or(&value).as_dict().cloned() {
            Some(table) => {
                keys.extend(flatten(table).into_iter().map(|(k, v)| (format!("{name}.{k}"), v)));
            }
            None => keys.push((name, value)),
        }
    }
    keys
}

fn key_names(document: Dict) -> Vec<String> {
    flatten(document).into_iter().map(|(key, _)| key).collect()
}

/// What the file means, apart from its ports.
fn meaning(toml: &str) -> Value {
    let (mut document, ..) =
        Source::read(Some(&Folder::new().write("a.toml", toml))).unwrap().parse(&[]).unwrap();
    document.listen.clear();
    (document.web.address, document.admin.address) = (None, None);
    Value::serialize(document).unwrap()
}

#[test]
fn the_template_shows_every_key_and_the_true_defaults() {
    let uncommented = |keep: fn(&str) -> bool| {
        let lines = TEMPLATE.lines().filter(|line| !line.starts_with("# ") && keep(line));
        Vec::from_iter(lines.map(|line| line.trim_start_matches('#'))).join("\n")
    };
    let config = Folder::new().load(TEMPLATE).unwrap();
    let without_a_file = load_with(None, &[]).unwrap().listen;
    assert_eq!(
        Vec::from_iter(without_a_file.iter().map(|it| it.address.port())),
        [6667, 6697, 8067]
    );
    assert_eq!((config.listen, config.warnings), (without_a_file, vec![]));
    assert_eq!(meaning(&uncommented(|line| !line.contains("# example"))), meaning(""));
    let mut shown = key_names(Toml::from_str(&uncommented(|_| true)).unwrap());
    shown.extend(["listen.tls", "listen.proxy"].map(String::from));
    shown.sort();
    assert_eq!(shown, key_names(schema::outline()));
}

#[test]
fn the_manual_gives_every_key_and_its_true_default() {
    let rows = include_str!("../../../docs/configuration.md").lines().filter_map(|line| {
        let mut cells = line.strip_prefix("| `")?.split(" | ");
        Some((cells.next()?.strip_suffix('`')?, cells.next()?))
    });
    let mut rows: Vec<_> = rows.collect();
    rows.sort();
    assert_eq!(Vec::from_iter(rows.iter().map(|row| row.0)), key_names(schema::outline()));
    for ((key, written), (_, default)) in rows.into_iter().zip(flatten(schema::outline())) {
        let section = key.rsplit_once('.').unwrap().0;
        let is_repeated = section == "mesh.peer" || schema::REPEATED_SECTIONS.contains(&section);
        match written.trim_matches('`') {
            "none" if key == "oper.class" => assert_eq!(default.as_str(), Some("")),
            "none" => assert!(matches!(default, Value::Empty(..)), "{key} has a default"),
            "required" => assert!(is_repeated, "{key} is optional"),
            written if is_repeated => assert_eq!(written.parse(), Ok(default), "{key}"),
            written => assert_eq!(meaning(&format!("{key} = {written}")), meaning(""), "{key}"),
        }
    }
}

#[test]
fn the_table_of_limits_has_every_configurable_one_with_its_true_default() {
    let quoted = include_str!("../../../docs/limits.md").split('`').skip(1).step_by(2);
    let settings = Vec::from_iter(quoted.filter(|text| text.contains(" = ")));
    for setting in &settings {
        assert_eq!(meaning(setting), meaning(""), "{setting}");
    }
    let marks = ["limits.", "history.", ".max_", ".min_", "mesh.log_", "timeout", "lifetime"];
    let is_limit = |key: &&String| marks.iter().any(|mark| key.contains(mark));
    for key in key_names(schema::outline()).iter().filter(is_limit) {
        let is_listed = settings.iter().any(|setting| setting.starts_with(&format!("{key} = ")));
        assert!(is_listed, "docs/limits.md lacks {key}");
    }
}
