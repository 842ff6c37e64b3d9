//! `ermine upgrade` and `ermine restart`, with good binaries and bad.

use std::fs;
use std::net::{Ipv4Addr, TcpListener};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::os::unix::process::CommandExt;
use std::thread;

use crate::harness::{Outcome, Server, Signal, Site, is_alive, signal, wait_until};
use crate::upgrade_release::{
    PROGRAMS, VERSION, assert_version, built, install, install_bytes, install_other_version,
    patched, start_installed,
};

/// Each listener's generation and connections.
fn generations(server: &Server) -> Vec<(u64, u64)> {
    let status = server.status();
    let processes = status["processes"].as_array().unwrap().iter();
    processes.filter_map(|it| it["generation"].as_u64().zip(it["connections"].as_u64())).collect()
}

/// `spoil` is given a function that asserts a refusal for these reasons, and that it cost nothing.
fn refusals(spoil: impl FnOnce(&Server, &mut dyn FnMut(&str, &[&str]))) {
    let server = start_installed(Site::new().exempt());
    let mut ann = server.connect_tls().registered("ann");
    let before = server.status();
    spoil(&server, &mut |command, reasons| {
        let mut ermine = std::process::Command::new(built("ermine"));
        ermine.arg(command).current_dir(server.site.path(""));
        Outcome::of(ermine, b"").fails_with(&[&["refused"], reasons].concat());
        assert!(ann.sync().is_empty());
    });
    assert_eq!(server.status(), before);
    server.ermine(&["upgrade"]).succeeds();
    assert_version(&mut ann, VERSION);
}

#[test]
fn processes_keep_their_ids_and_run_the_new_binaries() {
    let server = start_installed(Site::new());
    let mut ann = server.user("ann");
    let ids = || {
        [
            server.status()["pid"].as_u64().unwrap() as u32,
            server.pids("auth")[0],
            server.pids("ircd")[0],
        ]
    };
    let (before, digest) = (ids(), server.status()["state_digest"].clone());
    let other = install_other_version(&server);
    let report = server.ermine(&["upgrade"]).succeeds();
    assert!(report.contains(&format!("from {VERSION} to {other} with a pause of")), "{report}");
    assert_eq!(ids(), before);
    for (pid, program) in before.iter().zip(["ermine", "ermine-auth", "ermine-ircd"]) {
        // The binary that was replaced would show as deleted.
        assert!(fs::read_link(format!("/proc/{pid}/exe")).unwrap().ends_with(program));
        assert_eq!(fs::read_to_string(format!("/proc/{pid}/comm")).unwrap().trim(), program);
    }
    assert_eq!(
        (&server.status()["version"], &server.status()["state_digest"]),
        (&other.as_str().into(), &digest)
    );
    assert!(ann.sync().is_empty());
    assert_version(&mut ann, &other);
}

#[test]
fn a_link_to_the_release_is_followed_afresh() {
    let site = Site::new();
    let current = site.path("current");
    symlink(built(""), &current).unwrap();
    let server = site.binaries(&current).start();
    let other = install_other_version(&server);
    fs::remove_file(&current).unwrap();
    symlink(server.site.path("bin"), &current).unwrap();
    server.ermine(&["upgrade"]).succeeds();
    assert_version(&mut server.user("ann"), &other);
}

#[test]
fn an_upgrade_applies_the_configuration() {
    let mut server = Site::new().start();
    let mut ann = server.user("ann");
    server.site.write("motd", "news");
    server.site.change("server.motd", "motd");
    server.ermine(&["upgrade"]).succeeds();
    ann.send("MOTD");
    ann.skip_to("372 ann :*news");
}

#[test]
fn old_listeners_serve_their_clients_until_they_leave() {
    let server = Site::new().start();
    let (mut ann, old) = (server.connect_tls().registered("ann"), server.pids("listener")[0]);
    server.ermine(&["upgrade"]).succeeds();
    let mut bob = server.user("bob");
    server.ermine(&["upgrade"]).succeeds();
    assert_eq!(generations(&server), [(1, 1), (2, 1), (3, 0)]);
    assert_eq!(server.ermine(&["status"]).succeeds().matches("retiring").count(), 2);
    ann.send("PRIVMSG bob :hello");
    bob.expect(":ann!* PRIVMSG bob :hello");
    drop(ann);
    wait_until("the first generation to end", || generations(&server) == [(2, 1), (3, 0)]);
    wait_until("its process to exit", || !is_alive(old));
}

#[test]
fn no_connection_is_refused_or_lost_during_upgrades() {
    let server = Site::new().exempt().set("server.listener_processes", 2).start();
    thread::scope(|scope| {
        let upgrader =
            scope.spawn(|| (0..10).for_each(|_| drop(server.ermine(&["upgrade"]).succeeds())));
        for number in (0..).take_while(|_| !upgrader.is_finished()) {
            let client = if number % 2 == 0 { server.connect() } else { server.connect_tls() };
            client.registered(&format!("user{number}"));
        }
    });
    wait_until("the old generations to end", || generations(&server) == [(11, 0), (11, 0)]);
}

