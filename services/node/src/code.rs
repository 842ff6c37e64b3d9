//! What is kept of a code that was mailed.

use minicbor::{Decode, Encode};
use ring::digest::{SHA256, digest};
use subtle::ConstantTimeEq;

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Code {
    /// A fast hash will do, since the code is long and random.
    #[cbor(n(0), with = "minicbor::bytes")]
    hash: Vec<u8>,
    #[n(1)]
    pub expires: u64,
}

impl Code {
    pub fn new(text: &str, expires: u64) -> Self {
        let hash = digest(&SHA256, text.to_ascii_lowercase().as_bytes());
        Self { hash: hash.as_ref().into(), expires }
    }

    pub fn accepts(&self, text: &str, now: u64) -> bool {
        now < self.expires && Self::new(text, 0).hash.ct_eq(&self.hash).into()
    }
}
