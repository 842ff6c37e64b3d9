//! Reverse DNS and ident look-ups.

use std::net::SocketAddr;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("this build of the worker does no look-ups yet")]
    Unbuilt,
}

#[derive(Clone, Debug)]
pub struct Config {
    pub nameservers: Vec<SocketAddr>,
    pub ident_port: u16,
}

#[derive(Clone)]
pub struct Resolver;

impl Resolver {
    pub fn new(_config: Config) -> Result<Self, Error> {
        Ok(Self)
    }
}

pub async fn serve(_resolver: Resolver, _link: tokio::net::UnixStream) -> Result<(), Error> {
    Err(Error::Unbuilt)
}
