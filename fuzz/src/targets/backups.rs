//! Backup files, and the records in them, on which services are then started.

use std::fs;

use crc32fast::Hasher;
use ermine_services::{Config, check_store};
use ermine_storage::{Storage, Write};

use super::services::ircd::{self, Ircd};
use super::{Target, block_on, services};
use crate::Mutator;
use crate::mutate::frames::{COUNTED, Framing, counted, take_counted};

pub const BACKUPS: Target = Target {
    name: "backups",
    about: "Backup files, and the stored records in them",
    samples: || vec![STORE.into(), STORE.into(), STORE.into(), TABLES.into()],
    words:
        b"accounts|channels|rules|receipts|head|meta|identity|ann|bob|#a|op|\0\0\0\0|\0\x40\0\x01",
    mutate,
    check,
    // A block's length is believed, up to 4 MiB, before its bytes are read.
    memory: 8 << 20,
    quick: 100,
};

const STORE: &[u8] = include_bytes!("../../../services/node/tests/samples/store-1.backup");
const TABLES: &[u8] = include_bytes!("../../../storage/tests/samples/backup-1.bin");
const SIGNATURE: &[u8] = b"ermine backup\n";
const QUESTIONS: &str = "0 NS INFO\n4 NS LIST\n4 HS LIST\n0 NS TOKEN LIST\n0 NS CERT LIST\n\
    4 CS INFO #a\n0 CS ACCESS #a LIST\n0 CS ROLE #a LIST\n0 CS AKICK #a LIST\n3 NS GROUP\n\
    4 NS SUSPEND bob\n4 CS TRANSFER #a bob CONFIRM\n4 NS FDROP ann CONFIRM\n";

const BLOCKS: Framing = Framing {
    split: |file| {
        let mut rest = file.get(SIGNATURE.len()..).unwrap_or_default();
        std::iter::from_fn(|| take_counted(&mut rest).filter(|_| rest.split_off(..4).is_some()))
            .collect()
    },
    join: |blocks| {
        let (mut file, mut checksum) = (SIGNATURE.to_vec(), Hasher::new());
        for block in blocks.iter().map(|block| counted(block)) {
            checksum.update(&block);
            file.extend(block.into_iter().chain(checksum.clone().finalize().to_be_bytes()));
        }
        file
    },
};

fn mutate(mutator: &mut Mutator<'_>, file: &mut Vec<u8>) {
    let mut blocks = (BLOCKS.split)(file);
    let mut fields = blocks.get(1).map(|rows| (COUNTED.split)(rows)).unwrap_or_default();
    if fields.len() < 3 || mutator.one_in(3) {
        return mutator.pieces(BLOCKS, file, |mutator, block| {
            mutator.pieces(COUNTED, block, |mutator, field| mutator.bytes(field));
        });
    }
    // A row is a table, a key and a value. The longer of two values has more to change.
    let values = [(); 2].map(|()| 3 * mutator.rng.usize(..fields.len() / 3) + 2);
    let at = values.into_iter().max_by_key(|at| fields[*at].len()).unwrap();
    mutator.cbor(&mut fields[at]);
    blocks[1] = (COUNTED.join)(&fields);
    *file = (BLOCKS.join)(&blocks);
}

/// The table, the key and the value of each row.
async fn fields_of(store: &dyn Storage) -> Vec<Vec<u8>> {
    let (mut rows, mut fields) = (store.snapshot().await.unwrap(), Vec::new());
    while let page = rows.next_page().await.unwrap()
        && !page.is_empty()
    {
        fields.extend(page.into_iter().flat_map(|row| [row.table.into(), row.key, row.value]));
    }
    fields
}

fn check(input: &[u8]) -> bool {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, input).unwrap();
    block_on(async {
        let store = ircd::memory().await;
        store.lead().await.unwrap();
        let old = Write { table: "old", key: vec![1], value: Some(vec![2]) };
        store.commit(vec![old]).await.unwrap();
        store.resign().await.unwrap();
        let before = fields_of(&*store).await;
        let outcome = ermine_storage::restore(&*store, file.path(), true).await;
        let after = fields_of(&*store).await;
        let Ok(summary) = outcome else {
            assert_eq!(after, before, "a refused backup changed the store");
            return false;
        };
        let blocks = (BLOCKS.split)(input);
        assert!((BLOCKS.join)(&blocks) == input && summary.bytes == input.len() as u64);
        assert_eq!(after, (COUNTED.split)(&blocks[1..].concat()));
        if check_store(&*store).await.is_ok() {
            let mut ircd = Ircd::on(store, Config::default()).await;
            services::play(&mut ircd, QUESTIONS).await;
        }
        true
    })
}
