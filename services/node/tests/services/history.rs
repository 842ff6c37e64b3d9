//! Stored history: pages, repeats, redaction, retention and erasure.

use std::ops::{Bound, Range};
use std::time::SystemTime;

use ermine_calls::history::{
    Ask, Deposit, Item, Kind, Party, Reader, Retention, Shelf, Stretch, Told,
};
use ermine_calls::{CallId, Caller, FromServices, ToServices};
use ermine_network::{EventId, NodeId, ReadMarkers, Stamp};
use ermine_storage::Scan;

use crate::ircd::{DEADLINE, Ircd, PASSWORD};

const AMPLE: Retention = Retention { max_age: 86_400_000, size: 1 << 30, size_each: 1 << 30 };

/// The items of these numbers, a second apart from an hour ago. Each weighs 100.
fn items(numbers: Range<u64>) -> Vec<Item> {
    let start = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_millis() as u64 - 3_600_000;
    let item = |sequence| {
        let (id, time) = (EventId { node: NodeId(1), epoch: 1, sequence }, start + sequence * 1000);
        let clock = Stamp::at(time).clock;
        Item { id, clock, time, kind: Kind::Words, audience: None, content: b"text".into() }
    };
    numbers.map(item).collect()
}

/// Ann has registered #a, and talks with Bob.
async fn scene() -> (Ircd, [Caller; 2], [Shelf; 2]) {
    let mut ircd = Ircd::new().await;
    let [ann, bob] = [ircd.user("ann").await, ircd.user("bob").await];
    ircd.talk(&ann, &["CS@ REGISTER #a => to ann"]).await;
    let private = Shelf::Private(ann.account.unwrap(), bob.account.unwrap());
    let shelves = [Shelf::Channel(ircd.channel().id), private];
    (ircd, [ann, bob], shelves)
}

impl Ircd {
    async fn consult(&mut self, ask: Ask) -> Told {
        self.send(ToServices::History(CallId { node: NodeId(1), epoch: 1, number: 0 }, ask)).await;
        let FromServices::History(_, told) = self.next().await else { panic!("no answer") };
        told
    }

    async fn shelve(&mut self, retention: Retention, shelf: Shelf, items: &[Item]) {
        let deposits = items.iter().map(|item| Deposit::Item(shelf, item.clone())).collect();
        assert_eq!(self.consult(Ask::Store(retention, deposits)).await, Told::Stored(Vec::new()));
    }

    async fn page(&mut self, shelf: Shelf, stretch: Stretch) -> Vec<u64> {
        let reader = Reader { parties: Vec::new(), kinds: vec![Kind::Words] };
        let told = self.consult(Ask::Pages(shelf, reader, vec![stretch])).await;
        let Told::Pages(pages) = told else { panic!("got {told:?}") };
        pages[0].items.iter().map(|item| item.id.sequence).collect()
    }

    async fn wait_for_rows(&self, table: &'static str, count: usize) {
        let (from, to) = (Bound::Unbounded, Bound::Unbounded);
        let scan = Scan { table, from, to, backwards: false, limit: 10_000 };
        let mut turns = tokio::time::interval(DEADLINE / 2_000);
        let wait = async {
            while self.store.scan(scan.clone()).await.unwrap().len() != count {
                turns.tick().await;
            }
        };
        assert!(tokio::time::timeout(DEADLINE, wait).await.is_ok(), "{table} never had {count}");
    }
}

#[tokio::test]
async fn pages_are_filtered_then_limited_whatever_the_order_and_repeats_of_storing() {
    let (mut ircd, [ann, _], [channel, private]) = scene().await;
    let mut all = items(0..10);
    (all[9].kind, all[8].audience) =
        (Kind::Event, Some([Party::Account(ann.account.unwrap())].into()));
    let mark = Item { kind: Kind::Redacted, content: Vec::new(), ..all[6].clone() };
    for batch in [&all[5..], std::slice::from_ref(&mark), &all] {
        ircd.shelve(AMPLE, channel, batch).await;
    }
    ircd.shelve(AMPLE, private, &all[..1]).await;
    let mut ircd = ircd.restart().await;
    assert_eq!(ircd.page(channel, Stretch::latest(3)).await, [7, 5, 4]);
    let (first, end_time) = (all[1].stamp(), all[4].time);
    let stretch = Stretch { first, end_time, backwards: false, ..Stretch::latest(9) };
    assert_eq!(ircd.page(channel, stretch).await, [1, 2, 3]);
    let found = ircd.consult(Ask::Find(channel, vec![all[2].id, mark.id])).await;
    assert_eq!(found, Told::Found(vec![all[2].clone(), mark]));
    assert_eq!(ircd.consult(Ask::Find(private, vec![all[2].id])).await, Told::Found(Vec::new()));
    let latest = ircd.consult(Ask::Latest(vec![ircd.channel().id], ann.account)).await;
    assert_eq!(latest, Told::Latest(vec![(channel, all[7].time), (private, all[0].time)]));
}

