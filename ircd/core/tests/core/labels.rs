//! labeled-response and batch.

use ermine_core::{Verdict, command_names};

use crate::channel_modes::scene;
use crate::listings::crowded;
use crate::sim::{Client, Sim};

pub const LABELS: &str = "batch labeled-response";

fn labelled() -> (Sim, Client) {
    let (mut net, [ann, ..]) = scene("+n");
    net.enable(ann, LABELS);
    (net, ann)
}

#[test]
fn one_reply_or_an_ack_carries_the_label() {
    let (mut net, ann) = labelled();
    let answers = [
        ("@label=a NONSENSE", "@label=a 421 ann NONSENSE :*"),
        ("@label=b PONG x", "@label=b ACK"),
        (r"@label=c\s\:d PING x", r"@label=c\s\:d PONG irc.test :x"),
        ("@label=e PRIVMSG #a :x", "@label=e ACK"),
        ("@label=f PRIVMSG NickServ :HELP", "@label=f :NickServ!* NOTICE ann :*"),
        ("@label=g TOPIC #a :x", "@label=g :ann!* TOPIC #a :x"),
    ];
    net.ask_each(ann, &answers);
    net.ask(ann, &format!("@label=h PING {}", "x".repeat(510)), &["@label=h 417 **"]);
    net.send_bytes(ann, b"@label=i PRIVMSG #a :\xe9");
    net.expect_only(ann, &["@label=i FAIL PRIVMSG INVALID_UTF8 :*"]);
}

#[test]
fn several_replies_come_in_a_batch_that_nobody_else_sees() {
    let (mut net, [ann, _, cy]) = scene("+n");
    [ann, cy].into_iter().for_each(|client| net.enable(client, LABELS));
    let batch = [
        "@label=x BATCH +1 labeled-response",
        "@batch=1 :cy!* JOIN #a",
        "@batch=1 353 **",
        "@batch=1 366 **",
        "BATCH -1",
    ];
    net.ask(cy, "@label=x JOIN #a", &batch);
    net.expect_only(ann, &[":cy!* JOIN #a"]);
}

#[test]
fn every_command_uses_its_label_once() {
    for name in command_names() {
        for params in ["", " #a bob :x", " ann"] {
            let (mut net, ann) = labelled();
            net.send(ann, &format!("@label=x {name}{params}"));
            net.advance(10_000);
            let lines = net.read(ann);
            let is_batch = lines.len() > 1
                && lines[0].ends_with("BATCH +1 labeled-response")
                && lines[1..lines.len() - 1].iter().all(|line| line.starts_with("@batch=1 "))
                && lines[lines.len() - 1] == "BATCH -1";
            assert!(
                lines[0].starts_with("@label=x ") && (lines.len() == 1 || is_batch),
                "{lines:?}"
            );
        }
    }
}

#[test]
fn of_a_message_to_oneself_only_the_echo_is_labelled() {
    let (mut net, ann) = labelled();
    net.ask(ann, "@label=a PRIVMSG ann :x", &[":ann!* PRIVMSG ann :x", "@label=a ACK"]);
    net.enable(ann, "echo-message");
    let both = [":ann!* PRIVMSG ann :x", "@label=b :ann!* PRIVMSG ann :x"];
    net.ask(ann, "@label=b PRIVMSG ann :x", &both);
}

#[test]
fn a_label_needs_the_capability_and_a_valid_value() {
    let (mut net, ann) = labelled();
    net.ask(ann, "@label= PING x", &["PONG **"]);
    net.ask(ann, &format!("@label={} PING x", "y".repeat(64)), &["@label=y* PONG **"]);
    net.ask(ann, &format!("@label={} PING x", "y".repeat(65)), &["PONG **"]);
    net.enable(ann, "-batch");
    net.ask(ann, "@label=a NAMES #a", &["353 **", "366 **"]);
    net.enable(ann, "-labeled-response");
    net.ask(ann, "@label=a PING x", &["PONG **"]);
}

#[test]
fn a_label_waits_for_the_verdict_on_oper() {
    let (mut net, [ann, bob, _]) = scene("+n");
    net.enable(ann, LABELS);
    net.ask(ann, "@label=a OPER admin guess", &[]);
    net.ask(ann, "@label=b OPER admin sesame", &[]);
    net.send(bob, "PRIVMSG #a :meanwhile");
    net.restore();
    net.judge(Verdict::Wrong);
    net.judge(Verdict::Right);
    let lines = [
        ":bob!* PRIVMSG #a :meanwhile",
        "@label=a 464 **",
        "@label=b BATCH +1 labeled-response",
        "@batch=1 381 **",
        "@batch=1 :ann!* MODE ann +o",
        "BATCH -1",
    ];
    net.expect_only(ann, &lines);
}

#[test]
fn a_label_waits_for_the_look_up() {
    let mut net = Sim::with(|settings| settings.lookup.dns = true);
    let ann = net.open();
    net.enable(ann, LABELS);
    net.introduce(ann, "ann");
    net.ask(ann, "@label=a CAP END", &[]);
    net.find(None, None);
    net.expect(ann, "@label=a BATCH +1 labeled-response");
    net.expect(ann, "@batch=1 001 **");
    assert_eq!(net.read(ann).pop().unwrap(), "BATCH -1");
}

#[test]
fn one_batch_spans_the_pages_of_a_list() {
    let (mut net, ann, bob) = crowded(10);
    net.enable(bob, LABELS);
    net.send(bob, "@label=a LIST");
    net.send(ann, "PRIVMSG bob :meanwhile");
    net.restore();
    let (inside, outside): (Vec<_>, Vec<_>) =
        net.read_pages(bob).into_iter().partition(|line| line.starts_with("@batch=1 "));
    assert_eq!(inside.len(), 1 + 10 + 1);
    let message = ":ann!~ann@10.0.0.1 PRIVMSG bob :meanwhile";
    assert_eq!(outside, ["@label=a BATCH +1 labeled-response", message, "BATCH -1"]);
}
