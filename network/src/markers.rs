//! How far someone has read.

use std::cmp::Reverse;

use minicbor::{Decode, Encode};

/// Times by folded name, the latest first. Only the latest are kept, which is the same set in
/// whatever order they were merged.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cbor(transparent)]
pub struct ReadMarkers(#[n(0)] Vec<(u64, String)>);

impl ReadMarkers {
    pub const MAX: usize = 256;

    pub fn one(name: &str, time: u64) -> Self {
        Self(vec![(time, name.into())])
    }

    /// About how many bytes they take.
    pub fn weight(&self) -> usize {
        self.0.iter().map(|marker| 32 + marker.1.len()).sum()
    }

    pub fn get(&self, name: &str) -> Option<u64> {
        self.0.iter().find(|marker| marker.1 == name).map(|marker| marker.0)
    }

    /// Returns the names whose markers moved.
    pub fn merge<'a>(&mut self, other: &'a Self) -> Vec<&'a str> {
        let mut moved = Vec::new();
        for marker @ (time, name) in other.0.iter().take(Self::MAX) {
            if self.get(name) < Some(*time) {
                self.0.retain(|old| old.1 != *name);
                let at = self.0.partition_point(|old| Reverse(old) < Reverse(marker));
                self.0.insert(at, marker.clone());
                self.0.truncate(Self::MAX);
                moved.extend((at < Self::MAX).then_some(name.as_str()));
            }
        }
        moved
    }
}
