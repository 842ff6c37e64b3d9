//! SCRAM-SHA-256 (RFC 5802 and RFC 7677), without channel binding.

use std::num::NonZeroU32;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use minicbor::{Decode, Encode};
use ring::digest::{SHA256, digest};
use ring::{hmac, pbkdf2};
use subtle::ConstantTimeEq;

use crate::random;

/// Clients pay this at every login, and some libraries refuse more than 65,536.
const ROUNDS: NonZeroU32 = NonZeroU32::new(32_768).unwrap();
const SALT_LEN: usize = 16;
const MAX_FIRST_LEN: usize = 1024;

#[derive(Clone, PartialEq, Eq, Encode, Decode)]
pub struct Verifier {
    #[cbor(n(0), with = "minicbor::bytes")]
    pub salt: Vec<u8>,
    #[n(1)]
    pub rounds: NonZeroU32,
    #[cbor(n(2), with = "minicbor::bytes")]
    pub stored_key: Vec<u8>,
    #[cbor(n(3), with = "minicbor::bytes")]
    pub server_key: Vec<u8>,
}

fn mac(key: &[u8], text: &str) -> Vec<u8> {
    hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), text.as_bytes()).as_ref().into()
}

impl Verifier {
    /// None if SASLprep forbids the password, or leaves nothing of it.
    pub fn new(password: &str) -> Option<Self> {
        Self::derive(password, random::bytes::<SALT_LEN>().into(), ROUNDS)
    }

    fn derive(password: &str, salt: Vec<u8>, rounds: NonZeroU32) -> Option<Self> {
        let prepared = stringprep::saslprep(password).ok().filter(|it| !it.is_empty())?;
        let mut salted = [0; 32];
        pbkdf2::derive(pbkdf2::PBKDF2_HMAC_SHA256, rounds, &salt, prepared.as_bytes(), &mut salted);
        Some(Self::from_salted(&salted, salt, rounds))
    }

    pub fn from_salted(salted: &[u8], salt: Vec<u8>, rounds: NonZeroU32) -> Self {
        let stored_key = digest(&SHA256, &mac(salted, "Client Key")).as_ref().into();
        Self { salt, rounds, stored_key, server_key: mac(salted, "Server Key") }
    }

    /// One that no proof satisfies, and whose salt is always the same for a name.
    pub fn decoy(secret: &[u8], name: &str) -> Self {
        Self::from_salted(&random::bytes::<32>(), mac(secret, name)[..SALT_LEN].into(), ROUNDS)
    }
}

/// The client's first message.
pub struct Opening {
    pub name: String,
    pub acting_as: Option<String>,
    header: String,
    bare: String,
    nonce: String,
}

fn unescape(name: &str) -> Option<String> {
    let is_valid = name.split('=').skip(1).all(|it| it.starts_with("2C") || it.starts_with("3D"));
    let name = is_valid.then(|| name.replace("=2C", ",").replace("=3D", "="))?;
    Some(stringprep::saslprep(&name).ok()?.into())
}

impl Opening {
    pub fn parse(message: &str) -> Option<Self> {
        let (binding, rest) = message.split_once(',')?;
        let (identity, bare) = rest.split_once(',')?;
        if !matches!(binding, "n" | "y") || message.len() > MAX_FIRST_LEN {
            return None;
        }
        let mut attributes = bare.split(',');
        let name = unescape(attributes.next()?.strip_prefix("n=")?)?;
        let nonce = attributes.next()?.strip_prefix("r=")?;
        if nonce.is_empty() || !nonce.bytes().all(|byte| byte.is_ascii_graphic()) {
            return None;
        }
        let acting_as = match identity {
            "" => None,
            _ => Some(unescape(identity.strip_prefix("a=")?)?),
        };
        let header = format!("{binding},{identity},");
        Some(Self { name, acting_as, header, bare: bare.into(), nonce: nonce.into() })
    }

    pub fn answer(mut self, verifier: &Verifier, own_nonce: &str) -> Exchange {
        self.nonce += own_nonce;
        let salt = STANDARD.encode(&verifier.salt);
        let challenge = format!("r={},s={salt},i={}", self.nonce, verifier.rounds);
        Exchange { opening: self, challenge }
    }
}

/// The client's first message, and its answer.
pub struct Exchange {
    pub opening: Opening,
    pub challenge: String,
}

impl Exchange {
    /// The server's last message, if the client's proves that it knows the password.
    pub fn finish(&self, verifier: &Verifier, message: &str) -> Option<String> {
        let Opening { header, bare, nonce, .. } = &self.opening;
        let (unproved, proof) = message.rsplit_once(",p=")?;
        let mut attributes = unproved.split(',');
        if attributes.next()?.strip_prefix("c=")? != STANDARD.encode(header)
            || attributes.next()?.strip_prefix("r=")? != nonce
        {
            return None;
        }
        let transcript = format!("{bare},{},{unproved}", self.challenge);
        let signature = mac(&verifier.stored_key, &transcript);
        let proof = STANDARD.decode(proof).ok().filter(|proof| proof.len() == signature.len())?;
        let client_key: Vec<u8> = proof.iter().zip(signature).map(|(a, b)| a ^ b).collect();
        bool::from(digest(&SHA256, &client_key).as_ref().ct_eq(&verifier.stored_key))
            .then(|| format!("v={}", STANDARD.encode(mac(&verifier.server_key, &transcript))))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_example_of_rfc_7677() {
        let salt = STANDARD.decode("W22ZaJ0SNY7soEsUEjb6gQ==").unwrap();
        let verifier = Verifier::derive("pencil", salt, 4096.try_into().unwrap()).unwrap();
        let opening = Opening::parse("n,,n=user,r=rOprNGfwEbeRWgbNEkqO").unwrap();
        let exchange = opening.answer(&verifier, "%hvYDpWUa2RaTCAfuxFIlj)hNlF$k0");
        let nonce = "r=rOprNGfwEbeRWgbNEkqO%hvYDpWUa2RaTCAfuxFIlj)hNlF$k0";
        assert_eq!(exchange.challenge, format!("{nonce},s=W22ZaJ0SNY7soEsUEjb6gQ==,i=4096"));
        let last = format!("c=biws,{nonce},p=dHzbZapWIk4jUhN+Ute9ytag9zjfMHgsqmmiz7AndVQ=");
        let proof = exchange.finish(&verifier, &last).unwrap();
        assert_eq!(proof, "v=6rriTRBi23WpRR/wtup+mMhUZUn/dB5nLTJRsjl95G4=");
        assert_eq!(exchange.finish(&verifier, &last.replace("p=d", "p=e")), None);
    }
}
