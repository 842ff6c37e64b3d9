//! Copies of the binaries, in a folder where a test can replace and spoil them.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use memchr::memmem;

use crate::harness::{Outcome, Server, Site};

pub const PROGRAMS: [&str; 5] =
    ["ermine", "ermine-listener", "ermine-auth", "ermine-ircd", "ermine-services"];
pub const VERSION: &str = concat!("ermine-", env!("CARGO_PKG_VERSION"));

pub fn built(program: &str) -> PathBuf {
    Path::new(env!("CARGO_BIN_EXE_ermine")).with_file_name(program)
}

/// Starts a server from copies in the site's `bin`.
pub fn start_installed(site: Site) -> Server {
    installed(site).start()
}

pub fn installed(site: Site) -> Site {
    PROGRAMS.iter().for_each(|program| install(&built(program), &site.path("bin").join(program)));
    let folder = site.path("bin");
    site.binaries(&folder)
}

/// Another process does the writing: a file cannot run while any process has it open to write,
/// and other tests' children would inherit it for a moment.
pub fn install(from: &Path, to: &Path) {
    let mut command = Command::new("install");
    command.arg("-D").args([from, to]);
    Outcome::of(command, b"").succeeds();
}

pub fn install_bytes(server: &Server, program: &str, bytes: &[u8]) {
    server.site.write("staged", bytes);
    install(&server.site.path("staged"), &server.site.path("bin").join(program));
}

/// The program with every `old` changed into `new`, which is as long.
pub fn patched(program: &str, old: &str, new: &str) -> Vec<u8> {
    let mut bytes = fs::read(built(program)).unwrap();
    let places: Vec<_> = memmem::find_iter(&bytes, old).collect();
    assert!(!places.is_empty(), "no {old:?} in {program}");
    for at in places {
        bytes[at..at + old.len()].copy_from_slice(new.as_bytes());
    }
    bytes
}

/// Installs a release that differs in its version string, and gives that.
pub fn install_other_version(server: &Server) -> String {
    let other = VERSION.replace(|c: char| c.is_ascii_digit(), "9");
    for program in PROGRAMS {
        install_bytes(server, program, &patched(program, VERSION, &other));
    }
    other
}

/// What the VERSION command shows.
#[track_caller]
pub fn assert_version(client: &mut crate::harness::Client, version: &str) {
    client.send("VERSION");
    let reply = client.skip_to("351 *");
    assert!(reply.contains(version), "{reply}");
    client.sync();
}