#[tokio::test]
async fn a_question_reads_only_so_many_rows_and_bytes() {
    let (mut ircd, _, [channel, private]) = scene().await;
    let (start, mut unwanted, mut large) = (items(0..1).remove(0), items(0..10_100), items(0..9));
    for item in &mut unwanted {
        (item.kind, item.time, item.clock) =
            (Kind::Event, start.time, start.clock + item.id.sequence);
    }
    unwanted[0].kind = Kind::Words;
    large.iter_mut().for_each(|item| item.content = vec![0; 64 << 10]);
    for batch in unwanted.chunks(1_000) {
        ircd.shelve(AMPLE, channel, batch).await;
    }
    ircd.shelve(AMPLE, private, &large).await;
    assert!(ircd.page(channel, Stretch::latest(9)).await.is_empty());
    assert_eq!(ircd.page(channel, Stretch { backwards: false, ..Stretch::latest(1) }).await, [0]);
    assert_eq!(ircd.page(private, Stretch::latest(9)).await, [8, 7, 6, 5, 4]);
}

#[tokio::test]
async fn what_is_offered_again_among_what_is_new_counts_once() {
    let (mut ircd, _, [channel, _]) = scene().await;
    let all = items(0..900);
    // Room for each of them once.
    let retention = Retention { size_each: 90_000, ..AMPLE };
    for step in [7, 2, 50, 1, 1] {
        ircd.shelve(retention, channel, &Vec::from_iter(all.iter().step_by(step).cloned())).await;
    }
    ircd.wait_for_rows("history", 900).await;
}

#[tokio::test]
async fn the_oldest_go_when_a_limit_of_the_network_or_the_channel_is_passed() {
    let (mut ircd, [ann, _], [channel, private]) = scene().await;
    ircd.shelve(AMPLE, private, &items(0..2)).await;
    ircd.shelve(Retention { size_each: 2_050, ..AMPLE }, channel, &items(0..50)).await;
    assert_eq!(ircd.page(channel, Stretch::latest(99)).await.last(), Some(&31));
    ircd.shelve(Retention { size: 1_250, ..AMPLE }, channel, &items(50..51)).await;
    assert_eq!(ircd.page(channel, Stretch::latest(99)).await.last(), Some(&41));
    assert_eq!(ircd.page(private, Stretch::latest(99)).await, [1, 0]);

    ircd.talk(&ann, &["CS SET #a HISTORY SIZE 550 => up to 550 bytes"]).await;
    ircd.wait_for_rows("history", 2 + 5).await;
    ircd.talk(&ann, &["CS SET #a HISTORY AGE 10m => for 600 seconds"]).await;
    ircd.wait_for_rows("history", 2).await;
    ircd.shelve(Retention { max_age: 60_000, ..AMPLE }, private, &[]).await;
    for table in ["history", "history_ids", "history_shelves"] {
        ircd.wait_for_rows(table, 0).await;
    }
}

#[tokio::test]
async fn opting_out_erases_the_past_for_good() {
    let (mut ircd, [ann, bob], shelves) = scene().await;
    for shelf in shelves {
        ircd.shelve(AMPLE, shelf, &items(0..3)).await;
    }
    let steps = [
        "CS SET #a HISTORY => in full",
        "CS SET #a HISTORY AGE soon !> such as 30d",
        "CS SET #a HISTORY SOME !> JOINED",
        "CS SET #a HISTORY OFF => is off",
        "CS SET #a HISTORY JOINED => from their joining",
    ];
    ircd.talk(&ann, &steps).await;
    assert!(ircd.channel().history.since_joining);
    ircd.talk(&bob, &["CS SET #a HISTORY ON !> lack", "NS SET HISTORY OFF => is off"]).await;
    assert!(ircd.account("bob").history.is_off);
    for shelf in shelves {
        assert!(ircd.page(shelf, Stretch::latest(9)).await.is_empty());
    }
    ircd.wait_for_rows("history", 0).await;
}

#[tokio::test]
async fn history_and_markers_last_until_their_channel_or_account_is_dropped() {
    let (mut ircd, [ann, bob], shelves) = scene().await;
    let (id, markers) = (bob.account.unwrap(), ReadMarkers::one("#a", 7));
    let moves =
        [markers.clone(), ReadMarkers::one("#a", 3)].map(|it| Deposit::Markers(id, Some(it)));
    ircd.consult(Ask::Store(AMPLE, moves.into())).await;
    let mut ircd = ircd.restart().await;
    let told = ircd.consult(Ask::Store(AMPLE, vec![Deposit::Markers(id, None)])).await;
    assert_eq!(told, Told::Stored(vec![(id, markers)]));
    for shelf in shelves {
        ircd.shelve(AMPLE, shelf, &items(0..3)).await;
    }
    ircd.talk(&ann, &["CS DROP #a CONFIRM => "]).await;
    ircd.wait_for_rows("history", 3).await;
    ircd.talk(&bob, &[&format!("NS DROP bob {PASSWORD} CONFIRM => dropped")]).await;
    for table in ["history", "history_ids", "read_markers"] {
        ircd.wait_for_rows(table, 0).await;
    }
}
