//! The web client's files.

use std::fs;

use crate::http_client::get;
use crate::web_requests::{visit, web_listener};

const PUBLIC: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../web/public");

fn paths_under(folder: &str) -> Vec<String> {
    let entries = fs::read_dir(format!("{PUBLIC}{folder}")).unwrap().map(Result::unwrap);
    let paths = entries.flat_map(|entry| {
        let path = format!("{folder}/{}", entry.file_name().display());
        if entry.path().is_dir() { paths_under(&path) } else { vec![path] }
    });
    paths.filter(|path| !path.contains("/.")).collect()
}

#[test]
fn one_connection_fetches_every_file_with_its_type() {
    let (listener, paths) = (web_listener(), paths_under(""));
    assert!(paths.iter().any(|path| path.ends_with(".js")));
    let mut browser = visit(&listener);
    browser.write(String::from_iter(paths.iter().map(|path| get(path, ""))));
    for path in paths {
        let response = browser.response();
        assert!(response.body == fs::read(format!("{PUBLIC}{path}")).unwrap(), "{path}");
        let expected = match path.rsplit('.').next().unwrap() {
            "html" => "text/html; charset=utf-8",
            "js" => "text/javascript; charset=utf-8",
            "css" => "text/css; charset=utf-8",
            "svg" => "image/svg+xml",
            "png" => "image/png",
            "webmanifest" => "application/manifest+json",
            _ => panic!("say which type {path} has"),
        };
        assert_eq!((response.status, response.header("Content-Type")), (200, Some(expected)));
    }
}

#[test]
fn the_page_comes_with_its_policy_and_is_revalidated_by_its_tag() {
    let listener = web_listener();
    let mut browser = visit(&listener);
    let page = browser.fetch(get("/?channel=a", "Upgrade: h2c\r\n"));
    assert!(page.body == fs::read(format!("{PUBLIC}/index.html")).unwrap());
    let policy = page.header("Content-Security-Policy").unwrap();
    assert!(policy.starts_with("default-src 'none'; script-src 'self'; style-src 'self'; "));
    assert_eq!(
        ["Cache-Control", "X-Content-Type-Options", "Referrer-Policy"].map(|it| page.header(it)),
        ["no-cache", "nosniff", "no-referrer"].map(Some)
    );
    let head = browser.ask("HEAD /%69ndex.html HTTP/1.1\r\n\r\n");
    assert!(head.contains(&format!("Content-Length: {}\r\n", page.body.len())), "{head}");
    let tag = page.header("ETag").unwrap();
    for (known, status) in [(tag, 304), (&format!("\"a\", W/{tag}"), 304), ("\"a\"", 200)] {
        let again = browser.fetch(get("/", &format!("If-None-Match: {known}\r\n")));
        assert_eq!((again.status, again.header("ETag")), (status, Some(tag)));
        assert_eq!(again.body.is_empty(), status == 304);
    }
}

#[test]
fn nothing_else_is_served_and_a_body_never_passes_for_a_request() {
    let listener = web_listener();
    for path in ["/../package.json", "/%2e%2e/package.json", "/js", "/js/", "/%ff", "*"] {
        assert_eq!(visit(&listener).fetch(get(path, "")).status, 404, "{path}");
    }
    let (mut client, hidden) = (visit(&listener), get("/", ""));
    let outer = get("/", &format!("Content-Length: {}\r\n", hidden.len()));
    assert_eq!((client.fetch(outer + &hidden).status, client.rest()), (400, String::new()));
}
