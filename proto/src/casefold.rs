//! Which names count as the same.

use compact_str::CompactString;
use minicbor::{Decode, Encode};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, Encode, Decode)]
#[serde(rename_all = "lowercase")]
#[cbor(index_only)]
pub enum CaseMapping {
    #[n(0)]
    Ascii,
    /// Also takes `[]\^` for the upper case of `{}|~`.
    #[n(1)]
    Rfc1459,
}

/// A name in lower case: the key of every index by name.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Folded(CompactString);

impl Folded {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl CaseMapping {
    /// The value of the CASEMAPPING token.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ascii => "ascii",
            Self::Rfc1459 => "rfc1459",
        }
    }

    pub fn fold_char(self, c: char) -> char {
        match (self, c) {
            (_, 'A'..='Z') | (Self::Rfc1459, '['..='^') => char::from(c as u8 + 32),
            _ => c,
        }
    }

    pub fn fold(self, name: &str) -> Folded {
        let mut folded = CompactString::new(name);
        folded.make_ascii_lowercase();
        if self == Self::Rfc1459 && name.contains(['[', '\\', ']', '^']) {
            folded = name.chars().map(|c| self.fold_char(c)).collect();
        }
        Folded(folded)
    }

    pub fn same(self, a: &str, b: &str) -> bool {
        let fold = |byte: u8| self.fold_char(char::from(byte));
        a.len() == b.len() && a.bytes().map(fold).eq(b.bytes().map(fold))
    }
}
