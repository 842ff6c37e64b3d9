//! The subcommands, and their messages when something is wrong.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;

use argon2::Argon2;
use argon2::password_hash::PasswordVerifier;
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{LocalModes, tcgetattr};

use crate::harness::{Outcome, Server, Site, free_port, wait_until};

fn is_hash_of(password: &str, output: &str) -> bool {
    Argon2::default().verify_password(password.as_bytes(), output.trim_end()).is_ok()
}

#[test]
fn init_writes_a_private_file_that_check_accepts_and_never_overwrites() {
    let site = Site::new();
    let before = fs::read(site.path("ermine.toml")).unwrap();
    site.ermine(&["init"]).fails_with(&["ermine.toml", "already exists", "--config"]);
    assert_eq!(fs::read(site.path("ermine.toml")).unwrap(), before);

    site.ermine(&["init", "--config", "new.toml"]).succeeds();
    assert_eq!(fs::metadata(site.path("new.toml")).unwrap().permissions().mode() & 0o077, 0);
    let checked = site.ermine(&["check", "--config", "new.toml"]);
    assert_eq!(checked.stderr, "");
    assert!(checked.succeeds().contains("new.toml is valid"));
    assert!(!site.path("ermine-data").exists());
}

#[test]
fn a_wrong_file_gets_one_message_from_check_and_from_run() {
    for command in ["check", "run"] {
        let site = Site::new().set("limits.flod_rate", 1);
        let words = ["ermine.toml", "limits.flod_rate", "did you mean `flood_rate`"];
        assert_eq!(site.ermine(&[command]).fails_with(&words).lines().count(), 1);

        let site = Site::new().set("tls.certificate", "absent.pem");
        site.ermine(&[command]).fails_with(&["ermine.toml", "tls.certificate", "absent.pem"]);
        site.ermine(&[command, "--config", "no.toml"]).fails_with(&["no.toml", "ermine init"]);
    }
}

#[test]
fn a_port_in_use_gets_one_message() {
    let site = Site::new();
    let _holder = TcpListener::bind(site.tls).unwrap();
    let words = ["ermine.toml", "listen.address", &site.tls.to_string(), "another port"];
    assert_eq!(site.ermine(&["run"]).fails_with(&words).lines().count(), 1);
}

#[test]
fn a_port_that_is_about_to_be_freed_is_waited_for() {
    let site = Site::new();
    let (holder, lock) = (TcpListener::bind(site.tls).unwrap(), site.path("ermine-data/lock"));
    let freeing = std::thread::spawn(move || {
        wait_until("the server to claim its folder", || lock.exists());
        drop(holder);
    });
    assert!(site.start().is_serving());
    freeing.join().unwrap();
}

#[test]
fn every_process_can_log_json_also_after_an_upgrade() {
    let server = Site::new().set("log.format", "json").set("log.level", "debug").start();
    server.ermine(&["upgrade"]).succeeds();
    server.ermine(&["stop"]).succeeds();
    let lines = Vec::from_iter(server.log().lines().map(|line| {
        serde_json::from_str::<serde_json::Value>(line).unwrap_or_else(|_| panic!("{line}"))
    }));
    for module in ["ermine::supervisor", "ermine_shell", "ermine_services"] {
        assert!(lines.iter().any(|line| line["target"].as_str().unwrap().starts_with(module)));
    }
    assert!(lines.iter().all(|line| line["message"].is_string() && line["level"].is_string()));
}

#[test]
fn the_networks_secret_is_private_kept_and_never_logged() {
    let mut server = Site::new().set("log.level", "trace").start();
    let path = server.site.path("ermine-data/network.secret");
    let secret = fs::read_to_string(&path).unwrap();
    assert_eq!(
        (secret.len(), fs::metadata(&path).unwrap().permissions().mode() & 0o777),
        (64, 0o600)
    );
    fs::remove_file(&path).unwrap();
    server.ermine(&["upgrade"]).succeeds();
    server.ermine(&["restart"]).succeeds();
    assert_eq!(fs::read_to_string(&path).unwrap(), secret);
    server.ermine(&["stop"]).succeeds();
    server.wait_for_exit();
    assert!(!server.log().contains(&secret));
    fs::write(&path, &secret[1..]).unwrap();
    assert!(
        !server.ermine(&["run"]).fails_with(&["network.secret", "delete"]).contains(&secret[1..])
    );
}

