//! The listening port, and the handshakes of those who dial in.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use futures::FutureExt;
use futures::future::BoxFuture;
use tokio::net::TcpListener;
use tokio::time::{Instant, Sleep, sleep};

use crate::handshake::{Connection, Failure, Greeter};

/// One more ends the oldest, so that idle sockets cannot lock a peer out.
const MAX_HANDSHAKES: usize = 64;
const LOG_INTERVAL: Duration = Duration::from_secs(10);
/// A failed accept, as for lack of descriptors, would fail again at once.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

pub(crate) struct Door {
    listener: Option<TcpListener>,
    greeter: Greeter,
    handshakes: VecDeque<(SocketAddr, BoxFuture<'static, Result<Connection, Failure>>)>,
    pause: Option<Pin<Box<Sleep>>>,
    /// Apart from `noise`, so that a port scan does not hide a peer that is missing from the list.
    strangers: RationedLog,
    noise: RationedLog,
}

impl Door {
    pub fn new(listener: Option<std::net::TcpListener>, greeter: Greeter) -> io::Result<Door> {
        let listener = listener.map(|listener| {
            listener.set_nonblocking(true)?;
            TcpListener::from_std(listener)
        });
        Ok(Door {
            listener: listener.transpose()?,
            greeter,
            handshakes: VecDeque::new(),
            pause: None,
            strangers: RationedLog::default(),
            noise: RationedLog::default(),
        })
    }

    pub async fn next(&mut self) -> Connection {
        poll_fn(|cx| {
            self.accept(cx);
            self.poll_handshakes(cx)
        })
        .await
    }

    fn accept(&mut self, cx: &mut Context) {
        let Some(listener) = &self.listener else { return };
        if self.pause.as_mut().is_some_and(|pause| pause.poll_unpin(cx).is_pending()) {
            return;
        }
        self.pause = None;
        let Poll::Ready(accepted) = listener.poll_accept(cx) else { return };
        // One at a time, so that the links are served in between.
        cx.waker().wake_by_ref();
        match accepted {
            Ok((socket, from)) => {
                if self.handshakes.len() == MAX_HANDSHAKES {
                    self.handshakes.pop_front();
                }
                self.handshakes.push_back((from, self.greeter.clone().answer(socket).boxed()));
            }
            Err(error) => {
                self.noise.warn(format_args!("cannot accept a mesh connection: {error}"));
                self.pause = Some(Box::pin(sleep(ACCEPT_PAUSE)));
            }
        }
    }

    fn poll_handshakes(&mut self, cx: &mut Context) -> Poll<Connection> {
        let mut index = 0;
        while let Some((from, handshake)) = self.handshakes.get_mut(index) {
            let from = *from;
            let Poll::Ready(outcome) = handshake.poll_unpin(cx) else {
                index += 1;
                continue;
            };
            self.handshakes.remove(index);
            let (log, failure) = match outcome {
                Ok(connection) => return Poll::Ready(connection),
                Err(failure @ Failure::Stranger(_)) => (&mut self.strangers, failure),
                Err(failure @ Failure::TimedOut(_)) => (&mut self.noise, failure),
                // Routine when both sides dial at once, and the dialler logs its own failures.
                Err(_) => continue,
            };
            log.warn(format_args!("refused a mesh connection from {from}: {failure}"));
        }
        Poll::Pending
    }
}

/// Logs one line in each interval, and counts the rest.
#[derive(Default)]
struct RationedLog {
    last: Option<Instant>,
    skipped: u64,
}

impl RationedLog {
    fn warn(&mut self, line: std::fmt::Arguments) {
        if self.last.is_some_and(|last| last.elapsed() < LOG_INTERVAL) {
            self.skipped += 1;
            return;
        }
        self.last = Some(Instant::now());
        match std::mem::take(&mut self.skipped) {
            0 => tracing::warn!("{line}"),
            skipped => tracing::warn!("{line} ({skipped} such lines were left out)"),
        }
    }
}
