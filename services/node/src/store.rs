//! The tables, and the copy of them that follows each commit.

use std::ops::Bound;

use ermine_calls::{Answer, CallId, Records};
use ermine_network::{Rule, RuleKey};
use ermine_proto::CaseMapping;
use ermine_storage::{Error, Scan, Storage, Write};
use minicbor::{Decode, Encode};

use crate::directory::{Change, Directory};
use crate::expiring::Expiring;
use crate::random;
use crate::receipts::{MAX_STORED, STORED_FOR};
use crate::records::{self, Head, Identity, Receipt, StoredAccount, StoredChannel};

/// Holds nothing that a restore needs to ask about before overwriting.
const META: &str = "meta";
const HEAD: &str = "head";
/// Keyed by id, like the channels, so that other tables can refer to them for good.
const ACCOUNTS: &str = "accounts";
const CHANNELS: &str = "channels";
const RULES: &str = "rules";
const RECEIPTS: &str = "receipts";
const IDENTITY_KEY: &[u8] = b"identity";
const HEAD_KEY: &[u8] = b"head";
const PAGE: usize = 1000;

pub fn decode<T: for<'a> Decode<'a, ()>>(table: &str, bytes: &[u8]) -> Result<T, Error> {
    records::decode(bytes)
        .map_err(|why| Error::Other(format!("a record in the store's table {table} {why}")))
}

pub async fn get<T: for<'a> Decode<'a, ()>>(
    storage: &dyn Storage,
    table: &'static str,
    key: &[u8],
) -> Result<Option<T>, Error> {
    storage.get(table, key).await?.map(|bytes| decode(table, &bytes)).transpose()
}

/// With a `fence`, it keeps the lead through a long read, and fails if that was broken.
async fn read_all<T: for<'a> Decode<'a, ()>>(
    storage: &dyn Storage,
    table: &'static str,
    fence: Option<u64>,
) -> Result<Vec<T>, Error> {
    let (mut all, mut from) = (Vec::new(), Bound::Unbounded);
    loop {
        let scan = Scan { table, from, to: Bound::Unbounded, backwards: false, limit: PAGE };
        let mut page = storage.scan(scan).await?;
        for (_, bytes) in &page {
            all.push(decode(table, bytes)?);
        }
        let Some((last, _)) = page.pop() else { return Ok(all) };
        from = Bound::Excluded(last);
        if fence.is_some() && storage.lead().await? != fence {
            return Err(Error::NotLeader);
        }
    }
}

pub fn write(table: &'static str, key: &[u8], record: Option<&impl Encode<()>>) -> Write {
    Write { table, key: key.into(), value: record.map(records::encode) }
}

fn receipt_key(CallId { node, epoch, number }: CallId) -> Vec<u8> {
    [&node.0.to_be_bytes()[..], &epoch.to_be_bytes(), &number.to_be_bytes()].concat()
}

/// Whether this release can read every record. It writes nothing, and needs no lead.
pub async fn check_store(storage: &dyn Storage) -> Result<(), Error> {
    get::<Identity>(storage, META, IDENTITY_KEY).await?;
    get::<Head>(storage, HEAD, HEAD_KEY).await?;
    read_all::<StoredAccount>(storage, ACCOUNTS, None).await?;
    read_all::<StoredChannel>(storage, CHANNELS, None).await?;
    read_all::<(RuleKey, Rule)>(storage, RULES, None).await?;
    read_all::<Receipt>(storage, RECEIPTS, None).await.map(drop)
}

/// True to the store for as long as the lead that has this fence lasts.
pub struct Contents {
    pub fence: u64,
    pub identity: Identity,
    pub head: Head,
    pub directory: Directory,
    pub receipts: Expiring<CallId, Answer>,
}

