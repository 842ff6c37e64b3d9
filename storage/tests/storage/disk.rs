//! The files of a sled store.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use ermine_storage::Error;

use crate::place::{Place, assert_says, entries, entry, put, take_lead};

async fn closed_store() -> Place {
    let place = Place::sled().await;
    place.lead().await.commit(vec![put("a", "key", "a telling value")]).await.unwrap();
    place
}

#[tokio::test]
async fn it_is_private_and_has_one_user_at_a_time() {
    let place = Place { url: "sled:else/where".into(), ..Place::sled().await };
    let store = place.open().await;
    let fence = take_lead(&store).await;
    assert!(matches!(place.refusal().await, Error::Locked(_)));
    for name in ["", "current", "generation-0", "generation-0/db", "generation-0/blobs"] {
        let mode = place.path("else/where").join(name).metadata().unwrap().permissions().mode();
        assert_eq!(mode & 0o077, 0, "{name}");
    }
    drop(store);
    assert!(take_lead(&place.open().await).await > fence);
}

#[tokio::test]
async fn a_newer_store_is_left_alone() {
    let place = closed_store().await;
    let current = place.path("store/current");
    let original = fs::read(&current).unwrap();
    fs::write(&current, "format 2\n").unwrap();
    assert!(matches!(place.refusal().await, Error::TooNew { found: 2, supported: 1 }));
    fs::write(&current, original).unwrap();
    assert_eq!(entries(&place.open().await, "a").await, [entry("key", "a telling value")]);
}

#[tokio::test]
async fn damage_is_reported() {
    let alter: fn(&mut Vec<u8>) = |bytes| {
        let at = bytes.windows(7).position(|window| window == b"telling").unwrap();
        bytes[at] ^= 1;
    };
    let cases = [
        ("generation-0/db", alter),
        ("generation-0/db", |bytes| bytes.clear()),
        ("generation-0/db", |bytes| bytes.fill(0xa5)),
        ("generation-0/conf", |bytes| bytes.fill(0xa5)),
        ("current", |bytes| bytes.clear()),
        ("current", |bytes| *bytes = "format 1\ngeneration 7\n".into()),
    ];
    for (name, damage) in cases {
        let place = closed_store().await;
        let file = place.path("store").join(name);
        let mut bytes = fs::read(&file).unwrap();
        damage(&mut bytes);
        fs::write(&file, bytes).unwrap();
        assert_says(place.refusal().await, "damaged");
        assert!(place.path("store/generation-0/db").exists());
    }
}
