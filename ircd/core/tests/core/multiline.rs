//! Messages of several lines, and those that a bridge relays.

use crate::channel_modes::scene;
use crate::sim::{Client, Sim};

const CAPS: &str = "batch draft/multiline message-tags labeled-response";

/// `ann` and `bob` have the capability. `cy` is in the channel too, with only `message-tags`.
fn able(modes: &str) -> (Sim, [Client; 3]) {
    let (mut net, [ann, bob, cy]) = scene("+n");
    net.arrange(cy, "JOIN #a");
    net.arrange(ann, &format!("MODE #a {modes}"));
    [ann, bob].into_iter().for_each(|client| net.enable(client, CAPS));
    net.enable(cy, "message-tags");
    (net, [ann, bob, cy])
}

/// A line that begins with `~` continues the one before.
fn send_batch(net: &mut Sim, client: Client, target: &str, lines: &[&str]) {
    net.send(client, &format!("@label=L;+t=1 BATCH +x draft/multiline {target}"));
    for line in lines {
        let tag = if line.starts_with('~') { ";draft/multiline-concat" } else { "" };
        let text = line.trim_start_matches('~');
        net.send(client, &format!("@batch=x{tag} PRIVMSG {target} :{text}"));
        net.restore();
    }
    net.send(client, "BATCH -x");
}

#[test]
fn a_batch_is_one_message_and_plain_lines_for_others() {
    let (mut net, [ann, bob, cy]) = able("+n");
    send_batch(&mut net, ann, "#a", &["", "how is ", "~everyone?"]);
    net.expect_only(ann, &["@label=L ACK"]);
    let batch = [
        "@msgid=*;+t=1 :ann!* BATCH +1 draft/multiline #a",
        "@batch=1 :ann!* PRIVMSG #a :",
        "@batch=1 :ann!* PRIVMSG #a :how is ",
        "@batch=1;draft/multiline-concat :ann!* PRIVMSG #a :everyone?",
        ":ann!* BATCH -1",
    ];
    net.expect_only(bob, &batch);
    let plain = ["@msgid=*;+t=1 :ann!* PRIVMSG #a :how is ", "@+t=1 :ann!* PRIVMSG #a :everyone?"];
    net.expect_only(cy, &plain);
}

#[test]
fn the_echo_has_the_label_on_its_opening_alone() {
    let (mut net, [ann, ..]) = able("+n");
    net.enable(ann, "echo-message");
    send_batch(&mut net, ann, "cy", &["a", "b"]);
    let opening = "@msgid=*;label=L;+t=1 :ann!* BATCH +1 draft/multiline cy";
    net.expect_only(ann, &[opening, "@batch=1 :* :a", "@batch=1 :* :b", ":ann!* BATCH -1"]);

    net.arrange(ann, "AWAY :Out");
    send_batch(&mut net, ann, "ann", &["a", "b"]);
    let lines = net.read(ann);
    assert_eq!(lines.iter().filter(|line| line.contains("label=L")).count(), 1);
    assert!(lines.iter().all(|line| line.matches("batch=").count() <= 1), "{lines:#?}");
}

#[test]
fn a_line_too_long_for_the_prefix_goes_on_in_another() {
    let (mut net, [ann, bob, _]) = able("+n");
    let text = "🦦".repeat(123);
    send_batch(&mut net, ann, "#a", &[&text]);
    let lines = net.read(bob);
    assert!(lines[2].contains("draft/multiline-concat"));
    assert_eq!(lines.concat().matches('🦦').count(), 123);
}

#[test]
fn a_bad_batch_draws_one_failure_and_is_not_sent() {
    let long = "x".repeat(409);
    let cases: [(&[&str], &str); 4] = [
        (&["a"; 40], "MULTILINE_MAX_LINES 32"),
        (&[&long[..]; 10], "MULTILINE_MAX_BYTES 4096"),
        (&["a", "~", "b"], "MULTILINE_INVALID"),
        (&["", ""], "MULTILINE_INVALID"),
    ];
    let (mut net, [ann, bob, _]) = able("+n");
    for (lines, code) in cases {
        send_batch(&mut net, ann, "#a", lines);
        net.expect_only(ann, &[&format!("@label=L FAIL BATCH {code} :*")]);
    }
    let overlong = format!("@batch=x PRIVMSG #a :{long}{long}");
    let spoilers: [(&[u8], &str); 6] = [
        (b"@batch=x PRIVMSG bob :b", "MULTILINE_INVALID_TARGET #a bob"),
        (b"@batch=x NOTICE #a :b", "MULTILINE_INVALID"),
        (b"@batch=x PART #a", "MULTILINE_INVALID"),
        (b"@batch=y PRIVMSG #a :b", "MULTILINE_INVALID"),
        (b"@batch=x PRIVMSG #a :caf\xe9", "MULTILINE_INVALID"),
        (overlong.as_bytes(), "MULTILINE_INVALID"),
    ];
    for (line, code) in spoilers {
        net.ask(ann, "BATCH +x draft/multiline #a", &[]);
        net.ask(ann, "@batch=x PRIVMSG #a :a", &[]);
        net.send_bytes(ann, line);
        net.expect_among(ann, &format!("FAIL BATCH {code} :*"));
        net.ask(ann, "BATCH -x", &[]);
    }
    net.ask(ann, "BATCH +x other", &["FAIL BATCH UNKNOWN_TYPE x other :*"]);
    net.ask(ann, "@batch=x PRIVMSG #a :a", &[]);
    net.ask(ann, "BATCH +x! draft/multiline #a", &["FAIL BATCH INVALID_REFTAG x! :*"]);
    net.expect_only(bob, &[]);
}

