//! The files of a sled store.

use std::fs;
use std::ops::Bound::Unbounded;
use std::os::unix::fs::PermissionsExt;

use ermine_storage::{Error, Scan};

use crate::place::{Place, assert_says, entries, entry, files_in, put, remove, take_lead};

/// sled's threads work on for a moment after it is dropped, and hold its lock until they end.
fn await_closing(place: &Place) {
    fs::File::open(place.path("store/generation-0/db")).unwrap().lock().unwrap();
}

async fn closed_store() -> Place {
    let place = Place::sled().await;
    place.lead().await.commit(vec![put("a", "key", "a telling value")]).await.unwrap();
    await_closing(&place);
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
        ("generation-0/db", |bytes| bytes.truncate(100)),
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
        let before = files_in(&place.path("store"));
        assert_says(place.refusal().await, "damaged");
        assert!(files_in(&place.path("store")) == before, "{name}");
    }
}

/// Several of sled's segments long, with a value that gets a file of its own.
async fn well_used_store() -> Place {
    let place = Place::sled().await;
    let store = place.lead().await;
    for number in 0..60_u8 {
        let mut writes =
            Vec::from_iter((0..20).map(|key| put("a", [number % 50, key], [number; 1500])));
        writes.push(remove("a", [number / 2, 0]));
        writes.extend((number == 30).then(|| put("a", "large", vec![7; 600_000])));
        store.commit(writes).await.unwrap();
    }
    drop(store);
    await_closing(&place);
    place
}

#[tokio::test]
async fn no_damage_goes_unnoticed_and_a_refusal_changes_no_file() {
    let place = well_used_store().await;
    let folder = place.path("store");
    let sound = files_in(&folder);
    let expected = entries(&place.open().await, "a").await;
    let (log, mut refusals) = (folder.join("generation-0/db"), 0);
    let blobs = Vec::from_iter(sound.keys().filter(|it| it.parent().unwrap().ends_with("blobs")));
    for seed in 0..16 {
        let (mut random, mut files) = (fastrand::Rng::with_seed(seed), sound.clone());
        let bytes = files.get_mut(&log).unwrap();
        let at = random.usize(..bytes.len());
        match seed % 4 {
            0 => bytes.truncate(at),
            1 => bytes[at] ^= 1,
            2 => bytes[at..].iter_mut().take(4096).for_each(|byte| *byte = 0),
            _ => _ = files.remove(*random.choice(&blobs).unwrap()),
        }
        await_closing(&place);
        fs::remove_dir_all(folder.join("generation-0")).unwrap();
        fs::create_dir_all(folder.join("generation-0/blobs")).unwrap();
        files.iter().for_each(|(path, bytes)| fs::write(path, bytes).unwrap());

        let all = Scan { table: "a", from: Unbounded, to: Unbounded, backwards: false, limit: !0 };
        match ermine_storage::open(&place.url, place.folder.path()).await {
            Ok(store) => match store.scan(all).await {
                Ok(found) => assert!(found == expected, "seed {seed} went unnoticed"),
                Err(error) => assert_says(error, "damaged"),
            },
            Err(error) => {
                assert_says(error, "damaged");
                assert!(files_in(&folder) == files, "seed {seed} changed the files");
                refusals += 1;
            }
        }
    }
    assert!(refusals > 0);
}

#[tokio::test]
async fn an_operator_can_accept_a_loss() {
    let place = well_used_store().await;
    let log = place.path("store/generation-0/db");
    let mut bytes = fs::read(&log).unwrap();
    let last_value = bytes.windows(99).position(|window| window == [59; 99]).unwrap();
    bytes[last_value] ^= 1;
    fs::write(&log, bytes).unwrap();
    let count = place.path("store/generation-0/commits");
    assert_says(place.refusal().await, &format!("remove {}", count.display()));

    fs::remove_file(count).unwrap();
    place.lead().await.commit(vec![put("a", "later", "kept")]).await.unwrap();
    let store = place.open().await;
    assert_eq!(store.get("a", &[49, 1]).await.unwrap().unwrap(), [49; 1500]);
    assert_eq!(store.get("a", b"later").await.unwrap().unwrap(), b"kept");
}

#[tokio::test]
async fn a_loss_can_be_accepted_though_another_table_cannot_be_read() {
    let place = Place::sled().await;
    let store = place.lead().await;
    for (table, filling) in [("a", 1), ("b", 2), ("c", 3), ("d", 4), ("e", 5), ("f", 6)] {
        for part in 0..20 {
            let writes = (0..10).map(|key| put(table, [part, key], [filling; 1500]));
            store.commit(writes.collect()).await.unwrap();
        }
    }
    drop(store);
    // This opening writes a snapshot, and so the next one reads only the end of the log.
    drop(place.open().await);
    await_closing(&place);
    let generation = place.path("store/generation-0");
    let mut log = fs::read(generation.join("db")).unwrap();
    log.chunks_mut(500).filter(|chunk| *chunk == [2; 500]).for_each(|chunk| chunk[0] = 0);
    fs::write(generation.join("db"), log).unwrap();
    fs::remove_file(generation.join("commits")).unwrap();
    for _ in 0..2 {
        let store = place.open().await;
        assert_says(store.get("b", &[10, 5]).await.unwrap_err(), "damaged");
        assert_eq!(entries(&store, "e").await.len(), 200);
    }
}

#[tokio::test]
async fn a_store_without_tallies_is_given_them() {
    let place = closed_store().await;
    let db = sled::open(place.path("store/generation-0")).unwrap();
    assert!(db.remove(b"\0tally a").unwrap().is_some());
    db.flush().unwrap();
    drop(db);
    place.lead().await.commit(vec![put("a", "later", "kept")]).await.unwrap();
    assert_eq!(entries(&place.open().await, "a").await.len(), 2);
}

#[tokio::test]
async fn an_opening_that_was_killed_is_undone_from_its_copy() {
    let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap();
    for (boot, leaves_a_wreck) in [(boot.trim(), true), ("earlier", false)] {
        let place = closed_store().await;
        let (original, copy) = (place.path("store/generation-0"), format!("store/safety-{boot}"));
        fs::rename(&original, place.path(&copy)).unwrap();
        if leaves_a_wreck {
            fs::create_dir(&original).unwrap();
            fs::write(original.join("db"), "overwritten").unwrap();
        }
        assert_eq!(entries(&place.open().await, "a").await, [entry("key", "a telling value")]);
        assert_eq!(fs::read_dir(place.path("store")).unwrap().count(), 3);
    }
}

#[tokio::test]
async fn a_copy_from_before_a_power_cut_is_not_trusted() {
    let place = closed_store().await;
    fs::create_dir(place.path("store/safety-earlier")).unwrap();
    assert_eq!(entries(&place.open().await, "a").await, [entry("key", "a telling value")]);
    assert!(!place.path("store/safety-earlier").exists());
}
