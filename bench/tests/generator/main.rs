//! The real generator against a small server that behaves, and one that does not.

mod crowd;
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

fn figure(output: &Output, scenario: &str, label: &str) -> f64 {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let table = String::from_utf8_lossy(&output.stdout);
    let mut rows = table.lines().map(|row| row.split('|').map(str::trim).collect::<Vec<_>>());
    let row = rows.find(|cells| cells[1..3] == [scenario, label]).expect(&table);
    row[3].replace(',', "").parse().unwrap()
}

#[test]
fn a_faithful_server_gets_figures_for_every_scenario() {
    let output = generate(Fault::None, "--patience=60");
    for scenario in ["fanout", "direct", "paced", "fanout-caps"] {
        assert!(figure(&output, scenario, "deliveries per second") > 0.0);
    }
    assert_eq!(figure(&output, "storm", "clients refused"), 0.0);
    let progress = String::from_utf8(output.stderr).unwrap();
    assert!(progress.starts_with("[1/5] fanout, connecting\n"), "{progress}");
    assert!(!progress.contains(['\r', '\x1b']), "{progress}");
}

#[test]
fn a_storm_counts_a_refusal_and_goes_on() {
    let output = generate(Fault::Full, "--scenarios=storm");
    assert_eq!(figure(&output, "storm", "clients refused"), 1.0);
    assert!(String::from_utf8_lossy(&output.stderr).contains("Server is full"));
}

#[test]
fn the_bystander_feels_a_stall() {
    let output = generate(Fault::Freeze, "--scenarios=storm");
    let worst = figure(&output, "storm", "bystander's worst delay, ms");
    assert!(worst > relay::FREEZE.as_millis() as f64 * 0.9, "{worst}");
}

#[test]
fn ignored_capabilities_fail_the_run() {
    assert_fails(Fault::Untagged, "--scenarios=fanout-caps", &["the wrong tags"]);
}

#[test]
fn a_server_that_does_not_start_misses_its_targets_and_the_rest_are_tried() {
    let output = Command::new(env!("CARGO_BIN_EXE_ermine-bench"))
        .args(["compare", "--servers=ermine", "--ermine=/bin/false", "--scale=0.01"])
        .arg("--scenarios=idle,stall-list")
        .output()
        .unwrap();
    let report = String::from_utf8(output.stdout).unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert_eq!(report.matches("missed: failed").count(), 2, "{report}");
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