#[test]
fn a_batch_that_stays_open_for_a_minute_fails() {
    let (mut net, [ann, bob, _]) = able("+n");
    net.ask(ann, "@label=L BATCH +x draft/multiline #a", &[]);
    net.advance(59_999);
    net.ask(ann, "@batch=x PRIVMSG #a :a", &[]);
    net.restore();
    net.advance(1);
    net.expect_only(ann, &["@label=L FAIL BATCH TIMEOUT x :*"]);
    net.ask(ann, "@batch=x PRIVMSG #a :b", &[]);
    net.ask(ann, "BATCH -x", &[]);
    net.expect_only(bob, &[]);

    net.ask(ann, "@label=L BATCH +y draft/multiline #a", &[]);
    net.advance(55_000);
    net.ask(ann, "@label=O OPER admin unanswered", &[]);
    net.advance(10_001);
    net.expect_only(ann, &["@label=O 263 **", "@label=L FAIL BATCH TIMEOUT y :*"]);
}

#[test]
fn a_channels_rules_hold_for_every_line() {
    let (mut net, [ann, bob, cy]) = able("+cC");
    send_batch(&mut net, bob, "#a", &["a", "\x02\x01VERSION\x01"]);
    net.expect_only(bob, &["@label=L FAIL BATCH MULTILINE_INVALID :A CTCP*"]);
    send_batch(&mut net, bob, "#a", &["\x02", "\x02bold"]);
    net.expect_only(cy, &["** PRIVMSG #a :bold"]);
    net.arrange(ann, "MODE #a +m");
    send_batch(&mut net, bob, "#a", &["a", "b"]);
    net.expect_only(bob, &["@label=L 404 bob #a :*"]);
}

#[test]
fn each_line_of_a_batch_counts_against_the_flood_limit() {
    let (mut net, [ann, _, cy]) = able("+n");
    net.reload(|settings| settings.limits.flood_burst = 30);
    net.advance(10_000);
    send_batch(&mut net, ann, "#a", &["a"; 32]);
    net.expect_only(cy, &[]);
    net.advance(1_000);
    assert_eq!(net.read(cy).len(), 32);
}

#[test]
fn an_operator_relays_under_a_name_that_no_user_can_have() {
    let (mut net, [ann, bob, _]) = scene("+n");
    net.enable(bob, "draft/relaymsg");
    net.ask(ann, "RELAYMSG #a zoë/matrix :hi", &[":zoë/matrix!~ann@10.0.0.1 PRIVMSG #a :hi"]);
    net.expect_only(bob, &["@draft/relaymsg=ann :zoë/matrix!* PRIVMSG #a :hi"]);
    net.ask(bob, "RELAYMSG #a a/b :hi", &["FAIL RELAYMSG PRIVS_NEEDED :*"]);
    net.ask(ann, "RELAYMSG #a a/b :", &["FAIL RELAYMSG BLANK_MSG :*"]);
    for name in ["bob", "bob/", "a!b/c", "#a/b", "a.b/c", "a\u{2}/b"] {
        net.ask(ann, &format!("RELAYMSG #a {name} :hi"), &["FAIL RELAYMSG INVALID_NICK :*"]);
    }
}

#[test]
fn a_batch_is_no_way_to_keep_words_out_of_history() {
    let (mut net, [ann, bob, _]) = able("+n");
    for lines in [["\x01X\x01", "spam"], ["spam", "\x01VERSION\x01"]] {
        send_batch(&mut net, ann, "#a", &lines);
        net.expect_only(ann, &["@label=L FAIL BATCH MULTILINE_INVALID :A CTCP*"]);
        net.expect_only(bob, &[]);
    }
    send_batch(&mut net, ann, "#a", &["\x01ACTION", "~spam", "~\x01"]);
    assert_eq!(net.past(bob, "LATEST #a * 9"), "\x01ACTION spam \x01");
}

#[test]
fn tags_that_are_repeated_on_each_line_count_towards_a_page() {
    let (mut net, [ann, _, cy]) = able("+n");
    for _ in 0..20 {
        net.send(ann, &format!("@+x={} BATCH +x draft/multiline #a", "a".repeat(4_000)));
        (0..32).for_each(|_| net.send(ann, "@batch=x PRIVMSG #a :x"));
        net.send(ann, "BATCH -x");
    }
    net.forget_lines();
    let page = net.answer(cy, "CHATHISTORY LATEST #a * 100");
    assert!(page.concat().len() < 512 << 10);
    assert_eq!(page.len() + net.read_pages(cy).len(), 20 * 32);
}