impl Contents {
    pub async fn load(
        storage: &dyn Storage,
        fence: u64,
        mapping: CaseMapping,
    ) -> Result<Self, Error> {
        let identity = get(storage, META, IDENTITY_KEY).await?;
        let head = get(storage, HEAD, HEAD_KEY).await?;
        let mut all = Change::default();
        let accounts = read_all(storage, ACCOUNTS, Some(fence)).await?;
        accounts.into_iter().for_each(|account| all.put_account(account));
        let channels = read_all(storage, CHANNELS, Some(fence)).await?;
        channels.into_iter().for_each(|channel| all.put_channel(channel));
        let rules: Vec<(RuleKey, Rule)> = read_all(storage, RULES, Some(fence)).await?;
        all.rules.extend(rules.into_iter().map(|(key, rule)| (key, Some(rule))));
        let mut receipts = Expiring::new(MAX_STORED);
        for Receipt { call, time, answer } in read_all(storage, RECEIPTS, Some(fence)).await? {
            receipts.insert(call, answer, time.saturating_add(STORED_FOR));
        }
        let identity = match identity {
            Some(identity) => identity,
            None => {
                let identity = Identity { store: random::number(), secret: random::bytes() };
                storage.commit(vec![write(META, IDENTITY_KEY, Some(&identity))]).await?;
                identity
            }
        };
        let mut directory = Directory::new(mapping);
        directory.apply(all);
        let head = head.unwrap_or(Head { revision: identity.store, last_id: 0 });
        Ok(Self { fence, identity, head, directory, receipts })
    }

    /// Ids follow the clock, so that not even a store restored from an old backup reuses one.
    pub fn next_id(&self, now: u64) -> u64 {
        self.head.last_id.saturating_add(1).max(now)
    }

    pub fn everything(&self) -> Records {
        let Directory { accounts, channels, .. } = &self.directory;
        let channels = channels.values().map(|it| (it.registration.clone(), it.saved.clone()));
        Records {
            revision: self.head.revision,
            accounts: accounts.values().filter_map(StoredAccount::published).collect(),
            channels: channels.collect(),
            ..Records::default()
        }
    }

    /// What the network would see of a change.
    fn news(&self, change: &Change) -> Option<Records> {
        let mut news = Records::default();
        for (id, new) in &change.accounts {
            let old = self.directory.accounts.get(id).and_then(StoredAccount::published);
            match new.as_ref().and_then(StoredAccount::published) {
                new if new == old => {}
                Some(new) => news.accounts.push(new),
                None => news.dropped_accounts.push(*id),
            }
        }
        for (id, new) in &change.channels {
            let old = self.directory.channels.get(id).map(|old| &old.registration);
            match new {
                Some(new) if Some(&new.registration) == old => {}
                Some(new) => news.channels.push((new.registration.clone(), new.saved.clone())),
                None => news.dropped_channels.push(*id),
            }
        }
        (news != Records::default()).then(|| Records { revision: random::number(), ..news })
    }

    /// Also removes spent receipts. Returns what is to be published.
    pub async fn commit(
        &mut self,
        storage: &dyn Storage,
        change: Change,
        receipt: Option<Receipt>,
        now: u64,
    ) -> Result<Option<Records>, Error> {
        let news = self.news(&change);
        let mut head = self.head;
        head.revision = news.as_ref().map_or(head.revision, |news| news.revision);
        let spent: Vec<CallId> = self.receipts.spent(now).take(PAGE).copied().collect();
        let mut writes = Vec::new();
        writes.extend(spent.iter().map(|id| write(RECEIPTS, &receipt_key(*id), None::<&Receipt>)));
        writes.extend(receipt.iter().map(|it| write(RECEIPTS, &receipt_key(it.call), Some(it))));
        for (id, account) in &change.accounts {
            head.last_id = head.last_id.max(id.0);
            writes.push(write(ACCOUNTS, &id.0.to_be_bytes(), account.as_ref()));
        }
        for (id, channel) in &change.channels {
            head.last_id = head.last_id.max(id.0);
            writes.push(write(CHANNELS, &id.0.to_be_bytes(), channel.as_ref()));
        }
        for (key, rule) in &change.rules {
            let name = [&[key.kind as u8], key.pattern.as_bytes()].concat();
            writes.push(write(RULES, &name, rule.as_ref().map(|rule| (key, rule)).as_ref()));
        }
        if head != self.head {
            writes.push(write(HEAD, HEAD_KEY, Some(&head)));
        }
        if !writes.is_empty() {
            storage.commit(writes).await?;
        }
        self.head = head;
        self.directory.apply(change);
        for call in &spent {
            self.receipts.remove(call);
        }
        if let Some(Receipt { call, time, answer }) = receipt {
            self.receipts.insert(call, answer, time + STORED_FOR);
        }
        Ok(news)
    }
}
