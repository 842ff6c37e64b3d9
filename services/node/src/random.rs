//! Secrets and names that nobody can guess.

use ring::rand::{SecureRandom, SystemRandom};

pub fn bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    SystemRandom::new().fill(&mut bytes).expect("Linux always has random numbers");
    bytes
}

/// Never 0.
pub fn number() -> u64 {
    u64::from_le_bytes(bytes()).max(1)
}

/// 120 bits, in letters and digits that are hard to mistake for each other.
pub fn word() -> String {
    const ALPHABET: &[u8; 32] = b"abcdefghijkmnpqrstuvwxyz23456789";
    bytes::<24>().iter().map(|byte| char::from(ALPHABET[usize::from(byte % 32)])).collect()
}
