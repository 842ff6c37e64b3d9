//! Argon2 for processes that last: a hash leaves none of its memory in use.
//!
//! The library's own functions take theirs from glibc's heap, where hash after hash fails to fit in
//! the last one's place, and hundreds of MiB stay with the process.

use argon2::password_hash::phc::{Output, ParamsString, PasswordHash, Salt};
use argon2::password_hash::{Result, generate_salt};
use argon2::{Algorithm, Argon2, Block, Params, Version};

/// glibc maps and unmaps an allocation of this size by itself. What is not touched costs nothing.
const ALWAYS_MAPPED: usize = 32 << 20;

pub fn derive(argon2: &Argon2, password: &str, salt: &[u8], out: &mut [u8]) -> argon2::Result<()> {
    let (count, mut memory) = (argon2.params().block_count(), Vec::new());
    let room = count.max(ALWAYS_MAPPED / Block::SIZE);
    memory.try_reserve_exact(room).map_err(|_| argon2::Error::OutOfMemory)?;
    memory.resize(count, Block::default());
    argon2.hash_password_into_with_memory(password.as_bytes(), salt, out, memory)
}

/// What `password` gives with the algorithm, costs and salt of `like`.
fn output(like: &PasswordHash, password: &str) -> Result<Output> {
    let algorithm = Algorithm::try_from(like.algorithm.as_str())?;
    let version = like.version.map(Version::try_from).transpose()?.unwrap_or_default();
    let params = Params::try_from(like)?;
    let mut out = vec![0; params.output_len().unwrap_or(Params::DEFAULT_OUTPUT_LEN)];
    let salt = like.salt.as_deref().unwrap_or_default();
    derive(&Argon2::new(algorithm, version, params), password, salt, &mut out)?;
    Ok(Output::new(&out)?)
}

/// A PHC string, with the default costs.
pub fn hash(password: &str) -> Result<String> {
    let form = PasswordHash {
        algorithm: Algorithm::default().ident(),
        version: Some(Version::default().into()),
        params: ParamsString::try_from(Params::default())?,
        salt: Some(Salt::new(&generate_salt())?),
        hash: None,
    };
    Ok(PasswordHash { hash: Some(output(&form, password)?), ..form }.to_string())
}

/// False also if `hash` is no PHC string of Argon2.
pub fn verify(hash: &str, password: &str) -> bool {
    let Ok(stored) = PasswordHash::new(hash) else { return false };
    // Outputs are compared in constant time.
    output(&stored, password).is_ok_and(|found| stored.hash == Some(found))
}

#[cfg(test)]
mod tests {
    use argon2::{Argon2, Params, PasswordHasher, PasswordVerifier};

    use super::{hash, verify};

    #[test]
    fn it_agrees_with_the_library() {
        Argon2::default().verify_password(b"sesame", hash("sesame").unwrap().as_str()).unwrap();
        let other = Argon2::from(Params::new(64, 3, 2, Some(20)).unwrap());
        let theirs = other.hash_password(b"sesame").unwrap().to_string();
        assert!(verify(&theirs, "sesame") && !verify(&theirs, "Sesame"));
        assert!(!verify(theirs.rsplit_once('$').unwrap().0, "sesame") && !verify("", ""));
    }
}