#[test]
fn signals_in_the_middle_of_an_upgrade_wait_their_turn() {
    let server = Site::new().start();
    let mut ann = server.user("ann");
    wait_until("five upgrades", || {
        signal(server.pid(), Signal::USR2);
        signal(server.pid(), Signal::HUP);
        server.log().matches("upgraded from").count() >= 5
    });
    assert!(ann.sync().is_empty());
}

#[test]
fn after_an_upgrade_ctrl_c_is_orderly_and_no_child_outlives_the_supervisor() {
    for orderly in [true, false] {
        let site = Site::new();
        let mut command = site.command(&["run"]);
        command.process_group(0);
        let mut server = Server::spawn(site, command);
        let mut ann = server.user("ann");
        server.ermine(&["upgrade"]).succeeds();
        let children = ["ircd", "auth", "listener"].map(|role| server.pids(role)).concat();
        if orderly {
            let group = rustix::process::Pid::from_raw(server.pid() as i32).unwrap();
            rustix::process::kill_process_group(group, Signal::INT).unwrap();
            ann.expect("ERROR :*shutting down*");
        } else {
            signal(server.pid(), Signal::KILL);
        }
        assert_eq!(server.wait_for_exit().success(), orderly);
        wait_until("the children to exit", || !children.iter().copied().any(is_alive));
    }
}

#[test]
fn a_missing_truncated_or_foreign_binary_is_refused() {
    refusals(|server, refused| {
        for program in PROGRAMS {
            let (path, bytes) =
                (server.site.path("bin").join(program), fs::read(built(program)).unwrap());
            fs::remove_file(&path).unwrap();
            refused("upgrade", &[program, "No such file"]);
            for len in [0, 4096, bytes.len() - 1] {
                install_bytes(server, program, &bytes[..len]);
                refused("upgrade", &[program, "truncated"]);
            }
            refused("restart", &[program, "truncated"]);
            install("/bin/true".as_ref(), &path);
            refused("upgrade", &[program, "other program"]);
            fs::set_permissions(&path, fs::Permissions::from_mode(0o644)).unwrap();
            refused("upgrade", &[program, "Permission denied"]);
            install(&built(program), &path);
        }
    });
}

#[test]
fn a_binary_that_rejects_the_configuration_is_refused() {
    refusals(|server, refused| {
        let good = fs::read_to_string(server.site.path("ermine.toml")).unwrap();
        server.site.write("ermine.toml", format!("server.colour = 1\n{good}"));
        refused("upgrade", &["ermine.toml", "colour"]);
        refused("restart", &["ermine.toml", "colour"]);
        let taken = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let address = taken.local_addr().unwrap();
        server.site.write("ermine.toml", format!("{good}[[listen]]\naddress = '{address}'"));
        refused("upgrade", &[&address.to_string(), "in use"]);
        server.site.save();
    });
}

#[test]
fn a_binary_that_cannot_read_the_checkpoint_is_refused_but_can_start_cold() {
    let foreign = patched("ermine-ircd", "ermine/ircd-checkpoint", "ermine/ircd-CHECKPOINT");
    refusals(|server, refused| {
        install_bytes(server, "ermine-ircd", &foreign);
        refused("upgrade", &["ermine-ircd", "checkpoint"]);
        install(&built("ermine-ircd"), &server.site.path("bin/ermine-ircd"));
    });
    let server = start_installed(Site::new());
    install_bytes(&server, "ermine-ircd", &foreign);
    server.ermine(&["restart"]).succeeds();
    server.user("ann");
}

#[test]
fn a_binary_that_passes_its_proof_and_then_dies_gives_way_to_the_old_one() {
    let server = start_installed(Site::new());
    let mut ann = server.connect_tls().registered("ann");
    // The proof does not pass this flag, and the running ircd's arguments hold it.
    install_bytes(&server, "ermine-ircd", &patched("ermine-ircd", "log-level", "log-LEVEL"));
    server.ermine(&["upgrade"]).fails_with(&["did not take over", "runs on"]);
    assert!(ann.sync().is_empty());
    assert_version(&mut ann, VERSION);
}

#[test]
fn restart_tells_clients_why_and_starts_cold_from_the_new_binaries() {
    let server = start_installed(Site::new());
    let (mut ann, first) = (server.user("ann"), server.epoch());
    server.ermine(&["upgrade"]).succeeds();
    assert_eq!(server.epoch(), first);
    let mut bob = server.connect_tls().registered("bob");
    let other = install_other_version(&server);
    assert!(server.ermine(&["restart"]).succeeds().contains(&other));
    for client in [&mut ann, &mut bob] {
        client.expect("ERROR :*restarting*");
        assert_eq!(client.read(), None);
    }
    assert!(server.epoch() > first);
    assert_eq!(server.status()["users"], 0);
    assert_version(&mut server.user("ann"), &other);
}

#[test]
fn the_command_socket_is_private_and_works_under_a_long_path() {
    let folder = "long-".repeat(40);
    let server = Site::new().set("server.data_dir", &folder).start();
    server.ermine(&["upgrade"]).succeeds();
    let socket = fs::metadata(server.site.path(&folder).join("control.sock")).unwrap();
    assert_eq!(socket.permissions().mode() & 0o777, 0o600);
    let second = Site::new().set("server.data_dir", server.site.path(&folder));
    second.ermine(&["run"]).fails_with(&["already running"]);
}
