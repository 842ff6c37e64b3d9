//! The supervisor's files in the data folder: the lock, the command socket and the epoch.

use std::fs::{self, DirBuilder, File, Permissions, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt};
use std::os::unix::net::UnixListener;
use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

use anyhow::{Context, anyhow, bail};
use rustix::net::{self, AddressFamily, SocketAddrUnix, SocketFlags, SocketType};

use crate::{management, program};

/// Dropping it removes the socket and frees the folder for another server.
pub struct DataDir {
    pub folder: File,
    pub socket: UnixListener,
    pub lock: File,
}

impl DataDir {
    pub fn claim(path: &Path) -> anyhow::Result<Self> {
        let place = path.display();
        let unusable = |error: io::Error| {
            anyhow!("cannot use {place}: {error}; set server.data_dir to a folder you can write")
        };
        DirBuilder::new().recursive(true).mode(0o700).create(path).map_err(unusable)?;
        let folder = File::open(path).map_err(unusable)?;
        let lock = private_file(&path.join("lock")).map_err(unusable)?;
        match lock.try_lock() {
            Ok(()) => {}
            Err(TryLockError::Error(error)) => return Err(unusable(error)),
            Err(TryLockError::WouldBlock) => bail!(
                "another server is already running in {place}; \
                 stop it with `ermine stop`, or give this one its own server.data_dir"
            ),
        }
        let socket = listen_privately(&management::socket_path(&folder)).map_err(unusable)?;
        Ok(Self { folder, socket, lock })
    }

    /// It holds even if the folder is renamed.
    pub fn path(&self) -> PathBuf {
        program::path_of(&self.folder)
    }

    /// A number above that of every earlier cold start, even if the clock or the folder was reset.
    pub fn next_epoch(&self) -> anyhow::Result<u32> {
        let folder = self.path();
        let (path, draft) = (folder.join("epoch"), folder.join("epoch.new"));
        let stored = fs::read_to_string(&path).ok().and_then(|text| text.trim().parse().ok());
        let seconds = SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |time| time.as_secs());
        let next = stored.unwrap_or(0u32).checked_add(1);
        let next = next.context("`epoch` in the data folder can go no higher; delete it")?;
        let epoch = next.max(seconds.try_into().unwrap_or(0));
        let store = || {
            let mut file = private_file(&draft)?;
            writeln!(file, "{epoch}")?;
            file.sync_all()?;
            fs::rename(&draft, &path)?;
            self.folder.sync_all()
        };
        store().context("cannot write `epoch` in the data folder")?;
        Ok(epoch)
    }
}

impl Drop for DataDir {
    fn drop(&mut self) {
        // A socket that is left behind refuses connections, and the next server replaces it.
        let _ = fs::remove_file(management::socket_path(&self.folder));
    }
}

fn private_file(path: &Path) -> io::Result<File> {
    File::options().write(true).create(true).truncate(true).mode(0o600).open(path)
}

/// Nobody can connect before `listen`, so there is no moment at which the socket is open to all.
fn listen_privately(path: &Path) -> io::Result<UnixListener> {
    match fs::remove_file(path) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
        _ => {}
    }
    let flags = SocketFlags::CLOEXEC | SocketFlags::NONBLOCK;
    let socket = net::socket_with(AddressFamily::UNIX, SocketType::STREAM, flags, None)?;
    net::bind(&socket, &SocketAddrUnix::new(path)?)?;
    fs::set_permissions(path, Permissions::from_mode(0o600))?;
    net::listen(&socket, 64)?;
    Ok(socket.into())
}
