//! Saving and restoring the whole state.
//!
//! A checkpoint is its format number and then the state, in CBOR with numbered fields. A release
//! may add optional fields and keep the number; it raises the number only for what an earlier
//! release could not safely ignore.

use ermine_ipc::frame;
use minicbor::Decoder;

use crate::local::Local;
use crate::{Core, RestoreError};

const FORMAT: u32 = 1;

impl Core {
    /// Appends the whole state, with its format version.
    pub fn checkpoint(&self, out: &mut Vec<u8>) {
        frame::encode(&FORMAT, out);
        frame::encode(&self.network, out);
        frame::encode(&self.log, out);
        frame::encode(&self.local, out);
    }

    pub fn restore(checkpoint: &[u8]) -> Result<Self, RestoreError> {
        let mut decoder = Decoder::new(checkpoint);
        let found = decoder.u32()?;
        if found > FORMAT {
            return Err(RestoreError::Version { found, supported: FORMAT });
        }
        let (network, log) = (decoder.decode()?, decoder.decode()?);
        let mut local: Local = decoder.decode()?;
        local.rebuild_indexes(&network);
        Ok(Self { network, log, local })
    }
}

/// Settings are kept by key name, so that a key which a later release adds takes its default.
pub mod settings {
    use ermine_settings::Settings;
    use minicbor::encode::Write;
    use minicbor::{Decoder, Encoder};

    pub fn encode<C, W: Write>(
        settings: &Settings,
        encoder: &mut Encoder<W>,
        _: &mut C,
    ) -> Result<(), minicbor::encode::Error<W::Error>> {
        encoder
            .str(&serde_json::to_string(settings).map_err(minicbor::encode::Error::message)?)?
            .ok()
    }

    pub fn decode<C>(
        decoder: &mut Decoder<'_>,
        _: &mut C,
    ) -> Result<Settings, minicbor::decode::Error> {
        let settings = serde_json::from_str(decoder.str()?);
        settings.map_err(|_| minicbor::decode::Error::message("its settings cannot be read"))
    }
}
