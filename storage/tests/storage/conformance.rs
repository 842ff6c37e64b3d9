//! What the interface promises, on every back end.

use std::collections::BTreeMap;
use std::ops::{Bound, RangeBounds};

use ermine_storage::{Error, MAX_KEY_LEN, MAX_VALUE_LEN, Scan, Write};
use fastrand::Rng;

use crate::place::{Place, entries, entry, numbered, put, remove, take_lead};

on!(
    [memory, sled, postgres],
    [
        only_the_leader_writes,
        it_agrees_with_a_model,
        the_largest_entry_fits,
        one_bad_write_refuses_the_batch,
        readers_see_whole_batches,
    ]
);

async fn only_the_leader_writes(place: Place) {
    let store = place.open().await;
    let write = async |value| store.commit(vec![put("a", "key", value)]).await;
    assert!(matches!(write("early").await, Err(Error::NotLeader)));
    let first = store.lead().await.unwrap().unwrap();
    write("led").await.unwrap();
    assert_eq!(store.lead().await.unwrap(), Some(first));
    store.resign().await.unwrap();
    assert!(matches!(write("late").await, Err(Error::NotLeader)));
    assert!(matches!(store.commit(Vec::new()).await, Err(Error::NotLeader)));
    assert_eq!(entries(&store, "a").await, [entry("key", "led")]);
    assert!(store.lead().await.unwrap().unwrap() > first);
}

async fn it_agrees_with_a_model(place: Place) {
    let (store, rng) = (place.lead().await, &mut Rng::with_seed(5));
    // Names and keys that are prefixes of each other, and bytes at both ends of the order.
    let table = |rng: &mut Rng| ["a", "a_", "ab"][rng.usize(..3)];
    let bytes = |rng: &mut Rng, least| -> Vec<u8> {
        (0..rng.usize(least..3)).map(|_| [0, 1, b'a', 0x80, 0xff][rng.usize(..5)]).collect()
    };
    let bound = |rng: &mut Rng| match rng.u8(..3) {
        0 => Bound::Unbounded,
        1 => Bound::Included(bytes(rng, 0)),
        _ => Bound::Excluded(bytes(rng, 0)),
    };
    let mut model = BTreeMap::<_, BTreeMap<_, _>>::new();
    for _ in 0..100 {
        let mut writes = Vec::new();
        for _ in 0..rng.usize(..12) {
            let (table, key) = (table(rng), bytes(rng, 1));
            let value = (rng.u8(..3) > 0).then(|| bytes(rng, 0));
            model.entry(table).or_default().insert(key.clone(), value.clone());
            writes.push(Write { table, key, value });
        }
        store.commit(writes).await.unwrap();
        for _ in 0..5 {
            let (table, key, from, to) = (table(rng), bytes(rng, 0), bound(rng), bound(rng));
            let known = model.entry(table).or_default();
            assert_eq!(store.get(table, &key).await.unwrap(), known.get(&key).cloned().flatten());

            let live = known.clone().into_iter().filter_map(|(key, value)| Some((key, value?)));
            let range = (from.clone(), to.clone());
            let mut expected: Vec<_> = live.filter(|(key, _)| range.contains(key)).collect();
            let scan = Scan { table, from, to, backwards: rng.bool(), limit: rng.usize(..20) };
            if scan.backwards {
                expected.reverse();
            }
            expected.truncate(scan.limit);
            assert_eq!(store.scan(scan.clone()).await.unwrap(), expected, "{scan:?}");
        }
    }
}

async fn the_largest_entry_fits(place: Place) {
    let (store, table) = (place.lead().await, &*"z".repeat(32).leak());
    let mut value = vec![0; MAX_VALUE_LEN];
    Rng::with_seed(1).fill(&mut value);
    let key = &value[..MAX_KEY_LEN];
    store.commit(vec![put(table, key, &value)]).await.unwrap();
    assert!(store.get(table, key).await.unwrap().unwrap() == value);
}

async fn one_bad_write_refuses_the_batch(place: Place) {
    let store = place.lead().await;
    let names = ["", "A", "a\0", "a'b", "z".repeat(33).leak()];
    let sizes = [remove("a", ""), put("a", [1; MAX_KEY_LEN + 1], "")];
    let value = put("a", "key", vec![0; MAX_VALUE_LEN + 1]);
    for bad in names.map(|name| put(name, "key", "")).into_iter().chain(sizes).chain([value]) {
        let outcome = store.commit(vec![put("a", "good", ""), bad]).await;
        assert!(matches!(outcome, Err(Error::Other(_))), "{outcome:?}");
    }
    assert!(matches!(store.get("a\0", b"key").await, Err(Error::Other(_))));
    assert_eq!(entries(&store, "a").await, []);
}

async fn readers_see_whole_batches(place: Place) {
    let store = place.open().await;
    let fence = take_lead(&store).await;
    store.commit(numbered("a", 40, &[0])).await.unwrap();
    let mut tasks = tokio::task::JoinSet::new();
    for round in 1..=16 {
        let store = store.clone();
        tasks.spawn(async move {
            store.commit(numbered("a", 40, &[round])).await.unwrap();
            assert_eq!(store.lead().await.unwrap(), Some(fence));
            entries(&store, "a").await
        });
    }
    for seen in tasks.join_all().await {
        assert_eq!(seen.len(), 40);
        assert!(seen.iter().all(|(_, value)| *value == seen[0].1));
    }
}
