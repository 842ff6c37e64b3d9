//! The backup file: a signature, then blocks. The first block is the header, and an empty one is
//! the last. Each ends in a checksum of all blocks so far, so none can be lost, moved or repeated.

use std::io::{self, ErrorKind, Read, Write};

use crc32fast::Hasher;

use super::Summary;
use crate::Row;
use crate::interface::{PAGE_BYTES, check_entry};

const SIGNATURE: &[u8; 14] = b"ermine backup\n";
const FORMAT: u32 = 1;
const MAX_BLOCK_LEN: usize = 4 << 20;
/// Leaves room to count on, in PostgreSQL's signed integers too.
const MAX_FENCE: u64 = 1 << 62;

fn damaged(how: &str) -> io::Error {
    io::Error::other(format!("the backup is damaged: {how}"))
}

/// What the writer and the reader both work out from the content.
#[derive(Default)]
struct Tally {
    checksum: Hasher,
    summary: Summary,
    last: (String, Vec<u8>),
}

impl Tally {
    fn block(&mut self, body: &[u8]) -> [u8; 4] {
        self.checksum.update(&(body.len() as u32).to_be_bytes());
        self.checksum.update(body);
        self.summary.bytes += body.len() as u64 + 8;
        self.checksum.clone().finalize().to_be_bytes()
    }

    fn row(&mut self, row: &Row) -> io::Result<()> {
        check_entry(&row.table, &row.key, &row.value).map_err(|why| damaged(&why.to_string()))?;
        if (&row.table, &row.key) <= (&self.last.0, &self.last.1) {
            return Err(damaged("its entries are out of order"));
        }
        self.summary.tables += u64::from(row.table != self.last.0);
        self.summary.entries += 1;
        self.last.0.clone_from(&row.table);
        self.last.1.clone_from(&row.key);
        Ok(())
    }

    fn summary(&self) -> Summary {
        Summary { bytes: self.summary.bytes + SIGNATURE.len() as u64, ..self.summary }
    }
}

pub(super) struct Writer<W> {
    output: W,
    block: Vec<u8>,
    tally: Tally,
}

impl<W: Write> Writer<W> {
    pub(super) fn start(mut output: W, fence: u64) -> io::Result<Self> {
        output.write_all(SIGNATURE)?;
        let block = [&FORMAT.to_be_bytes()[..], &fence.to_be_bytes()].concat();
        let mut writer = Self { output, block, tally: Tally::default() };
        writer.end_block().map(|()| writer)
    }

    pub(super) fn write(&mut self, rows: Vec<Row>) -> io::Result<()> {
        for row in rows {
            self.tally.row(&row)?;
            for field in [row.table.as_bytes(), &row.key, &row.value] {
                self.block.extend_from_slice(&(field.len() as u32).to_be_bytes());
                self.block.extend_from_slice(field);
            }
            if self.block.len() >= PAGE_BYTES {
                self.end_block()?;
            }
        }
        Ok(())
    }

    pub(super) fn finish(mut self) -> io::Result<(W, Summary)> {
        if !self.block.is_empty() {
            self.end_block()?;
        }
        self.end_block()?;
        Ok((self.output, self.tally.summary()))
    }

    fn end_block(&mut self) -> io::Result<()> {
        self.output.write_all(&(self.block.len() as u32).to_be_bytes())?;
        self.output.write_all(&self.block)?;
        self.output.write_all(&self.tally.block(&self.block))?;
        self.block.clear();
        Ok(())
    }
}

pub(super) struct Reader<R> {
    input: R,
    tally: Tally,
    pub(super) fence: u64,
}

fn fill<B: AsMut<[u8]>>(input: &mut impl Read, mut buffer: B) -> io::Result<B> {
    match input.read_exact(buffer.as_mut()) {
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => Err(damaged("it is cut short")),
        outcome => outcome.map(|()| buffer),
    }
}

fn take_field<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = u32::from_be_bytes(bytes.split_off(..4)?.try_into().ok()?);
    bytes.split_off(..len as usize)
}

fn take_row(bytes: &mut &[u8]) -> Option<Row> {
    let table = str::from_utf8(take_field(bytes)?).ok()?.into();
    Some(Row { table, key: take_field(bytes)?.into(), value: take_field(bytes)?.into() })
}

impl<R: Read> Reader<R> {
    pub(super) fn start(mut input: R) -> io::Result<Self> {
        let mut signature = Vec::new();
        input.by_ref().take(SIGNATURE.len() as u64).read_to_end(&mut signature)?;
        if signature != SIGNATURE {
            return Err(io::Error::other("it is not an Ermine backup"));
        }
        let mut reader = Self { input, tally: Tally::default(), fence: 0 };
        let header = &mut &reader.block()?[..];
        let format = u32::from_be_bytes(fill(header, [0; 4])?);
        if format > FORMAT {
            return Err(io::Error::other(format!(
                "the backup has format {format}, and this release reads up to {FORMAT}; upgrade Ermine"
            )));
        }
        reader.fence = u64::from_be_bytes(fill(header, [0; 8])?);
        if reader.fence > MAX_FENCE { Err(damaged("its header is malformed")) } else { Ok(reader) }
    }

    /// The rows of the next block. Empty at the end.
    pub(super) fn read(&mut self) -> io::Result<Vec<Row>> {
        let (mut bytes, mut rows) = (&self.block()?[..], Vec::new());
        if bytes.is_empty() && self.input.read(&mut [0])? > 0 {
            return Err(damaged("something follows its end"));
        }
        while !bytes.is_empty() {
            let row = take_row(&mut bytes).ok_or_else(|| damaged("an entry is malformed"))?;
            self.tally.row(&row)?;
            rows.push(row);
        }
        Ok(rows)
    }

    pub(super) fn summary(&self) -> Summary {
        self.tally.summary()
    }

    fn block(&mut self) -> io::Result<Vec<u8>> {
        let len = u32::from_be_bytes(fill(&mut self.input, [0; 4])?) as usize;
        if len > MAX_BLOCK_LEN {
            return Err(damaged("a block is too long"));
        }
        let body = fill(&mut self.input, vec![0; len])?;
        if fill(&mut self.input, [0; 4])? != self.tally.block(&body) {
            return Err(damaged("a checksum does not match"));
        }
        Ok(body)
    }
}
