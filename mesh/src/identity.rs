//! A machine's key, and the id and node number that follow from it.

use std::fmt;
use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::str::FromStr;

use libp2p_identity::Keypair;
use ring::digest::{SHA256, digest};

use crate::Error;

/// Far more than a key takes, so that a wrong path cannot fill the memory.
const MAX_KEY_FILE: u64 = 4096;
/// How every id of an ed25519 key begins.
const ED25519_PREFIX: &str = "12D3KooW";

/// A machine's secret ed25519 key. Its `Debug` form shows only the id.
#[derive(Clone)]
pub struct Key(pub(crate) Keypair);

impl Key {
    /// Makes a new key from the system's randomness.
    pub fn generate() -> Key {
        Key(Keypair::generate_ed25519())
    }

    /// Reads the key at `path`, first making one that only its owner can read if there is none.
    /// The folder must exist. Processes that race to make the key all get the same one.
    pub fn load_or_create(path: &Path) -> Result<Key, Error> {
        let bytes = match read(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                create(path, &Key::generate().to_bytes()).and_then(|()| read(path))
            }
            outcome => outcome,
        };
        let bytes = bytes.map_err(|cause| Error::KeyFile { path: path.into(), cause })?;
        Key::from_bytes(&bytes).map_err(|_| Error::DamagedKeyFile(path.into()))
    }

    /// The secret in libp2p's key encoding, which is also what the file holds.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.0.to_protobuf_encoding().expect("every ed25519 key has an encoding")
    }

    /// The inverse of [`Key::to_bytes`].
    pub fn from_bytes(bytes: &[u8]) -> Result<Key, Error> {
        Keypair::from_protobuf_encoding(bytes).map(Key).map_err(|_| Error::KeyBytes)
    }

    /// The id that peers must list.
    pub fn id(&self) -> PeerId {
        PeerId(self.0.public().to_peer_id())
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Key({})", self.id())
    }
}

fn read(path: &Path) -> io::Result<Vec<u8>> {
    let file = File::open(path)?;
    let mut bytes = Vec::new();
    (&file).take(MAX_KEY_FILE).read_to_end(&mut bytes)?;
    if file.metadata()?.permissions().mode() & 0o077 != 0 {
        tracing::warn!("the mesh key {} is open to other users; chmod it to 600", path.display());
    }
    Ok(bytes)
}

fn create(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    match file.persist_noclobber(path) {
        Err(failure) if failure.error.kind() != ErrorKind::AlreadyExists => Err(failure.error),
        _ => File::open(folder)?.sync_all(),
    }
}

/// The public name of a [`Key`], written `12D3KooW...`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PeerId(pub(crate) libp2p_identity::PeerId);

impl PeerId {
    /// The first four bytes of the id's SHA-256, big-endian, with 1 in place of 0.
    pub fn node_number(&self) -> u32 {
        let hash = digest(&SHA256, &self.0.to_bytes());
        hash.as_ref().first_chunk().map_or(0, |bytes| u32::from_be_bytes(*bytes)).max(1)
    }

    /// Fails unless the two can be told apart in one network.
    pub fn check_against(&self, other: PeerId) -> Result<(), Error> {
        if *self == other {
            Err(Error::RepeatedPeer(self.to_string()))
        } else if self.node_number() == other.node_number() {
            Err(Error::SameNodeNumber(self.to_string(), other.to_string()))
        } else {
            Ok(())
        }
    }
}

impl FromStr for PeerId {
    type Err = Error;

    fn from_str(text: &str) -> Result<PeerId, Error> {
        let id = text.starts_with(ED25519_PREFIX).then(|| text.parse().ok()).flatten();
        id.map(PeerId).ok_or_else(|| Error::PeerId(text.into()))
    }
}

impl fmt::Display for PeerId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
