//! The real generator against a small server that behaves, and one that does not.

mod relay;

use std::process::{Command, Output};

use relay::Fault;

fn generate(fault: Fault, options: &str) -> Output {
    Command::new(env!("CARGO_BIN_EXE_ermine-bench"))
        .args(["run", &relay::start(fault).to_string(), "--scale=0.01", "--duration=0.2"])
        .args(options.split(' '))
        .output()
        .unwrap()
}

fn assert_fails(fault: Fault, options: &str, reasons: &[&str]) {
    let output = generate(fault, options);
    let error = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(1), "{error}");
    assert!(reasons.iter().any(|reason| error.contains(reason)), "{error}");
    assert!(output.stdout.is_empty(), "a failed run has no figures");
}

#[test]
fn a_faithful_server_gets_figures_for_every_scenario() {
    let output = generate(Fault::None, "--patience=60");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let table = String::from_utf8(output.stdout).unwrap();
    for scenario in ["fanout", "direct", "paced"] {
        let row = |line: &&str| line.contains(scenario) && line.contains("deliveries per second");
        let rate = table.lines().find(row).and_then(|row| row.split('|').nth(3)).expect(&table);
        assert!(rate.trim().replace(',', "").parse::<u64>().unwrap() > 0, "{table}");
    }
}

#[test]
fn a_lost_last_message_fails_the_run() {
    // At this pace the sender does not speak again, so only the time-out can tell.
    assert_fails(Fault::Drop, "--scenarios=paced --patience=3", &["never reached 49 of"]);
}

#[test]
fn an_altered_message_fails_the_run() {
    assert_fails(Fault::Garble, "--scenarios=fanout --duration=60", &["but not yet"]);
}

#[test]
fn a_repeated_message_fails_the_run() {
    assert_fails(Fault::Repeat, "--scenarios=fanout", &["twice", "after all its receivers"]);
}

#[test]
fn a_reordered_message_fails_the_run() {
    // Long enough for the same sender to speak again, and cut short by the failure.
    assert_fails(Fault::Swap, "--scenarios=fanout --duration=60", &["from the same sender"]);
}

#[test]
fn a_refusal_is_quoted() {
    assert_fails(Fault::Refuse, "--scenarios=fanout", &["404 you #c :Cannot send"]);
}

#[test]
fn a_silent_server_does_not_hang_the_generator() {
    assert_fails(Fault::Mute, "--scenarios=direct --patience=0.2", &["did not register"]);
}

#[test]
fn a_server_that_was_not_started_here_is_not_disrupted() {
    assert_fails(Fault::None, "--scenarios=crash", &["needs an Ermine"]);
}

#[test]
fn one_address_does_not_pass_for_a_network() {
    assert_fails(Fault::None, "--scenarios=network-direct", &["needs an Ermine"]);
}
