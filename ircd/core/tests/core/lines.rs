//! Lines that are too long, oddly written or not UTF-8.

use ermine_core::Input;
use ermine_ipc::clients::Report;

use crate::channel_modes::scene;
use crate::sim::{Client, Sim};

fn with_fallback() -> (Sim, [Client; 3]) {
    let (mut net, clients) = scene("+n");
    net.reload(|settings| {
        settings.fallback_encoding = serde_json::from_str(r#""windows-1252""#).unwrap();
    });
    (net, clients)
}

#[test]
fn case_spaces_and_a_claimed_source_change_nothing() {
    let (mut net, [ann, bob, _]) = scene("+n");
    for line in
        ["privmsg #a hi", "  PrivMsg   #a   :hi", ":bob!x@y PRIVMSG #a hi ", "@ PRIVMSG #a hi"]
    {
        net.ask(ann, line, &[]);
        net.expect_only(bob, &[":ann!~ann@10.0.0.1 PRIVMSG #a :hi"]);
    }
    ["  ", "@a=b", ":source", "\0"].into_iter().for_each(|line| net.ask(ann, line, &[]));
}

#[test]
fn a_cr_or_nul_is_never_relayed() {
    let (mut net, [ann, bob, _]) = scene("+n");
    net.send(ann, "PRIVMSG #a :a\rQUIT\0b");
    net.send(ann, "TOPIC #a :a\rb");
    net.expect_only(bob, &[":ann!* PRIVMSG #a :a QUIT b", ":ann!* TOPIC #a :a b"]);
}

#[test]
fn a_line_that_is_too_long_draws_one_417() {
    let (mut net, [ann, bob, _]) = scene("+n");
    net.step(Input::Listener(ann.listener, Report::Overlong(ann.token)));
    net.ask(ann, "PING ok", &["417 ann :*", "PONG irc.test :ok"]);
    let (body, tags) = (format!("PRIVMSG #a :{:x<498}", ""), format!("@+a={:x<4091}", ""));
    for line in [format!("{body}x"), format!("{tags}x TAGMSG #a"), format!("{tags} {body}x")] {
        net.ask(ann, &line, &["417 ann :*"]);
    }
    [ann, bob].into_iter().for_each(|client| net.enable(client, "message-tags"));
    net.ask(ann, &format!("{tags} {body}"), &[]);
    net.expect_only(bob, &[&format!("@msgid=*;{} :ann!* PRIVMSG #a :x*", &tags[1..])]);
}

#[test]
fn a_long_body_cannot_pass_for_tags() {
    let (mut net, [ann, ..]) = scene("+n");
    net.ask(ann, &format!("@a\0WATCH\0{}", "-a,".repeat(1_000)), &["417 ann :*"]);
}

#[test]
fn tags_are_measured_once_transcoded() {
    let (mut net, [ann, bob, _]) = with_fallback();
    [ann, bob].into_iter().for_each(|client| net.enable(client, "message-tags"));
    net.send_bytes(ann, &[b"@+a=", &[0x80; 4_000][..], b" TAGMSG #a"].concat());
    net.expect_only(ann, &["417 ann :*"]);
}

#[test]
fn a_message_is_cut_alike_for_receivers_and_echo() {
    let (mut net, [ann, bob, _]) = scene("+n");
    net.enable(ann, "echo-message");
    for padding in ["", "x", "xx", "xxx"] {
        let echo = net.answer(ann, &format!("PRIVMSG #a :{padding}{}", "🦦".repeat(123)));
        assert!((507..=510).contains(&echo[0].len()) && echo[0].ends_with('🦦'));
        assert_eq!(net.read(bob), echo);
    }
}

#[test]
fn latin_1_is_refused_in_a_message_and_mended_in_a_real_name() {
    let (mut net, [ann, bob, _]) = scene("+n");
    net.send_bytes(ann, b"PRIVMSG #a :caf\xe9");
    net.ask(ann, "PING ok", &["FAIL PRIVMSG INVALID_UTF8 :*", "PONG **"]);
    let di = net.open();
    net.send(di, "NICK di");
    net.send_bytes(di, b"USER d\xef 0 * :Ren\xe9");
    net.expect(di, "001 di :* di!~d@*");
    net.ask(bob, "WHO di %r", &["354 bob :Ren\u{fffd}", "315 **"]);
    net.send_bytes(ann, b"QUIT :adi\xf3s");
    net.expect_only(bob, &[":ann!* QUIT :Quit: adi\u{fffd}s"]);
}

#[test]
fn a_fallback_encoding_is_transcoded() {
    let (mut net, [ann, bob, _]) = with_fallback();
    net.send_bytes(ann, b"PRIVMSG #a :caf\xe9");
    net.send(ann, "PRIVMSG #a :café");
    net.expect_only(bob, &[":ann!* PRIVMSG #a :café"; 2]);
    net.send_bytes(ann, &[b"PRIVMSG #a :", &[0x80; 490][..]].concat());
    net.expect_only(bob, &[":ann!* PRIVMSG #a :€*€"]);
}
