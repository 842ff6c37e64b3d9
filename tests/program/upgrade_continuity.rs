//! What carries over, through an upgrade and through a crash alike.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::thread;
use std::time::{Duration, Instant};

use argon2::{Argon2, Params, PasswordHasher};

use crate::crash::kill;
use crate::harness::{
    Client, DEADLINE, Dial, Server, Signal, Site, WINDOW, keep_talking, signal, wait_for,
    wait_until,
};
use crate::upgrade_release::{assert_version, install_other_version, start_installed};

const DISRUPTIONS: [fn(&Server); 2] = [upgrade, crash];

fn upgrade(server: &Server) {
    server.ermine(&["upgrade"]).succeeds();
}

fn crash(server: &Server) {
    kill(server, "ircd");
}

/// [`keep_talking`], with a plain and a TLS client.
fn talk_on(server: &Server, disrupt: impl FnOnce(&dyn Fn(u64))) -> Client {
    let (mut ann, mut bob) = (server.user("ann"), server.connect_tls().registered("bob"));
    ann.join("#a");
    bob.join("#a");
    ann.expect(":bob!* JOIN *");
    keep_talking(&mut ann, &mut bob, disrupt);
    bob
}

#[test]
fn numbered_messages_arrive_once_and_in_order_through_20_upgrades_and_20_kills() {
    let server = start_installed(Site::new().exempt());
    let mut random = fastrand::Rng::with_seed(3);
    let mut disruptions = DISRUPTIONS.repeat(20);
    random.shuffle(&mut disruptions);
    let mut other = String::new();
    let mut bob = talk_on(&server, |let_pass| {
        for (index, disrupt) in disruptions.iter().enumerate() {
            if index == 15 {
                other = install_other_version(&server);
            }
            let_pass(random.u64(2 * WINDOW..10 * WINDOW));
            disrupt(&server);
        }
    });
    assert_version(&mut bob, &other);
}

#[test]
fn a_kill_in_the_middle_of_an_upgrade_loses_nothing() {
    let server = Site::new().exempt().start();
    let mut random = fastrand::Rng::with_seed(4);
    talk_on(&server, |let_pass| {
        for _ in 0..10 {
            let (ircd, logged) =
                (wait_for("the ircd", || server.pids("ircd").pop()), server.log().len());
            signal(server.pid(), Signal::USR2);
            let_pass(random.u64(..4 * WINDOW));
            signal(ircd, Signal::KILL);
            wait_until("the upgrade's outcome", || server.log()[logged..].contains("upgrade"));
            wait_until("a new ircd", || server.pids("ircd").pop().is_some_and(|pid| pid != ircd));
        }
    });
}

#[test]
fn half_registered_connections_and_half_received_lines_carry_over() {
    for disrupt in DISRUPTIONS {
        let server = Site::new().start();
        let (mut ann, mut bob) = (server.user("ann"), server.connect_tls());
        bob.send("CAP REQ echo-message\r\nNICK bob");
        bob.skip_to("CAP * ACK *");
        ann.write("PRIVMSG bob :in two");
        disrupt(&server);
        bob.send("USER bob 0 * :Bob\r\nCAP END\r\nPRIVMSG ann :here");
        bob.skip_to(":bob!* PRIVMSG ann :here");
        ann.send(" halves");
        bob.expect(":ann!* PRIVMSG bob :in two halves");
    }
}

#[test]
fn a_pending_look_up_is_asked_again() {
    for disrupt in [upgrade, crash, |server: &Server| kill(server, "auth")] {
        let ident = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        ident.set_nonblocking(true).unwrap();
        let site = Site::new().set("lookup.ident", true).set("lookup.timeout", "50s");
        let server = site.set("lookup.ident_port", ident.local_addr().unwrap().port()).start();
        let mut ann = server.connect();
        let _unanswered = wait_for("the first query", || ident.accept().ok());
        disrupt(&server);
        thread::scope(|scope| {
            let registering = scope.spawn(|| ann.register("ann"));
            wait_until("ann to register", || {
                if let Ok((mut peer, _)) = ident.accept() {
                    let mut query = String::new();
                    peer.set_read_timeout(Some(DEADLINE)).unwrap();
                    // A worker that has since been replaced may have hung up.
                    let _ = BufReader::new(&peer).read_line(&mut query);
                    let _ = write!(peer, "{} : USERID : UNIX : real\r\n", query.trim());
                }
                registering.is_finished()
            });
        });
        ann.send("PRIVMSG ann :me");
        ann.expect(":ann!real@* PRIVMSG ann :me");
    }
}

#[test]
fn a_pending_password_check_is_made_again() {
    // Slow enough to be cut off.
    let argon2 = Argon2::from(Params::new(32 << 10, 10, 1, None).unwrap());
    let hash = argon2.hash_password(b"sesame").unwrap();
    let oper = format!("[[oper]]\nname = 'root'\npassword_hash = '{hash}'");
    for disrupt in DISRUPTIONS {
        let server = Site::new().section(&oper).start();
        let mut ann = server.user("ann");
        ann.send("PING before\r\nOPER root sesame\r\nPING after");
        ann.expect("PONG *before");
        disrupt(&server);
        let replies = ann.until("PONG *after");
        assert_eq!(replies.iter().filter(|line| line.contains(" 381 ")).count(), 1, "{replies:?}");
    }
}

#[test]
fn flood_counters_and_timers_carry_over() {
    for disrupt in DISRUPTIONS {
        let site = Site::new().set("limits.flood_burst", 10).set("limits.flood_rate", 2);
        let server = site.set("limits.registration_timeout", "3s").start();
        let (mut ann, mut silent) = (server.user("ann"), server.connect());
        let started = Instant::now();
        ann.write((1..=14).map(|number| format!("PRIVMSG ann :{number}\r\n")).collect::<String>());
        ann.skip_to("PRIVMSG ann :5");
        disrupt(&server);
        (6..=14).for_each(|number| drop(ann.expect(&format!("PRIVMSG ann :{number}"))));
        // A fresh allowance would have let the four beyond the burst through at once.
        assert!(started.elapsed() > Duration::from_millis(1500));
        silent.skip_to("ERROR :*");
    }
}

#[test]
fn a_list_in_progress_carries_on() {
    // Together, more than the kernel holds for a client that does not read.
    const CHANNELS: usize = 14_000;
    let server = Site::new().exempt().set("limits.channels_per_user", CHANNELS).start();
    let (mut ann, topic) = (server.user("ann"), "t".repeat(300));
    for hundred in 0..CHANNELS / 100 {
        let lines =
            (0..100).map(|n| format!("JOIN #{hundred}-{n}\r\nTOPIC #{hundred}-{n} :{topic}\r\n"));
        ann.write(lines.collect::<String>());
        ann.sync();
    }
    let mut bob = Dial::to(server.site.plain).small_window().plain().registered("bob");
    bob.send("LIST");
    let mut lines = bob.until("322 *");
    DISRUPTIONS.iter().for_each(|disrupt| disrupt(&server));
    ann.send("PRIVMSG bob :meanwhile");
    ann.sync();
    lines.extend(bob.until("323 *"));
    assert!(lines.iter().any(|line| line.ends_with(":meanwhile")), "the list had ended");
    lines.retain(|line| line.contains(" 322 "));
    assert_eq!((lines.len(), BTreeSet::from_iter(&lines).len()), (CHANNELS, CHANNELS));
}
