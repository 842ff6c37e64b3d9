//! Watches a connection's streams for signs of life and for frames that cannot be read.
//!
//! libp2p answers an oversized or undecodable frame by giving up its stream and telling nobody,
//! which would leave a link that is up but deaf. So a stream that the peer opened, and that is
//! given up before its end, closes the whole connection.

use std::io;
use std::net::{Shutdown, TcpStream};
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll, ready};

use futures::{AsyncRead, AsyncWrite};
use libp2p_core::muxing::{StreamMuxer, StreamMuxerBox, StreamMuxerEvent, SubstreamBox};

/// A second handle on a connection's socket.
pub(crate) struct Wire {
    socket: TcpStream,
    heard: AtomicBool,
    cut_because: OnceLock<&'static str>,
}

impl Wire {
    pub fn new(socket: TcpStream) -> Arc<Wire> {
        Arc::new(Wire { socket, heard: AtomicBool::new(false), cut_because: OnceLock::new() })
    }

    /// Ends the connection at once; libp2p's own close would wait for a dead peer to read.
    pub fn cut(&self, reason: &'static str) {
        self.cut_because.get_or_init(|| reason);
        // Fails only if the connection has ended already.
        let _ = self.socket.shutdown(Shutdown::Both);
    }

    pub fn cut_because(&self) -> Option<&'static str> {
        self.cut_because.get().copied()
    }

    /// Whether anything has been read since the last call.
    pub fn take_heard(&self) -> bool {
        self.heard.swap(false, Ordering::Relaxed)
    }
}

pub(crate) struct WatchedMuxer {
    pub muxer: StreamMuxerBox,
    pub wire: Arc<Wire>,
}

impl StreamMuxer for WatchedMuxer {
    type Substream = WatchedStream;
    type Error = io::Error;

    fn poll_inbound(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<WatchedStream>> {
        let stream = ready!(Pin::new(&mut self.muxer).poll_inbound(cx))?;
        Poll::Ready(Ok(WatchedStream { stream, wire: self.wire.clone(), must_be_read: true }))
    }

    fn poll_outbound(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
    ) -> Poll<io::Result<WatchedStream>> {
        let stream = ready!(Pin::new(&mut self.muxer).poll_outbound(cx))?;
        Poll::Ready(Ok(WatchedStream { stream, wire: self.wire.clone(), must_be_read: false }))
    }

    fn poll_close(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.muxer).poll_close(cx)
    }

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<StreamMuxerEvent>> {
        Pin::new(&mut self.muxer).poll(cx).map_err(|error| {
            self.wire.cut("the connection ended");
            error
        })
    }
}

pub(crate) struct WatchedStream {
    stream: SubstreamBox,
    wire: Arc<Wire>,
    must_be_read: bool,
}

impl AsyncRead for WatchedStream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        buffer: &mut [u8],
    ) -> Poll<io::Result<usize>> {
        let outcome = ready!(Pin::new(&mut self.stream).poll_read(cx, buffer));
        match outcome {
            Ok(1..) => self.wire.heard.store(true, Ordering::Relaxed),
            Ok(0) if buffer.is_empty() => {}
            Ok(0) | Err(_) => self.must_be_read = false,
        }
        Poll::Ready(outcome)
    }
}

impl AsyncWrite for WatchedStream {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(cx, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_close(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_close(cx)
    }
}

impl Drop for WatchedStream {
    fn drop(&mut self) {
        if self.must_be_read {
            self.wire.cut("it sent a frame that was too long, too slow or undecodable");
        }
    }
}
