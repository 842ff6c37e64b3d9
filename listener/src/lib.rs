//! The process that owns Ermine's client sockets.

use ermine_ipc::control::Channel;
use ermine_ipc::listener_control::Identity;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("this build of the listener does not serve clients yet")]
    Unbuilt,
}

pub fn run(_control: Channel) -> Result<(), Error> {
    Err(Error::Unbuilt)
}

pub fn check_identity(_identity: &Identity) -> Result<(), Error> {
    Err(Error::Unbuilt)
}
