//! One TLS session. It uses rustls's unbuffered interface, so that an idle one holds only its keys.

use std::sync::Arc;

use data_encoding::HEXLOWER;
use ring::digest::{SHA256, digest};
use rustls::ServerConfig;
use rustls::server::{ServerConnectionData, UnbufferedServerConnection};
use rustls::unbuffered::{
    ConnectionState, EncodeError, EncodeTlsData, EncryptError, UnbufferedStatus, WriteTraffic,
};

/// Room for the largest record, and for any real hello or chain. Each stalled handshake may hold it.
const MAX_UNPARSED: usize = 32 << 10;

/// The session is beyond use, and must not be called again.
pub struct Failed;

pub struct Session {
    tls: UnbufferedServerConnection,
    /// The start of a record or of a handshake message. rustls keeps offsets into it.
    unparsed: Vec<u8>,
    peer_closed: bool,
}

impl Session {
    pub fn new(config: Arc<ServerConfig>) -> Result<Self, rustls::Error> {
        let tls = UnbufferedServerConnection::new(config)?;
        Ok(Self { tls, unparsed: Vec::new(), peer_closed: false })
    }

    pub fn is_handshaking(&self) -> bool {
        self.tls.is_handshaking()
    }

    pub fn peer_closed(&self) -> bool {
        self.peer_closed
    }

    pub fn fingerprint(&self) -> Option<String> {
        let hash = digest(&SHA256, self.tls.peer_certificates()?.first()?);
        Some(HEXLOWER.encode(hash.as_ref()))
    }

    /// Takes in bytes from the socket. Text goes to `plain`, and the protocol's replies to `wire`.
    pub fn receive(
        &mut self,
        bytes: &mut [u8],
        plain: &mut Vec<u8>,
        wire: &mut Vec<u8>,
    ) -> Result<(), Failed> {
        let mut joined = std::mem::take(&mut self.unparsed);
        if joined.is_empty() {
            let used = self.process(bytes, plain, wire)?;
            self.unparsed = bytes[used..].to_vec();
        } else {
            joined.extend_from_slice(bytes);
            let used = self.process(&mut joined, plain, wire)?;
            if used < joined.len() {
                joined.drain(..used);
                self.unparsed = joined;
            }
        }
        if self.unparsed.len() > MAX_UNPARSED { Err(Failed) } else { Ok(()) }
    }

    /// Returns how much of `bytes` is finished with.
    fn process(
        &mut self,
        bytes: &mut [u8],
        plain: &mut Vec<u8>,
        wire: &mut Vec<u8>,
    ) -> Result<usize, Failed> {
        let mut used = 0;
        loop {
            let UnbufferedStatus { discard, state } =
                self.tls.process_tls_records(&mut bytes[used..]);
            used += discard;
            match state {
                Ok(ConnectionState::ReadTraffic(mut traffic)) => {
                    while let Some(record) = traffic.next_record() {
                        let record = record.map_err(|_| Failed)?;
                        used += record.discard;
                        plain.extend_from_slice(record.payload);
                    }
                }
                Ok(ConnectionState::EncodeTlsData(data)) => encode(data, wire)?,
                Ok(ConnectionState::TransmitTlsData(data)) => data.done(),
                Ok(ConnectionState::PeerClosed) => self.peer_closed = true,
                Ok(_) => return Ok(used),
                Err(_) => break,
            }
        }
        // The alert tells the client's user what went wrong.
        while self.tls.wants_write()
            && let Ok(ConnectionState::EncodeTlsData(alert)) =
                self.tls.process_tls_records(&mut []).state
        {
            encode(alert, wire)?;
        }
        Err(Failed)
    }

    pub fn encrypt(&mut self, plain: &[u8], wire: &mut Vec<u8>) -> Result<(), Failed> {
        self.write(wire, |traffic, room| traffic.encrypt(plain, room))
    }

    pub fn close(&mut self, wire: &mut Vec<u8>) -> Result<(), Failed> {
        self.write(wire, |traffic, room| traffic.queue_close_notify(room))
    }

    fn write(
        &mut self,
        wire: &mut Vec<u8>,
        fill: impl Fn(&mut Traffic<'_>, &mut [u8]) -> Result<usize, EncryptError>,
    ) -> Result<(), Failed> {
        let mut traffic = loop {
            // `receive` left no whole record here, so this consumes nothing.
            match self.tls.process_tls_records(&mut self.unparsed).state {
                Ok(ConnectionState::WriteTraffic(traffic)) => break traffic,
                Ok(ConnectionState::EncodeTlsData(data)) => encode(data, wire)?,
                Ok(ConnectionState::TransmitTlsData(data)) => data.done(),
                _ => return Err(Failed),
            }
        };
        let Err(EncryptError::InsufficientSize(need)) = fill(&mut traffic, &mut []) else {
            return Err(Failed);
        };
        append(wire, need.required_size, |room| fill(&mut traffic, room).ok())
    }
}

type Traffic<'a> = WriteTraffic<'a, ServerConnectionData>;

fn encode(
    mut data: EncodeTlsData<'_, ServerConnectionData>,
    wire: &mut Vec<u8>,
) -> Result<(), Failed> {
    let Err(EncodeError::InsufficientSize(need)) = data.encode(&mut []) else { return Err(Failed) };
    append(wire, need.required_size, |room| data.encode(room).ok())
}

fn append(
    wire: &mut Vec<u8>,
    room: usize,
    fill: impl FnOnce(&mut [u8]) -> Option<usize>,
) -> Result<(), Failed> {
    let start = wire.len();
    wire.resize(start + room, 0);
    let filled = fill(&mut wire[start..]);
    wire.truncate(start + filled.unwrap_or(0));
    filled.map(drop).ok_or(Failed)
}
