//! Backups on every back end and between them. Every later release must load the files in
//! `tests/samples/`, so never change one. `ERMINE_WRITE_SAMPLES=1` writes those that are missing.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use ermine_storage::{Error, MAX_VALUE_LEN, Write, backup, restore};

use crate::place::{Place, assert_says, entries, entry, numbered, put, remove, take_lead};

on!(
    [memory, sled, postgres],
    [
        the_first_format_loads,
        data_moves_from_sled_and_back,
        data_is_replaced_only_when_asked,
        a_snapshot_ignores_later_commits,
        a_damaged_backup_changes_nothing,
    ]
);

fn sample_writes() -> Vec<Write> {
    vec![
        put("accounts", "ann", "caf\u{e9}"),
        put("accounts", "bob", ""),
        put("channel_access", [0, 0xff], [0xff, 0, b'\n']),
        put("meta", "identity", "sample"),
    ]
}

async fn sample() -> PathBuf {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples/backup-1.bin");
    if std::env::var_os("ERMINE_WRITE_SAMPLES").is_some() && !path.exists() {
        let store = Place::memory().await.lead().await;
        store.commit(sample_writes()).await.unwrap();
        backup(&*store, &path).await.unwrap();
    }
    path
}

async fn the_first_format_loads(place: Place) {
    let store = place.open().await;
    let summary = restore(&*store, &sample().await, false).await.unwrap();
    assert_eq!((summary.tables, summary.entries), (3, 4));
    for write in sample_writes() {
        assert_eq!(store.get(write.table, &write.key).await.unwrap(), write.value);
    }
    assert_eq!(store.lead().await.unwrap(), Some(2));
}

async fn data_moves_from_sled_and_back(place: Place) {
    let origin = Place::sled().await;
    let (source, out, back) = (origin.lead().await, place.path("out"), place.path("back"));
    source.commit(numbered("a", 5000, b"small")).await.unwrap();
    source.commit(numbered("a_", 5, &vec![7; MAX_VALUE_LEN])).await.unwrap();
    source.commit(vec![put("ab", "key", "")]).await.unwrap();
    let summary = backup(&*source, &out).await.unwrap();
    let file = out.metadata().unwrap();
    assert_eq!((summary.tables, summary.entries, summary.bytes), (3, 5006, file.len()));
    assert_eq!(file.permissions().mode() & 0o777, 0o600);

    let store = place.open().await;
    assert_eq!(restore(&*store, &out, false).await.unwrap(), summary);
    backup(&*store, &back).await.unwrap();
    assert!(fs::read(out).unwrap() == fs::read(&back).unwrap());
    restore(&*source, &back, true).await.unwrap();
    drop(source);
    let source = origin.open().await;
    for table in ["a", "a_", "ab"] {
        assert!(entries(&store, table).await == entries(&source, table).await);
    }
}

async fn data_is_replaced_only_when_asked(place: Place) {
    let (store, sample) = (place.lead().await, sample().await);
    store.commit(vec![put("meta", "fresh", "")]).await.unwrap();
    restore(&*store, &sample, false).await.unwrap();
    assert_eq!(entries(&store, "meta").await, [entry("identity", "sample")]);
    assert!(matches!(store.commit(Vec::new()).await, Err(Error::NotLeader)));

    let empty = place.path("empty");
    backup(&*Place::memory().await.open().await, &empty).await.unwrap();
    for table in ["met", "meta_"] {
        let fence = take_lead(&store).await;
        restore(&*store, &empty, true).await.unwrap();
        assert!(take_lead(&store).await > fence);
        store.commit(vec![put(table, "key", "kept")]).await.unwrap();
        assert!(matches!(restore(&*store, &sample, false).await, Err(Error::NotEmpty)));
        assert_eq!(entries(&store, table).await, [entry("key", "kept")]);
        assert_eq!(entries(&store, "accounts").await, []);
    }
}

async fn a_snapshot_ignores_later_commits(place: Place) {
    let store = place.lead().await;
    store.commit(numbered("m", 400, &[0; 8000])).await.unwrap();
    let before = entries(&store, "m").await;
    let (mut rows, mut seen) = (store.snapshot().await.unwrap(), Vec::new());
    for round in 1_u8.. {
        let mut writes = vec![put("a", [round], ""), put("z", [round], "")];
        for number in (u32::from(round)..400).step_by(7) {
            let (key, next) = (number.to_be_bytes(), (number + 1).to_be_bytes());
            writes.extend([put("m", key, [round]), remove("m", next)]);
            writes.push(put("m", [&key[..], &[round]].concat(), ""));
        }
        store.commit(writes).await.unwrap();
        let page = rows.next_page().await.unwrap();
        if page.is_empty() {
            assert!(round > 2, "the rows came in one page");
            break;
        }
        seen.extend(page.into_iter().map(|row| (row.key, row.value)));
    }
    assert!(seen == before);
}

async fn a_damaged_backup_changes_nothing(place: Place) {
    let (store, file) = (place.lead().await, place.path("backup"));
    store.commit(vec![put("accounts", "key", "kept")]).await.unwrap();
    let good = fs::read(sample().await).unwrap();
    let mut damaged = vec![[&good[..], b"\0"].concat()];
    for at in 0..good.len() {
        let mut flipped = good.clone();
        flipped[at] ^= 1 << (at % 8);
        damaged.extend([flipped, good[..at].into()]);
    }
    for bytes in damaged {
        fs::write(&file, &bytes).unwrap();
        let signed = bytes.starts_with(b"ermine backup\n");
        let error = restore(&*store, &file, true).await.unwrap_err();
        assert_says(error, if signed { "is damaged" } else { "not an Ermine backup" });
    }
    store.commit(Vec::new()).await.unwrap();
    assert_eq!(entries(&store, "accounts").await, [entry("key", "kept")]);
}

#[tokio::test]
async fn a_newer_backup_asks_for_an_upgrade() {
    let place = Place::memory().await;
    let header = [0, 0, 0, 4, 0, 0, 0, 2];
    let checksum = crc32fast::hash(&header).to_be_bytes();
    fs::write(place.path("new"), [&b"ermine backup\n"[..], &header, &checksum].concat()).unwrap();
    let error = restore(&*place.open().await, &place.path("new"), false).await.unwrap_err();
    assert_says(error, "has format 2, and this release reads up to 1");
}

#[tokio::test]
async fn a_backup_needs_a_regular_file() {
    let place = Place::memory().await;
    let store = place.open().await;
    assert_says(backup(&*store, place.folder.path()).await.unwrap_err(), "not a regular file");
    assert_says(backup(&*store, &place.path("no/where")).await.unwrap_err(), "no/where");
    assert_eq!(fs::read_dir(place.folder.path()).unwrap().count(), 0);
}

#[tokio::test]
async fn a_stalled_snapshot_gives_way_to_commits() {
    let store = Place::memory().await.lead().await;
    store.commit(numbered("a", 65, &vec![0; MAX_VALUE_LEN])).await.unwrap();
    let mut stalled = store.snapshot().await.unwrap();
    assert_says(store.snapshot().await.err().unwrap(), "another backup");
    store.commit(numbered("a", 65, b"")).await.unwrap();
    let mut next = store.snapshot().await.unwrap();
    assert_says(stalled.next_page().await.unwrap_err(), "too much of the store changed");
    assert_eq!(next.next_page().await.unwrap().len(), 65);
}
