//! Storage URLs, and the passwords in them.

use std::net::TcpListener;
use std::path::Path;

use ermine_storage::{Error, check_url, open, redact_url};

use crate::place::assert_says;

#[test]
fn good_urls_pass_and_are_shown_without_secrets() {
    for (url, shown) in [
        ("memory:", "memory:"),
        ("sled:", "sled:"),
        ("sled:/var/lib/x", "sled:/var/lib/x"),
        ("postgres://ann:sec%40ret@db.example:5433/irc", "postgres://ann:***@db.example:5433/irc"),
        (
            "postgresql://ann@[::1],b.example/irc?sslmode=require",
            "postgresql://ann@[::1],b.example/irc",
        ),
        ("postgres://ann@/irc?host=/run/postgresql&password=secret", "postgres://ann@/irc"),
    ] {
        check_url(url).unwrap();
        assert_eq!(redact_url(url), shown);
    }
}

#[test]
fn bad_urls_are_explained_without_secrets() {
    for (url, words) in [
        ("", "must be sled:"),
        ("mysql://ann:secret@db", "must be sled:"),
        ("host=db password=secret", "must be sled:"),
        ("postgres://ann:secret@/irc", "no host"),
        ("postgres://ann:secret/irc", "port"),
        ("postgres://ann:x@secret@db/irc", "%40"),
        ("postgres://db/irc?password=x@secret", "%40"),
        ("postgres://db/irc?password=x&secret=y", "parameters"),
        ("postgres://ann:secret@db?sslmode=allow", "sslmode must be"),
        ("postgres://ann:secret@db?sslmode=verify-full", "needs sslrootcert"),
        ("postgres://ann:secret@db?sslmode=require&sslrootcert=system", "verify-full"),
        ("postgres://ann:secret@db?sslrootcert=missing.pem", "missing.pem"),
        ("postgres://ann:secret@db?sslrootcert=Cargo.toml", "no root certificate"),
    ] {
        let error = check_url(url).unwrap_err();
        assert!(!format!("{error:?} {}", redact_url(url)).contains("secret"), "{url}");
        assert_says(error, words);
    }
}

#[tokio::test]
async fn a_silent_server_is_out_of_reach() {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("postgres://ann:secret@{}/irc", server.local_addr().unwrap());
    let store = open(&url, Path::new("")).await.unwrap();
    assert!(matches!(store.lead().await, Err(Error::Unreachable(_))));
    assert_says(store.get("a", b"key").await.unwrap_err(), "did not answer");
}
