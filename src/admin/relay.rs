//! Calls the supervisor.

use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde_json::Value;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::UnixStream;
use tokio::sync::{Notify, Semaphore, watch};
use tokio::time::{sleep_until, timeout};

use crate::management::readings::Readings;
use crate::management::{self, Call, Fault, MAX_RESPONSE_LEN, Refused, Request, Response};
use crate::program;

/// The supervisor does one thing at a time, and the command line must find room in its queue.
const MAX_CALLS: usize = 8;
/// An upgrade may wait for five proofs of 20 s each.
const CALL_TIMEOUT: Duration = Duration::from_secs(180);
const READING_PATIENCE: Duration = Duration::from_secs(2);
/// Anyone may ask for readings, so this bounds what they can cost the ircd.
const READING_INTERVAL: Duration = Duration::from_millis(50);

pub struct Relay {
    folder: File,
    turns: Semaphore,
    wants_reading: Notify,
    latest: watch::Sender<Arc<Reading>>,
}

pub struct Reading {
    /// When the supervisor was asked.
    pub taken: Instant,
    pub readings: Readings,
}

impl Relay {
    pub fn start(folder: File) -> Arc<Self> {
        let blank = Reading { taken: Instant::now(), readings: Readings::default() };
        let relay = Arc::new(Self {
            folder,
            turns: Semaphore::new(MAX_CALLS),
            wants_reading: Notify::new(),
            latest: watch::Sender::new(Arc::new(blank)),
        });
        tokio::spawn(relay.clone().take_readings());
        relay
    }

    pub fn data_dir(&self) -> PathBuf {
        program::path_of(&self.folder)
    }

    pub async fn call(&self, call: Call) -> Result<Value, Refused> {
        let in_turn = async {
            let _turn = self.turns.acquire().await;
            self.exchange(&call).await
        };
        let response = timeout(CALL_TIMEOUT, in_turn).await.unwrap_or_else(|late| Err(late.into()));
        let unanswered =
            |cause| Fault::Unavailable.with(format!("the server did not answer: {cause}"));
        response.map_err(unanswered)?.into_json()
    }

    async fn exchange(&self, call: &Call) -> io::Result<Response> {
        let mut stream = UnixStream::connect(management::socket_path(&self.folder)).await?;
        stream.write_all(&management::line_of(call)?).await?;
        let mut line = Vec::new();
        BufReader::new(stream.take(MAX_RESPONSE_LEN)).read_until(b'\n', &mut line).await?;
        Ok(serde_json::from_slice(&line)?)
    }

    /// One that was taken after this call, or else the last there is. Says whether it is ready.
    pub async fn reading(&self) -> (Arc<Reading>, bool) {
        let (asked, mut latest) = (Instant::now(), self.latest.subscribe());
        self.wants_reading.notify_one();
        let _ = timeout(READING_PATIENCE, latest.wait_for(|it| it.taken >= asked)).await;
        let reading = self.latest.borrow().clone();
        let is_ready = reading.taken >= asked && reading.readings.ready;
        (reading, is_ready)
    }

    /// The first is taken unasked, so that there are figures to give if the ircd then hangs.
    async fn take_readings(self: Arc<Self>) {
        loop {
            let taken = Instant::now();
            if let Ok(response) = self.exchange(&Request::Readings.because(None)).await
                && let Ok(readings) = serde_json::from_value(response.value)
            {
                self.latest.send_replace(Arc::new(Reading { taken, readings }));
            }
            sleep_until((taken + READING_INTERVAL).into()).await;
            self.wants_reading.notified().await;
        }
    }
}
