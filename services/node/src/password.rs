//! Passwords, as they are stored. Making and checking one is slow, and belongs on the pool.

use std::fmt;

use ermine_calls::Refusal;
use minicbor::{Decode, Encode};

use crate::scram::Verifier;
use crate::{foreign_hash, token};

/// In bytes.
pub const MAX_PASSWORD_LEN: usize = 600;

#[derive(Clone, PartialEq, Eq, Encode, Decode)]
pub struct Password {
    #[n(0)]
    hash: String,
    #[n(1)]
    is_foreign: bool,
    /// None for a foreign hash, and for a password that SASLprep forbids.
    #[n(2)]
    scram: Option<Verifier>,
}

impl fmt::Debug for Password {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<password>")
    }
}

impl Password {
    /// Blocks for tens of milliseconds.
    pub fn hashed(text: &str) -> Self {
        Self { hash: Self::argon2(text), is_foreign: false, scram: Verifier::new(text) }
    }

    pub(crate) fn argon2(text: &str) -> String {
        ermine_argon::hash(text).expect("the default parameters take any password")
    }

    /// A hash that other software made. None if its form is unknown or it costs too much to check.
    pub fn foreign(hash: &str) -> Option<Self> {
        let password = Self { hash: hash.into(), is_foreign: true, scram: None };
        foreign_hash::is_supported(hash).then_some(password)
    }

    /// One that nothing matches, for an imported account whose owner must have it reset.
    pub fn unusable() -> Self {
        Self { hash: String::new(), is_foreign: true, scram: None }
    }

    pub(crate) fn is_foreign(&self) -> bool {
        self.is_foreign
    }

    pub(crate) fn matches(&self, text: &str) -> bool {
        if self.is_foreign {
            return foreign_hash::verify(&self.hash, text);
        }
        ermine_argon::verify(&self.hash, text)
    }

    pub(crate) fn scram(&self) -> Option<Verifier> {
        self.scram.clone().or_else(|| foreign_hash::scram_verifier(&self.hash))
    }
}

/// Whether `text` may become a password.
pub fn check_new(text: &str, min_length: usize) -> Result<(), (Refusal, String)> {
    if text.len() > MAX_PASSWORD_LEN || text.contains(['\0', '\r', '\n']) {
        let why = format!("A password is one line of up to {MAX_PASSWORD_LEN} bytes.");
        return Err((Refusal::UnacceptablePassword, why));
    }
    if token::is_token(text) {
        let why = "That has the form of a login token. Choose another password.";
        return Err((Refusal::UnacceptablePassword, why.into()));
    }
    if text.chars().count() < min_length {
        let why = format!("That password is too short: use {min_length} characters or more.");
        return Err((Refusal::WeakPassword, why));
    }
    Ok(())
}
