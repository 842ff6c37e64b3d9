//! A checkpoint: the shell's envelope in CBOR, then the core's own bytes.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;

use ermine_ipc::clients::ListenerId;
use ermine_ipc::frame;
use ermine_ipc::link::Link;
use minicbor::{Decode, Decoder, Encode};

use crate::audit::AuditQueue;
use crate::{Error, Logic};

const KIND: &str = "ermine/ircd-checkpoint";
/// Raised only when older readers could not cope; added fields do not need it.
const FORMAT: u32 = 1;

/// What the shell keeps beside the core.
#[derive(Default, Encode, Decode)]
pub struct Envelope {
    /// The settings that the core was last given, as JSON.
    #[n(0)]
    pub settings: String,
    /// The version that the core was last given.
    #[n(1)]
    pub version: String,
    #[n(2)]
    pub links: BTreeMap<ListenerId, Link>,
    /// The neighbours that the core takes to be linked.
    #[n(3)]
    pub neighbours: BTreeSet<u32>,
    /// The core has called for a cold start.
    #[n(4)]
    pub spent: bool,
    /// The steady times at which packets that caused a panic were lately skipped.
    #[n(5)]
    pub skipped_packets: Vec<u64>,
    #[cbor(n(6), default)]
    pub audit: AuditQueue,
}

pub fn write(envelope: &Envelope, core: &impl Logic) -> Vec<u8> {
    let mut bytes = crate::store::scratch();
    frame::encode(&(KIND, FORMAT), &mut bytes);
    frame::encode(envelope, &mut bytes);
    core.checkpoint(&mut bytes);
    bytes
}

pub fn read<L: Logic>(bytes: &[u8]) -> Result<(Envelope, L), Error> {
    let mut decoder = Decoder::new(bytes);
    match decoder.decode::<(&str, u32)>()? {
        (kind, _) if kind != KIND => return Err(Error::ForeignCheckpoint),
        (_, found) if found > FORMAT => return Err(Error::Version { found, supported: FORMAT }),
        _ => {}
    }
    let envelope = decoder.decode()?;
    Ok((envelope, L::restore(bytes.get(decoder.position()..).unwrap_or_default())?))
}

/// Shows that this binary can take over from the one that wrote `checkpoint`.
pub fn prove<L: Logic>(mut checkpoint: impl Read) -> Result<(), Error> {
    let mut bytes = Vec::new();
    checkpoint.read_to_end(&mut bytes)?;
    let (envelope, _) = read::<L>(&bytes)?;
    serde_json::from_str::<ermine_settings::Settings>(&envelope.settings)
        .map(drop)
        .map_err(|error| Error::Settings(error.to_string()))
}
