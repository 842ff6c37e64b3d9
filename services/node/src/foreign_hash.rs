//! Password hashes that Atheme made. A form is accepted only up to a cost of a few seconds.

use std::num::NonZeroU32;

use argon2::{Argon2, Params};
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};
use data_encoding::HEXLOWER_PERMISSIVE;
use ring::{hmac, pbkdf2};
use subtle::ConstantTimeEq;

use crate::scram::Verifier;

const MAX_HASH_LEN: usize = 400;
const MAX_PBKDF2_ROUNDS: u32 = 5_000_000;
const PBKDF2_V1_ROUNDS: NonZeroU32 = NonZeroU32::new(128_000).unwrap();
const MAX_SHA_CRYPT_ROUNDS: u32 = 1_000_000;
const MAX_BCRYPT_COST: u32 = 16;
/// In KiB, and in KiB times passes.
const MAX_ARGON2_MEMORY: u32 = 1 << 19;
const MAX_ARGON2_WORK: u64 = 1 << 22;

enum Form {
    Pbkdf2(Pbkdf2),
    Argon2 { argon2: Argon2<'static>, salt: Vec<u8>, digest: Vec<u8> },
    Crypt,
}

struct Pbkdf2 {
    algorithm: pbkdf2::Algorithm,
    mac: hmac::Algorithm,
    rounds: NonZeroU32,
    salt: Vec<u8>,
    /// The derived key, or in a SCRAM form the server key.
    digest: Vec<u8>,
    /// Only in a SCRAM form.
    stored_key: Option<Vec<u8>>,
}

pub fn is_supported(hash: &str) -> bool {
    parse(hash).is_some()
}

pub fn verify(hash: &str, password: &str) -> bool {
    match parse(hash) {
        // Atheme applies SASLprep only if it was built with libidn.
        Some(Form::Pbkdf2(form)) => {
            let prepared = form.stored_key.as_ref().and(stringprep::saslprep(password).ok());
            form.matches(password) || prepared.is_some_and(|it| it != password && form.matches(&it))
        }
        Some(Form::Argon2 { argon2, salt, digest }) => {
            let mut found = vec![0; digest.len()];
            ermine_argon::derive(&argon2, password, &salt, &mut found).is_ok()
                && found.ct_eq(&digest).into()
        }
        Some(Form::Crypt) => pwhash::unix::verify(password, hash),
        None => false,
    }
}

/// Lets those who used SCRAM-SHA-256 go on with it, though their password is never seen.
pub fn scram_verifier(hash: &str) -> Option<Verifier> {
    let Form::Pbkdf2(form) = parse(hash)? else { return None };
    if form.mac != hmac::HMAC_SHA256 {
        return None;
    }
    Some(match form.stored_key {
        Some(stored_key) => {
            Verifier { salt: form.salt, rounds: form.rounds, stored_key, server_key: form.digest }
        }
        None => Verifier::from_salted(&form.digest, form.salt, form.rounds),
    })
}

impl Pbkdf2 {
    fn matches(&self, password: &str) -> bool {
        let mut key = vec![0; self.digest.len()];
        pbkdf2::derive(self.algorithm, self.rounds, &self.salt, password.as_bytes(), &mut key);
        if self.stored_key.is_some() {
            return hmac::verify(&hmac::Key::new(self.mac, &key), b"Server Key", &self.digest)
                .is_ok();
        }
        key.ct_eq(&self.digest).into()
    }
}

fn parse(hash: &str) -> Option<Form> {
    if hash.len() > MAX_HASH_LEN || !hash.is_ascii() {
        return None;
    }
    let crypt = |is_valid: bool| is_valid.then_some(Form::Crypt);
    match hash.split('$').collect::<Vec<_>>()[..] {
        ["", "z", kind, rounds, salt, digest] => pbkdf2_v2(kind, rounds, salt, digest, None),
        ["", "z", kind, rounds, salt, server_key, stored_key] => {
            pbkdf2_v2(kind, rounds, salt, server_key, Some(stored_key))
        }
        ["", "2a" | "2b" | "2y", cost, rest] => {
            let is_affordable = (4..=MAX_BCRYPT_COST).contains(&cost.parse().ok()?);
            crypt(is_affordable && cost.len() == 2 && is_crypt_text(rest, 53, 53))
        }
        ["", "1", salt, digest] => {
            crypt(is_crypt_text(salt, 0, 8) && is_crypt_text(digest, 22, 22))
        }
        ["", kind @ ("5" | "6"), salt, digest] => crypt(is_sha_crypt(kind, salt, digest)),
        ["", kind @ ("5" | "6"), rounds, salt, digest] => {
            let rounds = rounds.strip_prefix("rounds=")?.parse().ok()?;
            let is_affordable = (1000..=MAX_SHA_CRYPT_ROUNDS).contains(&rounds);
            crypt(is_affordable && is_sha_crypt(kind, salt, digest))
        }
        ["", kind, version, costs, salt, digest] => argon2(kind, version, costs, salt, digest),
        [des] if des.len() == 13 => crypt(is_crypt_text(des, 13, 13)),
        [bare] => pbkdf2_v1(bare),
        _ => None,
    }
}

fn is_crypt_text(text: &str, min: usize, max: usize) -> bool {
    (min..=max).contains(&text.len())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"./".contains(&byte))
}

