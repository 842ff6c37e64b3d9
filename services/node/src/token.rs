//! Login tokens, which a device keeps in place of the password.

use minicbor::{Decode, Encode};

use crate::code::Code;
use crate::random;

/// Lets people and secret scanners recognise one.
const PREFIX: &str = "ermine_token_";
const ID_LEN: usize = 8;
const HOUR: u64 = 3_600_000;
pub const IDLE_DAYS: u64 = 90;
const IDLE_LIFETIME: u64 = IDLE_DAYS * 24 * HOUR;

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Token {
    /// No secret: it names the token in lists.
    #[n(0)]
    pub id: String,
    #[n(1)]
    pub label: String,
    #[n(2)]
    pub made: u64,
    #[n(3)]
    code: Code,
}

/// No password may have this form, so the two are never taken for each other.
pub fn is_token(text: &str) -> bool {
    text.starts_with(PREFIX)
}

impl Token {
    /// What is stored, and the text for its owner.
    pub fn new(label: String, now: u64) -> (Self, String) {
        let id = random::word()[..ID_LEN].to_owned();
        let text = format!("{PREFIX}{id}_{}", random::word());
        (Self { id, label, made: now, code: Code::new(&text, now + IDLE_LIFETIME) }, text)
    }

    pub fn accepts(&self, text: &str, now: u64) -> bool {
        self.code.accepts(text, now)
    }

    pub fn is_live(&self, now: u64) -> bool {
        now < self.code.expires
    }

    pub fn last_used(&self) -> u64 {
        self.code.expires.saturating_sub(IDLE_LIFETIME)
    }

    /// Only once an hour, so that a wave of reconnections is not a wave of commits.
    pub fn note_use(&mut self, now: u64) {
        if now >= self.last_used() + HOUR {
            self.code.expires = now + IDLE_LIFETIME;
        }
    }
}
