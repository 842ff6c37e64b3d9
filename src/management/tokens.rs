//! The bearer tokens of the HTTP API. The supervisor writes their hashes to a file, and the admin
//! process reads that for each request, so a revocation holds at once.

use std::path::Path;
use std::{fs, io};

use data_encoding::HEXLOWER;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use utoipa::ToSchema;

use super::{Fault, Refused};
use crate::secrets;

const FILE: &str = "tokens.json";
const FIRST_NAME: &str = "admin";
const FIRST_FILE: &str = "admin.token";
const MAX_TOKENS: usize = 256;
const MAX_NAME_LEN: usize = 63;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Access {
    ReadOnly,
    Full,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
pub struct Token {
    pub name: String,
    pub access: Access,
    created_at: String,
    created_by: String,
}

#[derive(Serialize, ToSchema)]
pub struct IssuedToken {
    #[serde(flatten)]
    details: Token,
    /// The bearer. It is never shown again.
    token: String,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    #[serde(flatten)]
    token: Token,
    /// A bearer is 256 random bits, so a slow hash would add nothing.
    sha256: String,
}

pub struct Tokens<'a> {
    folder: &'a Path,
    stored: Vec<Stored>,
}

fn hash(bearer: &str) -> String {
    HEXLOWER.encode(&Sha256::digest(bearer))
}

fn unusable(cause: impl std::fmt::Display) -> Refused {
    Fault::Unavailable.with(format!("cannot use {FILE} in the data folder: {cause}"))
}

impl<'a> Tokens<'a> {
    /// Makes the first token, unless there have been any.
    pub fn set_up(folder: &'a Path) -> Result<(), Refused> {
        if folder.join(FILE).try_exists().map_err(unusable)? {
            return Ok(());
        }
        let mut tokens = Self { folder, stored: Vec::new() };
        let first = tokens.add(FIRST_NAME, Access::Full, "ermine").map_err(unusable)?;
        secrets::write(folder, FIRST_FILE, &first.token).map_err(unusable)?;
        tokens.save()
    }

    pub fn load(folder: &'a Path) -> Result<Self, Refused> {
        let stored = match fs::read(folder.join(FILE)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
            read => serde_json::from_slice(&read.map_err(unusable)?).map_err(|_| {
                unusable("it is damaged; delete it, and make new tokens with `ermine token create`")
            })?,
        };
        Ok(Self { folder, stored })
    }

    pub fn list(self) -> Vec<Token> {
        self.stored.into_iter().map(|stored| stored.token).collect()
    }

    /// It takes the same time whichever token matches, and however nearly.
    pub fn identify(self, bearer: &str) -> Option<Token> {
        let hash = hash(bearer);
        self.stored.into_iter().fold(None, |found, stored| {
            let is_it = stored.sha256.as_bytes().ct_eq(hash.as_bytes());
            if is_it.into() { Some(stored.token) } else { found }
        })
    }

    pub fn create(mut self, name: &str, access: Access, by: &str) -> Result<IssuedToken, Refused> {
        let is_plain = name.starts_with(|first: char| first.is_ascii_alphanumeric())
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
        if !is_plain || name.len() > MAX_NAME_LEN {
            return Err(Fault::Invalid.with(format!(
                "a token's name is a letter or digit, then more of those or of `-_.`, \
                 up to {MAX_NAME_LEN} in all"
            )));
        }
        if self.position(name).is_some() {
            return Err(
                Fault::Taken.with(format!("there is a token named {name}; revoke it first"))
            );
        }
        if self.stored.len() >= MAX_TOKENS {
            return Err(
                Fault::Taken.with(format!("there are {MAX_TOKENS} tokens; revoke one first"))
            );
        }
        let issued = self.add(name, access, by).map_err(unusable)?;
        self.save().map(|()| issued)
    }

    pub fn revoke(mut self, name: &str) -> Result<Token, Refused> {
        let position = self.position(name).ok_or(Fault::NotFound.with("no token has that name"))?;
        let Stored { token, sha256 } = self.stored.remove(position);
        self.save()?;
        let first = self.folder.join(FIRST_FILE);
        if fs::read_to_string(&first).is_ok_and(|bearer| hash(bearer.trim()) == sha256) {
            // What it holds is of no use any more, so it does no harm if it stays.
            let _ = fs::remove_file(first);
        }
        Ok(token)
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.stored.iter().position(|stored| stored.token.name.eq_ignore_ascii_case(name))
    }

    fn add(&mut self, name: &str, access: Access, by: &str) -> io::Result<IssuedToken> {
        // The prefix lets a scanner for leaked secrets know it.
        let token = format!("ermine_{}", secrets::random()?);
        let created_at = super::audit::now();
        let details = Token { name: name.into(), access, created_at, created_by: by.into() };
        self.stored.push(Stored { token: details.clone(), sha256: hash(&token) });
        Ok(IssuedToken { details, token })
    }

    fn save(&self) -> Result<(), Refused> {
        let json = serde_json::to_string_pretty(&self.stored).map_err(unusable)?;
        secrets::write(self.folder, FILE, &json).map_err(unusable)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tokens_are_bounded_in_number_and_in_name() {
        let folder = tempfile::tempdir().unwrap();
        let load = || Tokens::load(folder.path()).unwrap();
        let mut tokens = load();
        (1..256).for_each(|n| drop(tokens.add(&n.to_string(), Access::Full, "test").unwrap()));
        tokens.save().unwrap();
        let refusal = |name: &str| Some(load().create(name, Access::Full, "test").err()?.message);
        assert!(refusal(&"n".repeat(64)).unwrap().contains("up to 63"));
        assert_eq!(refusal(&"n".repeat(63)), None);
        assert!(refusal("more").unwrap().contains("256 tokens"));
    }
}
