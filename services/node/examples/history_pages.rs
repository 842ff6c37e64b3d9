//! The cost of a page of history on sled, at a hundred thousand stored messages and at a million.
//!
//! It stands where the ircd does, so a figure includes the socket and the services' main loop.
//! Other numbers of messages may be given as arguments.

use std::error::Error;
use std::time::{Instant, SystemTime};

use ermine_calls::history::{Ask, Deposit, Item, Kind, Reader, Retention, Shelf, Stretch, Told};
use ermine_calls::{CallId, FromServices, ToServices};
use ermine_ipc::frame;
use ermine_network::{EventId, NodeId, Stamp};
use ermine_proto::CaseMapping;
use ermine_services::{Config, Services};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;

type Outcome<T> = Result<T, Box<dyn Error>>;

const PAGE: u64 = 100;
const SAMPLES: u64 = 500;
const BATCH: u64 = 1_000;
const UNLIMITED: Retention = Retention { max_age: u64::MAX, size: u64::MAX, size_each: u64::MAX };

struct Ircd(UnixStream);

impl Ircd {
    async fn receive(&mut self) -> Outcome<FromServices> {
        let mut header = [0; frame::HEADER_LEN];
        self.0.read_exact(&mut header).await?;
        let mut body = vec![0; frame::body_len(header)?];
        self.0.read_exact(&mut body).await?;
        Ok(frame::decode(&body)?.ok_or("an unknown message")?)
    }

    async fn exchange(&mut self, message: ToServices) -> Outcome<FromServices> {
        let mut bytes = Vec::new();
        frame::write(&message, &mut bytes);
        self.0.write_all(&bytes).await?;
        self.receive().await
    }

    async fn ask(&mut self, ask: Ask) -> Outcome<Told> {
        let id = CallId { node: NodeId(1), epoch: 1, number: 0 };
        match self.exchange(ToServices::History(id, ask)).await? {
            FromServices::History(_, told) => Ok(told),
            other => Err(format!("services said {other:?}").into()),
        }
    }

    /// Microseconds for a page before this message, or else for the latest, as CHATHISTORY gets it.
    async fn time_page(&mut self, shelf: Shelf, before: Option<u64>) -> Outcome<u128> {
        let (start, mut stretch) = (Instant::now(), Stretch::latest(PAGE as usize));
        if let Some(sequence) = before {
            let Told::Found(found) = self.ask(Ask::Find(shelf, vec![id(sequence)])).await? else {
                return Err("services did not look for the message".into());
            };
            stretch.end = found.first().ok_or("a stored message is missing")?.stamp();
        }
        let reader = Reader { parties: Vec::new(), kinds: vec![Kind::Words] };
        match self.ask(Ask::Pages(shelf, reader, vec![stretch])).await? {
            Told::Pages(pages) if pages[0].items.len() == stretch.limit => {
                Ok(start.elapsed().as_micros())
            }
            _ => Err("a page is not full".into()),
        }
    }
}

fn id(sequence: u64) -> EventId {
    EventId { node: NodeId(1), epoch: 1, sequence }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Outcome<()> {
    let mut sizes =
        std::env::args().skip(1).map(|it| it.parse()).collect::<Result<Vec<u64>, _>>()?;
    if sizes.is_empty() {
        sizes = vec![100_000, 1_000_000];
    }
    if !sizes.is_sorted() || sizes[0] <= PAGE {
        return Err(format!("give ascending numbers above {PAGE}").into());
    }
    let folder = tempfile::tempdir()?;
    let store = ermine_storage::open("sled:", folder.path()).await?;
    let services = Services::start(store, Config::default(), CaseMapping::Ascii)?;
    let (ours, theirs) = UnixStream::pair()?;
    services.attach(theirs.into_std()?).await?;
    let mut ircd = Ircd(ours);
    ircd.receive().await?;
    ircd.exchange(ToServices::Activate { case_mapping: CaseMapping::Ascii, republish: false })
        .await?;
    services.create_account("ann", None, "a password").await?;
    let FromServices::Records(records) = ircd.receive().await? else {
        return Err("the account was not published".into());
    };
    let shelf = Shelf::Private(records.accounts[0].id, records.accounts[0].id);

    println!("Pages of {PAGE} on sled, in microseconds: the median and the 99th percentile\n");
    println!("| Messages | Stored a second | The latest page | A page before a random id |");
    println!("| --- | --- | --- | --- |");
    let (dawn, mut stored) = (SystemTime::UNIX_EPOCH.elapsed()?.as_millis() as u64, 0);
    for size in sizes {
        let start = Instant::now();
        for first in (stored..size).step_by(BATCH as usize) {
            let deposit = |sequence| {
                let (id, time, kind) = (id(sequence), dawn + sequence, Kind::Words);
                let (clock, content) = (Stamp::at(time).clock, vec![b'x'; 150]);
                Deposit::Item(shelf, Item { id, clock, time, kind, audience: None, content })
            };
            let batch = (first..size.min(first + BATCH)).map(deposit).collect();
            ircd.ask(Ask::Store(UNLIMITED, batch)).await?;
        }
        print!("| {size} | {:.0} |", (size - stored) as f64 / start.elapsed().as_secs_f64());
        stored = size;
        for is_deep in [false, true] {
            let mut times = Vec::new();
            for sample in 0..SAMPLES {
                let place = PAGE + sample * 2_654_435_761 % (size - PAGE);
                times.push(ircd.time_page(shelf, is_deep.then_some(place)).await?);
            }
            times.sort_unstable();
            print!(" {}, {} |", times[times.len() / 2], times[times.len() * 99 / 100]);
        }
        println!();
    }
    services.stop().await;
    Ok(())
}
