//! The socket to the ircd.

use std::collections::VecDeque;
use std::io::ErrorKind;
use std::mem;

use ermine_calls::{FromServices, Records, ToServices};
use ermine_ipc::frame::{self, Error};
use minicbor::Encode;
use tokio::io::{AsyncWriteExt, Interest};
use tokio::net::UnixStream;

use crate::records;

/// Above this, nothing more is read until the ircd has caught up.
const MAX_BACKLOG: usize = 4 << 20;
/// One more record on top of this still leaves a message under 1 MiB.
const FULL_BATCH: usize = 512 << 10;

pub struct Link {
    socket: UnixStream,
    input: Vec<u8>,
    consumed: usize,
    output: VecDeque<u8>,
}

impl Link {
    pub fn new(socket: UnixStream) -> Self {
        Self { socket, input: Vec::new(), consumed: 0, output: VecDeque::new() }
    }

    pub fn send(&mut self, message: &FromServices) {
        let mut bytes = Vec::new();
        frame::write(message, &mut bytes);
        self.output.extend(bytes);
        // The loop may be about to wait for the store. An error shows again in `receive`.
        let _ = self.write();
    }

    /// Only the last batch names the revision, so that a part is never taken for the whole.
    pub fn publish(&mut self, all: Records) {
        let mut batch = (Records::default(), 0);
        self.fill(&mut batch, all.accounts, |it| &mut it.accounts);
        self.fill(&mut batch, all.channels, |it| &mut it.channels);
        self.fill(&mut batch, all.dropped_channels, |it| &mut it.dropped_channels);
        self.fill(&mut batch, all.dropped_accounts, |it| &mut it.dropped_accounts);
        self.send(&FromServices::Records(Records { revision: all.revision, ..batch.0 }));
    }

    fn fill<T: Encode<()>>(
        &mut self,
        batch: &mut (Records, usize),
        items: Vec<T>,
        field: fn(&mut Records) -> &mut Vec<T>,
    ) {
        for item in items {
            if batch.1 >= FULL_BATCH {
                self.send(&FromServices::Records(mem::take(batch).0));
            }
            batch.1 += records::encode(&item).len();
            field(&mut batch.0).push(item);
        }
    }

    fn write(&mut self) -> Result<(), Error> {
        while !self.output.is_empty() {
            match self.socket.try_write(self.output.as_slices().0) {
                Ok(written) => drop(self.output.drain(..written)),
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(()),
                Err(error) => return Err(error.into()),
            }
        }
        self.output.shrink_to(64 << 10);
        Ok(())
    }

    fn read(&mut self) -> Result<(), Error> {
        self.input.drain(..mem::take(&mut self.consumed));
        self.input.reserve(64 << 10);
        match self.socket.try_read_buf(&mut self.input) {
            Ok(0) => Err(Error::Io(ErrorKind::UnexpectedEof.into())),
            Err(error) if error.kind() != ErrorKind::WouldBlock => Err(error.into()),
            _ => Ok(()),
        }
    }

    fn buffered(&mut self) -> Result<Option<ToServices>, Error> {
        let mut rest = &self.input[self.consumed..];
        while let Some(body) = frame::take(&mut rest)? {
            self.consumed = self.input.len() - rest.len();
            match frame::decode(body) {
                Ok(Some(message)) => return Ok(Some(message)),
                Ok(None) => {}
                // Every message is safe to lose, and the frames after it are sound.
                Err(_) => tracing::warn!("passing over a message that cannot be decoded"),
            }
        }
        Ok(None)
    }

    /// The next message, if it has been read already and is one to save.
    pub fn waiting_save(&mut self) -> Option<ToServices> {
        let before = self.consumed;
        match self.buffered() {
            Ok(Some(
                save @ (ToServices::Save(..) | ToServices::SaveUser(..) | ToServices::SaveRule(..)),
            )) => Some(save),
            // Anything else, an error included, is left for `receive`.
            _ => {
                self.consumed = before;
                None
            }
        }
    }

    /// Writes while it waits. Nothing is lost if it is cancelled.
    pub async fn receive(&mut self) -> Result<ToServices, Error> {
        loop {
            tokio::task::coop::consume_budget().await;
            self.write()?;
            let has_room = self.output.len() <= MAX_BACKLOG;
            if has_room && let Some(message) = self.buffered()? {
                return Ok(message);
            }
            let interest = match (has_room, self.output.is_empty()) {
                (true, true) => Interest::READABLE,
                (true, false) => Interest::READABLE | Interest::WRITABLE,
                (false, _) => Interest::WRITABLE,
            };
            if self.socket.ready(interest).await?.is_readable() && has_room {
                self.read()?;
            }
        }
    }

    pub async fn close(mut self) {
        // Whatever does not arrive is asked for again.
        let _ = self.socket.write_all(self.output.make_contiguous()).await;
    }
}
