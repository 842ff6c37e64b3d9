//! One of a crowd's processes, given the orders that `compare` gives.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::time::SystemTime;

use serde_json::{Value, json};

use crate::relay::{self, Fault};

/// Returns how many deliveries it reported, if it ended well once its input did.
fn deliveries(fault: Fault) -> Option<u64> {
    let mut generator = Command::new(env!("CARGO_BIN_EXE_ermine-bench"))
        .args(["generate", &relay::start(fault).to_string()])
        .args(["--number=3", "--channels=2", "--rate=1", "--patience=20"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let orders = format!("{}\n\"Report\"\n\"Settle\"\n", json!({ "Talk": SystemTime::now() }));
    generator.stdin.take().unwrap().write_all(orders.as_bytes()).unwrap();
    let answers = BufReader::new(generator.stdout.take().unwrap()).lines();
    let answers: Vec<Value> = answers.map(|it| it.unwrap().parse().unwrap()).collect();
    generator.wait().unwrap().success().then(|| {
        let latencies = answers[1]["latencies"].as_array().unwrap();
        latencies.iter().map(|pair| pair[1].as_u64().unwrap()).sum()
    })
}

#[test]
fn a_generator_reports_each_delivery() {
    let deliveries = deliveries(Fault::None).unwrap();
    assert!(deliveries > 0 && deliveries.is_multiple_of(49), "{deliveries}");
}

#[test]
fn a_generator_checks_its_messages() {
    assert_eq!(deliveries(Fault::Repeat), None);
}
