//! Keeps the machine and the store in step, and rebuilds the one from the other.

use std::collections::BTreeMap;
use std::io;

use ermine_core::{Now, Start};
use ermine_ipc::ircd_control::ColdStart;

use crate::batch::{self, Batch, Draft, Entry};
use crate::checkpoint::{self, Envelope};
use crate::machine::{MAX_PANICS, Machine, parse_settings};
use crate::store::{self, Store};
use crate::{Error, Logic};

pub struct Journalled<L> {
    pub machine: Machine<L>,
    store: Store,
}

impl<L: Logic> Journalled<L> {
    pub fn cold(store: Store, start: ColdStart, version: &str) -> Result<Self, Error> {
        let core = L::new(Start {
            now: batch::now(),
            node: start.node,
            epoch: start.epoch,
            version: version.into(),
            settings: parse_settings(&start.settings)?,
        });
        let envelope =
            Envelope { settings: start.settings, version: version.into(), ..Envelope::default() };
        let mut this = Self { machine: Machine::new(envelope, core), store };
        this.checkpoint()?;
        Ok(this)
    }

    /// Each panic leaves a mark, so that the next try gets further or gives up.
    pub fn restore(mut store: Store) -> Result<Self, Error> {
        loop {
            match Self::replay(&mut store) {
                Err(Error::Panicked) => {}
                Err(error) => return Err(error),
                Ok((machine, marked)) => {
                    let mut this = Self { machine, store };
                    if marked || this.store.wants_checkpoint() {
                        this.checkpoint()?;
                    }
                    return Ok(this);
                }
            }
        }
    }

    /// Also says whether the journal holds marks.
    fn replay(store: &mut Store) -> Result<(Machine<L>, bool), Error> {
        let mut buffer = store::scratch();
        let (checkpoint, journal) = store.load(&mut buffer)?;
        let mut torn = journal;
        let mut panics = BTreeMap::new();
        while let Some(batch) = Batch::take(&mut torn) {
            if let Some(Ok(Entry::Panicked(position))) = batch.entries().next() {
                *panics.entry(position).or_default() += 1;
            }
        }
        store.keep(journal.len() - torn.len())?;
        if panics.values().any(|&count| count > MAX_PANICS) {
            return Err(Error::Unrecoverable("reading the journal"));
        }

        let (envelope, core) = checkpoint::read(checkpoint)?;
        let mut machine = Machine::new(envelope, core);
        machine.replay = Some(panics);
        let mut rest = journal;
        while let Some(batch) = Batch::take(&mut rest) {
            apply(&mut machine, store, batch)?;
        }
        let marked = machine.replay.take().is_some_and(|panics| !panics.is_empty());
        Ok((machine, marked))
    }

    /// Journals `draft`, steps it and empties it.
    pub fn commit(&mut self, draft: &mut Draft, now: Now) -> Result<(), Error> {
        if !draft.is_empty() {
            let (bytes, batch) = draft.seal(now);
            self.store.append(bytes)?;
            apply(&mut self.machine, &mut self.store, batch)?;
            draft.clear();
        }
        Ok(())
    }

    pub fn snapshot(&self) -> Vec<u8> {
        checkpoint::write(&self.machine.envelope, &self.machine.core)
    }

    pub fn checkpoint(&mut self) -> io::Result<()> {
        self.machine.position = 0;
        self.store.replace(&self.snapshot())
    }

    pub fn checkpoint_if_due(&mut self) -> io::Result<()> {
        if self.store.wants_checkpoint() { self.checkpoint() } else { Ok(()) }
    }
}

/// Steps `batch`, and marks in the journal any input that panics.
fn apply<L: Logic>(
    machine: &mut Machine<L>,
    store: &mut Store,
    batch: Batch<'_>,
) -> Result<(), Error> {
    let outcome = machine.apply(batch);
    if let Err(Error::Panicked) = outcome {
        let mut mark = Draft::new();
        mark.push(&Entry::Panicked(machine.position));
        store.append(mark.seal(batch.now).0)?;
    }
    outcome
}