#[test]
fn without_a_file_it_runs_from_variables_and_says_where_to_connect() {
    let site = Site::new();
    fs::remove_file(site.path("ermine.toml")).unwrap();
    let Site { plain, tls, .. } = site;
    let mut run = site.command(&["run"]);
    let web = format!("127.0.0.1:{}", free_port());
    run.envs([
        ("ERMINE_WEB__ADDRESS", &*web),
        ("ERMINE_ADMIN__ADDRESS", "127.0.0.1:0"),
        ("ERMINE_LISTEN", &*format!("[{{address={plain}}}, {{address={tls}, tls=true}}]")),
        ("ERMINE_SERVER__NAME", "irc.variable"),
        ("ERMINE_LOOKUP__DNS", "false"),
        ("ERMINE_LOOKUP__IDENT", "false"),
        ("ERMINE_UNRELATED", "ignored"),
    ]);
    let server = Server::spawn(site, run);
    server.wait_for_log(&plain.port().to_string());
    server.wait_for_log(&tls.port().to_string());
    server.wait_for_log(&format!("Open http://{web}/ in a browser"));
    assert!(server.connect_tls().register("ann").starts_with(":irc.variable 001"));
    assert!(server.site.path("ermine-data/self-signed.pem").exists());
}

#[test]
fn paths_are_relative_to_the_file() {
    let site = Site::new().set("server.motd", "motd.txt").set("server.data_dir", "state");
    site.write("motd.txt", "Found it");
    let (file, elsewhere) = (site.path("ermine.toml"), Site::new());
    let config = ["--config", file.to_str().unwrap()];
    let server = Server::spawn(site, elsewhere.command(&["run", config[0], config[1]]));
    let mut ann = server.user("ann");
    ann.send("MOTD");
    ann.skip_to("372 ann :*Found it");
    elsewhere.ermine(&["status", config[0], config[1]]).succeeds();
    assert!(server.site.path("state").is_dir() && !elsewhere.path("state").exists());
}

#[test]
fn commands_for_a_running_server_say_when_there_is_none() {
    for command in ["status", "reload", "stop"] {
        Site::new().ermine(&[command]).fails_with(&["ermine-data", "ermine run"]);
    }
}

#[test]
fn hash_password_reads_one_line_of_standard_input() {
    let site = Site::new();
    let hash = |input: &[u8]| Outcome::of(site.command(&["hash-password"]), input);
    for input in ["pä ss", "pä ss\n", "\u{feff}pä ss\r\nmore\r\n"] {
        assert!(is_hash_of("pä ss", &hash(input.as_bytes()).succeeds()));
    }
    assert_ne!(hash(b"salted").succeeds(), hash(b"salted").succeeds());
    hash(b"\n").fails_with(&["empty"]);
    hash(b"p\xe4ss").fails_with(&["UTF-8"]);
    hash(&[b'a'; 5000]).fails_with(&["shorter"]);
}

#[test]
fn hash_password_hides_typing_and_restores_the_terminal() {
    for (typed, complaint) in [
        ("sesame\nsesame\n", None),
        ("sesame\nother\n", Some("differ")),
        ("sesame\x03", Some("interrupted")),
    ] {
        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
        let mut keyboard = File::from(pty::openpt(flags).unwrap());
        pty::unlockpt(&keyboard).unwrap();
        let terminal = File::from(pty::ioctl_tiocgptpeer(&keyboard, flags).unwrap());
        let echoes = || tcgetattr(&terminal).unwrap().local_modes.contains(LocalModes::ECHO);
        let site = Site::new();
        let outcome = std::thread::scope(|scope| {
            scope.spawn(|| {
                wait_until("echo to be turned off", || !echoes());
                keyboard.write_all(typed.as_bytes()).unwrap();
            });
            Outcome::reading(site.command(&["hash-password"]), terminal.try_clone().unwrap())
        });
        match complaint {
            Some(complaint) => drop(outcome.fails_with(&[complaint])),
            None => assert!(is_hash_of("sesame", &outcome.succeeds())),
        }
        assert!(echoes());
        (&terminal).write_all(b"$").unwrap();
        let mut screen = [0];
        keyboard.read_exact(&mut screen).unwrap();
        assert_eq!(&screen, b"$", "the password was shown");
    }
}

#[test]
fn id_makes_no_key_in_another_users_folder() {
    let site = Site::new();
    let folder = site.path("ermine-data");
    if rustix::process::geteuid().is_root() {
        fs::create_dir(&folder).unwrap();
        std::os::unix::fs::chown(&folder, Some(65_534), None).unwrap();
    } else {
        std::os::unix::fs::symlink("/usr", &folder).unwrap();
    }
    site.ermine(&["id"]).fails_with(&["ermine-data", "another user's"]);
    assert!(!folder.join("mesh.key").exists());
}

#[test]
fn a_command_that_makes_a_new_store_says_where() {
    let (server, site) = (Site::new().start(), Site::new());
    server.ermine(&["backup", "saved"]).succeeds();
    let file = server.site.path("saved");
    let restore = || site.ermine(&["restore", "--replace", file.to_str().unwrap()]).stderr;
    let warning = restore();
    assert!(warning.contains("a new store in") && warning.contains("ermine-data"), "{warning}");
    assert_eq!(restore(), "");
}
