//! The socket between the supervisor and each child, which is the child's standard input.
//!
//! It is the lifeline too: a child exits when it reads the end. Descriptors ride on its frames.

use std::io::{self, IoSlice, IoSliceMut, Read, Write};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;

use minicbor::{Decode, Encode};
use rustix::io::retry_on_intr;
use rustix::net::{
    RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer,
    SendAncillaryMessage, SendFlags, recvmsg, sendmsg,
};

use crate::frame::{self, Error};

/// The most descriptors that one message carries.
pub const MAX_DESCRIPTORS: usize = 128;
const ANCILLARY_LEN: usize = rustix::cmsg_space!(ScmRights(MAX_DESCRIPTORS));

/// A blocking channel that never reads ahead, so either end can re-execute between two messages.
#[derive(Debug)]
pub struct Channel(pub UnixStream);

#[derive(Debug)]
pub enum Received<T> {
    Message(T, Vec<OwnedFd>),
    /// A kind of message that a later release added.
    Unknown,
    Closed,
}

impl Channel {
    pub fn from_stdin() -> io::Result<Self> {
        Ok(Self(io::stdin().as_fd().try_clone_to_owned()?.into()))
    }

    pub fn send(&self, message: &impl Encode<()>, fds: &[BorrowedFd<'_>]) -> io::Result<()> {
        let mut bytes = Vec::new();
        frame::write(message, &mut bytes);
        let mut space = [MaybeUninit::uninit(); ANCILLARY_LEN];
        let mut ancillary = SendAncillaryBuffer::new(&mut space);
        if !fds.is_empty() && !ancillary.push(SendAncillaryMessage::ScmRights(fds)) {
            return Err(io::Error::other(format!("more than {MAX_DESCRIPTORS} descriptors")));
        }
        let slices = [IoSlice::new(&bytes)];
        let sent =
            retry_on_intr(|| sendmsg(&self.0, &slices, &mut ancillary, SendFlags::NOSIGNAL))?;
        (&self.0).write_all(&bytes[sent..])
    }

    pub fn receive<T: for<'a> Decode<'a, ()>>(&self) -> Result<Received<T>, Error> {
        let mut header = [0; frame::HEADER_LEN];
        let mut space = [MaybeUninit::uninit(); ANCILLARY_LEN];
        let mut ancillary = RecvAncillaryBuffer::new(&mut space);
        let flags = RecvFlags::CMSG_CLOEXEC;
        let read = match retry_on_intr(|| {
            recvmsg(&self.0, &mut [IoSliceMut::new(&mut header)], &mut ancillary, flags)
        }) {
            Ok(message) if message.bytes > 0 => message.bytes,
            Ok(_) | Err(rustix::io::Errno::CONNRESET) => return Ok(Received::Closed),
            Err(errno) => return Err(io::Error::from(errno).into()),
        };
        let mut fds = Vec::new();
        for message in ancillary.drain() {
            if let RecvAncillaryMessage::ScmRights(rights) = message {
                fds.extend(rights);
            }
        }
        (&self.0).read_exact(&mut header[read..])?;
        let mut body = vec![0; frame::body_len(header)?];
        (&self.0).read_exact(&mut body)?;
        Ok(frame::decode(&body)?
            .map_or(Received::Unknown, |message| Received::Message(message, fds)))
    }
}

impl AsFd for Channel {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}