fn is_sha_crypt(kind: &str, salt: &str, digest: &str) -> bool {
    let len = if kind == "5" { 43 } else { 86 };
    is_crypt_text(salt, 0, 16) && is_crypt_text(digest, len, len)
}

/// Sixteen characters of salt, and a SHA-512 key in hex.
fn pbkdf2_v1(hash: &str) -> Option<Form> {
    let (salt, hex) = hash.split_at_checked(16).filter(|(_, hex)| hex.len() == 128)?;
    Some(Form::Pbkdf2(Pbkdf2 {
        algorithm: pbkdf2::PBKDF2_HMAC_SHA512,
        mac: hmac::HMAC_SHA512,
        rounds: PBKDF2_V1_ROUNDS,
        salt: salt.into(),
        digest: HEXLOWER_PERMISSIVE.decode(hex.as_bytes()).ok()?,
        stored_key: None,
    }))
}

/// The kind is the digest's number, plus 20 if the salt is in base64, plus 40 for SCRAM.
fn pbkdf2_v2(
    kind: &str,
    rounds: &str,
    salt: &str,
    digest: &str,
    stored_key: Option<&str>,
) -> Option<Form> {
    let kind: u8 = kind.parse().ok().filter(|kind| kind / 40 == u8::from(stored_key.is_some()))?;
    let (algorithm, mac) = match kind % 20 {
        4 => (pbkdf2::PBKDF2_HMAC_SHA1, hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY),
        5 => (pbkdf2::PBKDF2_HMAC_SHA256, hmac::HMAC_SHA256),
        6 => (pbkdf2::PBKDF2_HMAC_SHA512, hmac::HMAC_SHA512),
        _ => return None,
    };
    let len = mac.digest_algorithm().output_len();
    let key = |text: &str| STANDARD.decode(text).ok().filter(|key| key.len() == len);
    Some(Form::Pbkdf2(Pbkdf2 {
        algorithm,
        mac,
        rounds: NonZeroU32::new(rounds.parse().ok().filter(|it| *it <= MAX_PBKDF2_ROUNDS)?)?,
        salt: if kind % 40 >= 20 { STANDARD.decode(salt).ok()? } else { salt.into() },
        digest: key(digest)?,
        stored_key: match stored_key {
            Some(text) => Some(key(text)?),
            None => None,
        },
    }))
}

/// Read here because the PHC parser refuses padding and digests of over 64 bytes.
fn argon2(kind: &str, version: &str, costs: &str, salt: &str, digest: &str) -> Option<Form> {
    let number = |text: &str, key: &str| text.strip_prefix(key)?.parse::<u32>().ok();
    let bytes = |text: &str, min: usize| {
        STANDARD_NO_PAD.decode(text.trim_end_matches('=')).ok().filter(|it| it.len() >= min)
    };
    let [memory, passes, lanes] = costs.split(',').collect::<Vec<_>>()[..] else { return None };
    let (memory, passes) = (number(memory, "m=")?, number(passes, "t=")?);
    if memory > MAX_ARGON2_MEMORY || u64::from(memory) * u64::from(passes) > MAX_ARGON2_WORK {
        return None;
    }
    let lanes = number(lanes, "p=").filter(|lanes| *lanes <= 255)?;
    let params = Params::new(memory, passes, lanes, None).ok()?;
    let argon2 = Argon2::new(kind.parse().ok()?, number(version, "v=")?.try_into().ok()?, params);
    Some(Form::Argon2 { argon2, salt: bytes(salt, 8)?, digest: bytes(digest, 12)? })
}
