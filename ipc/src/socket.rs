//! A non-blocking Unix socket that carries frames, for an event loop to drive.
//!
//! Watch it for writing only while [`Socket::is_blocked`]: a Unix socket signals room each time
//! its peer reads, which would double the wake-ups.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;

use minicbor::Encode;
use rustix::buffer::spare_capacity;
use rustix::io::{Errno, retry_on_intr};
use rustix::net::{RecvFlags, SendFlags, recv, send, sockopt};

use crate::frame::{self, Error};
use crate::link::Link;

/// The least room offered to one read.
const READ_LEN: usize = 128 << 10;
/// What a burst leaves allocated in each direction.
const KEEP_CAPACITY: usize = 512 << 10;
/// A batch that crosses in one piece becomes one write to each client. The kernel may grant less.
const KERNEL_BUFFER: usize = 2 << 20;

/// What one read found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Filled {
    /// The buffer was filled, so read again.
    More,
    /// Nothing more had arrived. The end of the stream may still hide behind the bytes just read:
    /// after a hang-up event, read on until `Closed`.
    Drained,
    Closed,
}

#[derive(Debug)]
pub struct Socket {
    stream: UnixStream,
    inbox: Vec<u8>,
    /// How much of `inbox` has been handed out as frames.
    taken: usize,
    outbox: Vec<u8>,
    /// How much of `outbox` the kernel has taken.
    written: usize,
    total_written: u64,
}

impl Socket {
    /// Call [`Link::rewind`] on the link that is to use it.
    pub fn new(stream: UnixStream) -> io::Result<Self> {
        stream.set_nonblocking(true)?;
        sockopt::set_socket_send_buffer_size(&stream, KERNEL_BUFFER)?;
        Ok(Self {
            stream,
            inbox: Vec::new(),
            taken: 0,
            outbox: Vec::new(),
            written: 0,
            total_written: 0,
        })
    }

    /// Reads once. Take every [`Socket::next_frame`] before the next call, which bounds the buffer.
    pub fn fill(&mut self) -> io::Result<Filled> {
        self.inbox.drain(..self.taken);
        self.taken = 0;
        if self.inbox.is_empty() {
            self.inbox.shrink_to(KEEP_CAPACITY);
        }
        self.inbox.reserve(READ_LEN);
        let read = retry_on_intr(|| {
            recv(&self.stream, spare_capacity(&mut self.inbox), RecvFlags::empty())
        });
        match read {
            Ok((0, _)) | Err(Errno::CONNRESET) => Ok(Filled::Closed),
            Ok(_) if self.inbox.len() == self.inbox.capacity() => Ok(Filled::More),
            Ok(_) | Err(Errno::AGAIN) => Ok(Filled::Drained),
            Err(errno) => Err(errno.into()),
        }
    }

    /// The body of the next frame that has arrived whole, for [`Link::receive`] or [`frame::decode`].
    pub fn next_frame(&mut self) -> Result<Option<&[u8]>, Error> {
        let mut rest = &self.inbox[self.taken..];
        let body = frame::take(&mut rest)?;
        self.taken = self.inbox.len() - rest.len();
        Ok(body)
    }

    /// Whether bytes are left over after the last frame taken, so that the peer is in mid-write.
    pub fn is_mid_frame(&self) -> bool {
        self.taken < self.inbox.len()
    }

    /// Writes what `link` wants to send, as far as the socket takes it. With nothing to send it
    /// makes no system call, and it never buffers more than one frame of the link.
    pub fn transmit(&mut self, link: &mut Link) -> io::Result<()> {
        self.flush()?;
        while !self.is_blocked() && link.wants_transmit() {
            link.transmit(&mut self.outbox);
            self.flush()?;
        }
        Ok(())
    }

    /// Like [`Socket::transmit`], but also sends an acknowledgement that could have waited.
    pub fn acknowledge(&mut self, link: &mut Link) -> io::Result<()> {
        self.transmit(link)?;
        if !self.is_blocked() && link.owes_ack() {
            link.transmit(&mut self.outbox);
            self.flush()?;
        }
        Ok(())
    }

    /// Queues an unnumbered message for [`Socket::flush`]. Bound it by [`Socket::queued_bytes`].
    pub fn queue(&mut self, message: &impl Encode<()>) {
        self.outbox.drain(..self.written);
        self.written = 0;
        frame::write(message, &mut self.outbox);
    }

    pub fn queued_bytes(&self) -> usize {
        self.outbox.len() - self.written
    }

    /// It grows for as long as the peer reads.
    pub fn total_written(&self) -> u64 {
        self.total_written
    }

    /// Whether the last write left something over. Write again when the socket has room.
    pub fn is_blocked(&self) -> bool {
        self.queued_bytes() > 0
    }

    /// Writes what is queued, as far as the socket takes it. After an error, what the peer sent
    /// before it left can still be read.
    pub fn flush(&mut self) -> io::Result<()> {
        while self.is_blocked() {
            let unwritten = &self.outbox[self.written..];
            match retry_on_intr(|| send(&self.stream, unwritten, SendFlags::NOSIGNAL)) {
                Ok(len) => {
                    self.written += len;
                    self.total_written += len as u64;
                }
                Err(Errno::AGAIN) => return Ok(()),
                Err(errno) => return Err(errno.into()),
            }
        }
        self.outbox.clear();
        self.outbox.shrink_to(KEEP_CAPACITY);
        self.written = 0;
        Ok(())
    }
}

impl AsFd for Socket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.stream.as_fd()
    }
}
