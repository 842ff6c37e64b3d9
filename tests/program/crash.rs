//! Processes that are killed.

use std::fs;

use crate::harness::{Server, Signal, Site, signal, wait_for, wait_until};
use crate::upgrade_release::{VERSION, assert_version, install_other_version, start_installed};

/// Kills the process with this role, and waits for its successor.
#[track_caller]
pub fn kill(server: &Server, role: &str) {
    let old = wait_for("the process to run", || server.pids(role).pop());
    signal(old, Signal::KILL);
    wait_until("its successor", || server.pids(role).pop().is_some_and(|new| new != old));
}

#[test]
fn a_crash_restarts_the_binary_that_ran_whatever_is_installed() {
    let server = start_installed(Site::new());
    let mut ann = server.user("ann");
    install_other_version(&server);
    fs::remove_file(server.site.path("bin/ermine-auth")).unwrap();
    let digest = server.status()["state_digest"].clone();
    kill(&server, "ircd");
    kill(&server, "auth");
    assert_eq!(server.status()["state_digest"], digest);
    assert!(ann.sync().is_empty());
    assert_version(&mut ann, VERSION);
}

#[test]
fn a_dead_listener_costs_its_own_clients_alone_even_while_the_ircd_is_down() {
    for with_ircd in [false, true] {
        let server = Site::new().start();
        let mut ann = server.user("ann");
        server.ermine(&["upgrade"]).succeeds();
        let mut bob = server.user("bob");
        bob.join("#a");
        ann.join("#a");
        let (ircd, bobs) = (server.pids("ircd")[0], server.pids("listener")[1]);
        // The supervisor then learns of both deaths at once.
        signal(server.pid(), Signal::STOP);
        if with_ircd {
            signal(ircd, Signal::KILL);
        }
        signal(bobs, Signal::KILL);
        bob.until_closed();
        signal(server.pid(), Signal::CONT);
        ann.expect(":bob!* QUIT :*");
        server.user("bob").send("PRIVMSG ann :back");
        ann.expect(":bob!* PRIVMSG ann :back");
    }
}

#[test]
fn a_crash_loop_backs_off_and_says_so() {
    let server = Site::new().start();
    let mut ann = server.user("ann");
    wait_until("a back-off", || {
        kill(&server, "ircd");
        server.log().contains("ermine-ircd is in a crash loop")
    });
    assert!(server.log().contains("backing off"));
    assert!(ann.sync().is_empty());
}

#[test]
fn settings_survive_a_crash_as_they_were_loaded() {
    let mut server = Site::new().start();
    server.site.write("motd", "loaded");
    server.site.change("server.motd", "motd");
    server.ermine(&["reload"]).succeeds();
    server.site.write("motd", "never read");
    kill(&server, "ircd");
    let mut ann = server.user("ann");
    ann.send("MOTD");
    ann.skip_to("372 ann :*loaded");
}

/// The files that hold the checkpoint and journal, by way of the supervisor's descriptors.
fn state_files(server: &Server) -> Vec<std::path::PathBuf> {
    let fds = fs::read_dir(format!("/proc/{}/fd", server.pid())).unwrap();
    let is_state = |fd: &std::path::PathBuf| {
        fs::read_link(fd).is_ok_and(|to| to.to_string_lossy().starts_with("/memfd:ermine-state"))
    };
    fds.map(|fd| fd.unwrap().path()).filter(is_state).collect()
}

#[test]
fn the_journal_is_in_memory_and_never_in_the_data_folder() {
    let server = Site::new().start();
    let mut ann = server.user("ann");
    ann.send("PRIVMSG ann :a-secret");
    ann.sync();
    let tells =
        |path| fs::read(path).is_ok_and(|it| memchr::memmem::find(&it, b"a-secret").is_some());
    assert!(state_files(&server).into_iter().any(tells));
    let stored = fs::read_dir(server.site.path("ermine-data")).unwrap();
    assert!(!stored.map(|entry| entry.unwrap().path()).any(tells));
}

#[test]
fn state_that_cannot_be_restored_forces_a_cold_start() {
    let server = Site::new().start();
    let (mut ann, ircd) = (server.user("ann"), server.pids("ircd")[0]);
    signal(ircd, Signal::STOP);
    state_files(&server).iter().for_each(|file| fs::write(file, [1; 64]).unwrap());
    signal(ircd, Signal::KILL);
    ann.until_closed();
    server.wait_for_log("must start cold");
    server.user("ann");
}
