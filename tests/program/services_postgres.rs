//! Services on PostgreSQL. `make test-interop` runs these one at a time, beside a database that
//! `tests/interop/postgres` starts.

use std::process::Command;
use std::time::{Duration, Instant};

use crate::harness::{Outcome, Server, Signal, Site, signal, wait_until};
use crate::services_failures::check_absence;
use crate::services_network::{check_race, pair};
use crate::services_storage::{check_move, check_sigkill};

/// What the manual promises.
const TAKEOVER_TIME: Duration = Duration::from_secs(10);

fn variable(name: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| panic!("no {name}; use `make test-postgres`"))
}

fn new_database(name: &str) -> String {
    let url = variable("ERMINE_TEST_POSTGRES");
    let mut psql = Command::new("psql");
    psql.args(["--no-psqlrc", "--command", &format!("CREATE DATABASE {name}"), &url]);
    Outcome::of(psql, b"").succeeds();
    format!("{}/{name}", url.rsplit_once('/').unwrap().0)
}

fn control_database(action: &str) {
    let mut control = Command::new(variable("ERMINE_TEST_POSTGRES_CONTROL"));
    control.arg(action);
    Outcome::of(control, b"").succeeds();
}

fn site(url: &str) -> Site {
    Site::new().set("storage.url", url)
}

#[test]
#[ignore = "needs PostgreSQL"]
fn every_acknowledged_registration_survives_sigkill() {
    check_sigkill(site(&new_database("sigkill")));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_backup_moves_from_sled_to_postgres_and_back() {
    let sled = Site::new().start();
    sled.member("ann");
    let postgres = check_move(&sled, site(&new_database("moved")));
    postgres.member("bob");
    postgres.ermine(&["upgrade"]).succeeds();
    assert_eq!(postgres.status()["services"], "serving");
    let back = check_move(&postgres, Site::new());
    assert!(["ann", "bob"].iter().all(|name| postgres.admits(name) && back.admits(name)));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn services_see_a_restart_of_the_database_through_and_never_show_its_password() {
    let url = new_database("restarted");
    let mut server = site(&url).set("accounts.nick_grace", "1s").set("log.level", "debug").start();
    check_absence(&server, || control_database("crash"), || control_database("start"));

    control_database("stop");
    server.kill();
    server.start_again();
    server.user("cy");
    control_database("start");
    server.wait_for_services("serving");
    assert!(server.admits("ann"));
    let password = url.split([':', '@']).nth(2).unwrap();
    assert!(!server.log().contains(password) && !server.status().to_string().contains(password));
}

/// Waits for `standby` to register `nick`, which it must do in time.
fn await_takeover(standby: &Server, nick: &str) {
    let lost = Instant::now();
    standby.wait_for_services("serving");
    assert!(lost.elapsed() < TAKEOVER_TIME, "{:?}", lost.elapsed());
    let mut client = standby.user(nick);
    wait_until("a registration", || client.sign_up());
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_standby_takes_over_from_a_paused_or_dead_leader_and_two_never_write() {
    let url = new_database("shared");
    let [first, mut second] = pair(site(&url), site(&url));
    second.wait_for_services("standing_by");
    second.wait_for_sasl();
    second.member("ann");

    // This request waits in the paused leader, which finds it when it wakes.
    let (paused, mut rival) = (first.pids("services")[0], first.connect());
    rival.ask("CAP REQ draft/account-registration\r\nNICK bob");
    signal(paused, Signal::STOP);
    rival.send("REGISTER * * the-rivals-password");
    await_takeover(&second, "cy");
    let is_rivals = rival.sync().concat().contains("REGISTER SUCCESS");
    drop(rival);
    assert_ne!(second.user("bob").sign_up(), is_rivals);
    signal(paused, Signal::CONT);
    first.wait_for_services("standing_by");
    check_race([&first, &second], "wanted");

    second.kill();
    await_takeover(&first, "di");
    assert!(["ann", "cy", "di", "wanted"].iter().all(|name| first.admits(name)));
    assert_ne!(first.admits("bob"), is_rivals);
}
