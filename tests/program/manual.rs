//! The manual against the command line, the routes and the tests that it names.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::harness::Site;
use crate::management_access::operations;

const MANAGEMENT: &str = include_str!("../../docs/management.md");

/// The text of every file with this extension, less what is built or fetched.
fn gather(folder: &Path, extension: &str) -> String {
    let texts = fs::read_dir(folder).unwrap().map(|entry| {
        let (path, name) = entry.map(|it| (it.path(), it.file_name())).unwrap();
        let name = name.to_string_lossy();
        if name.starts_with('.') || ["target", "node_modules", "ermine-data"].contains(&&*name) {
            String::new()
        } else if path.is_dir() {
            gather(&path, extension)
        } else if name.ends_with(extension) {
            fs::read_to_string(path).unwrap()
        } else {
            String::new()
        }
    });
    texts.collect()
}

fn quoted(text: &str) -> impl Iterator<Item = &str> {
    text.split('`').skip(1).step_by(2)
}

fn first_word(text: &str) -> &str {
    text.split(|c: char| !c.is_ascii_alphanumeric() && !"-_".contains(c)).next().unwrap()
}

fn rows(text: &str) -> impl Iterator<Item = Vec<&str>> {
    let cells = text.lines().filter_map(|line| line.strip_prefix("| ")?.strip_suffix(" |"));
    cells.skip(2).map(|cells| cells.split(" | ").collect())
}

fn operation_rows() -> impl Iterator<Item = Vec<&'static str>> {
    rows(MANAGEMENT.split("\n## ").find(|section| section.starts_with("Operations")).unwrap())
}

#[test]
fn every_limit_names_tests_that_exist() {
    let source = gather(env!("CARGO_MANIFEST_DIR").as_ref(), ".rs");
    let marked = source.split("test]").skip(1).filter_map(|rest| rest.split_once("fn "));
    // A macro runs the store's cases on each back end.
    let cases = source.lines().filter(|it| it.ends_with("(place: Place) {"));
    let starts = marked.chain(cases.filter_map(|line| line.split_once("fn ")));
    let tests = BTreeSet::from_iter(starts.map(|(_, rest)| first_word(rest)));

    let rows = rows(include_str!("../../docs/limits.md"));
    let limits = Vec::from_iter(rows.filter(|row| !row[0].starts_with("**")));
    assert!(limits.len() > 100);
    for row in limits {
        assert!(row.len() == 4 && quoted(row[3]).count() > 0, "{row:?}");
        for name in quoted(row[3]) {
            assert!(tests.contains(name), "docs/limits.md names {name}, which is no test");
        }
    }
}

#[test]
fn it_tells_of_every_subcommand_and_of_no_other() {
    let help = Site::new().ermine(&["--help"]).succeeds();
    let lines = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = lines.map_while(|line| line.split_whitespace().next());
    let known = BTreeSet::from_iter(names.filter(|name| *name != "help"));

    let pages = gather(&Path::new(env!("CARGO_MANIFEST_DIR")).join("docs"), ".md");
    let uses = ["`ermine ", "\nermine "].into_iter().flat_map(|start| pages.split(start).skip(1));
    let uses = uses.chain(operation_rows().flat_map(|row| quoted(row[0])));
    let told = uses.map(first_word).filter(|word| word.starts_with(char::is_alphabetic));
    assert_eq!(BTreeSet::from_iter(told), known);
}

#[test]
fn it_lists_the_management_routes() {
    let document: Value =
        serde_json::from_str(&Site::new().ermine(&["openapi"]).succeeds()).unwrap();
    let routes = operations(&document, "management");
    let paths = routes.iter().map(|route| first_word(route.split_once("/api/v1/").unwrap().1));
    let mut known = BTreeSet::from_iter(paths);
    assert!(known.remove("openapi") && MANAGEMENT.contains("`GET openapi.json`"));

    // After `with` come the fields of a body.
    let cells = operation_rows().map(|row| row[1].split(" with ").next().unwrap());
    let words = cells.flat_map(quoted).map(|text| first_word(text.rsplit(' ').next().unwrap()));
    assert_eq!(BTreeSet::from_iter(words.filter(|it| it.starts_with(char::is_lowercase))), known);
}
