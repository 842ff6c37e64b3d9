//! A running server whose store cannot be written, or holds what cannot be read.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use ermine_storage::Write;
use rustix::process::{Pid, Resource, Rlimit, prlimit};

use crate::harness::{PASSWORD, Server, Site, wait_until};

#[test]
fn after_a_failed_write_services_come_back_by_themselves() {
    let site = Site::new().exempt();
    // With this signal ignored, a limit on the size of files fails a write as a bad disk does.
    let (run, mut shell) = (site.command(&["run"]), Command::new("sh"));
    shell.args(["-c", r#"trap '' XFSZ; exec "$0" run"#]).arg(run.get_program());
    shell.current_dir(site.path("")).env_clear();
    let server = Server::spawn(site, shell);
    let mut ann = server.member("ann");
    let services = server.pids("services");
    let limit = Rlimit { current: Some(1), maximum: Some(1) };
    prlimit(Pid::from_raw(services[0] as i32), Resource::Fsize, limit).unwrap();

    let mut bob = server.user("bob");
    // The first try is either refused, or repeated to the next process.
    wait_until("bob to register", || bob.sign_up());
    server.wait_for_log("restarting ermine-services (a write to ");
    server.wait_for_log("File too large");
    assert!(server.admits("ann") && server.admits("bob"));
    bob.send("PRIVMSG ann :still here");
    ann.skip_to(":bob!* PRIVMSG ann :still here");
}

#[test]
fn a_bad_record_stops_the_start_and_costs_no_other() {
    let site = Site::new();
    site.create_account("ann", PASSWORD).succeeds();
    let write = |value: Option<&[u8]>| {
        let write = Write { table: "accounts", key: vec![9], value: value.map(Vec::from) };
        let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
        runtime.block_on(async {
            let store = ermine_storage::open("sled:", &site.path("ermine-data")).await.unwrap();
            store.lead().await.unwrap();
            store.commit(vec![write]).await.unwrap();
        });
    };
    for record in [&b""[..], b"\x01\xff nonsense"] {
        write(Some(record));
        site.ermine(&["run"]).fails_with(&["a record in the store's table accounts"]);
    }
    write(None);
    assert!(site.start().admits("ann"));
}

/// A file system of 64 MiB, with a site's store on it.
struct Disk {
    folder: tempfile::TempDir,
    filling: PathBuf,
}

impl Disk {
    fn new() -> (Self, Site) {
        let folder = tempfile::tempdir().unwrap();
        let disk = Self { filling: folder.path().join("filling"), folder };
        disk.mount("size=64m");
        let url = format!("sled:{}/store", disk.folder.path().display());
        (disk, Site::new().exempt().set("storage.url", url))
    }

    fn mount(&self, options: &str) {
        let mut mount = Command::new("mount");
        mount.args(["-t", "tmpfs", "-o", options, "tmpfs"]).arg(self.folder.path());
        assert!(mount.status().unwrap().success(), "run `make test-disks`");
    }

    fn fill(&self) {
        let error = fs::write(&self.filling, vec![1; 64 << 20]).unwrap_err();
        assert_eq!(error.kind(), std::io::ErrorKind::StorageFull);
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        let _ = Command::new("umount").arg("--lazy").arg(self.folder.path()).status();
    }
}

#[test]
#[ignore = "mounts a file system"]
fn a_full_disk_refuses_changes_until_there_is_room() {
    let (disk, site) = Disk::new();
    let mut server = site.start();
    server.member("ann");
    disk.fill();
    let mut bob = server.user("bob");
    assert!(!bob.sign_up() && server.admits("ann"));
    server.wait_for_log("the store's disk is full");
    fs::remove_file(&disk.filling).unwrap();
    wait_until("bob to register", || bob.sign_up());

    disk.fill();
    server.kill();
    server.ermine(&["run"]).fails_with(&["the store's disk is full"]);
    fs::remove_file(&disk.filling).unwrap();
    server.start_again();
    assert!(server.admits("ann") && server.admits("bob"));
}

#[test]
#[ignore = "mounts a file system"]
fn a_read_only_disk_stops_the_start() {
    let (disk, site) = Disk::new();
    site.create_account("ann", PASSWORD).succeeds();
    disk.mount("remount,ro");
    site.ermine(&["run"]).fails_with(&["store", "Read-only file system"]);
    disk.mount("remount,rw");
    assert!(site.start().admits("ann"));
}
