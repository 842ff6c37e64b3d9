//! SASL: the core's framing, and the SCRAM messages that services read. An input is a mechanism
//! and then messages, one to a line. One that starts with `!` is sent as it is, without base64.

use std::sync::LazyLock;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use ermine_calls::Request;
use ermine_services::parsers::{Opening, Verifier};
use ermine_stand_in::{PASSWORD, TOKEN};

use super::{Target, owned};
use crate::world::{Saved, World};

pub const SASL: Target = Target {
    name: "sasl",
    about: "AUTHENTICATE, with PLAIN, EXTERNAL and SCRAM-SHA-256",
    samples: || {
        owned([
            format!("SCRAM-SHA-256\n{FIRST}\n{LAST}\n"),
            "SCRAM-SHA-256\ny,a=a=2Cb,n=a=3Dé,r=abc,x=y\n!*\n!SCRAM-SHA-256\nann\nsesame\n".into(),
            "PLAIN\nann\0ann\0sesame".into(),
            format!("PLAIN\n\0bob\0{}\n!PLAIN\n!AGFubgBzZXNhbWU=", "x".repeat(295)),
            "EXTERNAL\nann".into(),
        ])
    },
    words: b"PLAIN|EXTERNAL|!+|!*|!=|!AAAA|\0|ann|sesame|n,,|y,,|p=tls-unique|a=|n=|r=|m=|c=eSws|\
        ,p=|=2C|=3D|=|\xc2\xad|\xd7\x90|\xef\xb7\xba|\xcc\x81",
    mutate: |mutator, input| mutator.lines(input),
    check,
    memory: 2 << 20,
    quick: 150,
};

/// The example of RFC 7677.
const FIRST: &str = "n,,n=user,r=rOprNGfwEbeRWgbNEkqO";
const LAST: &str = "c=biws,r=rOprNGfwEbeRWgbNEkqO%hvYDpWUa2RaTCAfuxFIlj)hNlF$k0,\
    p=dHzbZapWIk4jUhN+Ute9ytag9zjfMHgsqmmiz7AndVQ=";
const NONCE: &str = "%hvYDpWUa2RaTCAfuxFIlj)hNlF$k0";
const SALT: &str = "W22ZaJ0SNY7soEsUEjb6gQ==";
const SALTED_PASSWORD: &str = "xKSVEDI6tPlSysH6mUQZOeeOp01r6B3fcJbodRPcYV0=";
const CHUNK: usize = 400;
/// It has a certificate, and says nothing of itself.
const CLIENT: u32 = 8;

static SERVER: LazyLock<Saved> = LazyLock::new(|| World::alone().save());

/// Only the very messages of the example may prove the password.
fn proves(first: &str, last: &str) -> bool {
    let Some(opening) = Opening::parse(first) else { return false };
    assert!(!opening.name.contains(char::is_control));
    let [salted, salt] = [SALTED_PASSWORD, SALT].map(|text| BASE64.decode(text).unwrap());
    let verifier = Verifier::from_salted(&salted, salt, 4096.try_into().unwrap());
    let exchange = opening.answer(&verifier, NONCE);
    assert_eq!(exchange.challenge.split(',').count(), 3);
    let is_proved = exchange.finish(&verifier, last).is_some();
    // The header is not signed, but the last message quotes it.
    assert_eq!(is_proved, (first, last) == (FIRST, LAST));
    is_proved
}

fn chunks(message: &[u8]) -> Vec<Vec<u8>> {
    if let Some(raw) = message.strip_prefix(b"!") {
        return vec![raw.into()];
    }
    let encoded = BASE64.encode(message);
    let mut chunks = owned(encoded.as_bytes().chunks(CHUNK).take(8));
    chunks.extend(encoded.len().is_multiple_of(CHUNK).then(|| b"+".into()));
    chunks
}

fn check(input: &[u8]) -> bool {
    let lines = Vec::from_iter(input.split(|&byte| byte == b'\n').take(12));
    let texts = Vec::from_iter(lines.iter().map(|line| String::from_utf8_lossy(line)));
    let is_proved = texts.windows(2).filter(|pair| proves(&pair[0], &pair[1])).count() > 0;
    let mut world = SERVER.load();
    let messages = lines[1..].iter().flat_map(|message| chunks(message));
    for chunk in [lines[0].to_vec()].into_iter().chain(messages) {
        world.say(CLIENT, &[b"AUTHENTICATE ", &chunk[..]].concat());
    }
    let calls = &world.shell.calls;
    if let ([Request::Password { name, password, acting_as }], [_, message]) =
        (&calls[..], &lines[..])
    {
        let read = [acting_as.as_deref().unwrap_or_default(), name, &password.0].join("\0");
        assert!(message.starts_with(b"!") || read.as_bytes() == *message, "services got {read:?}");
    }
    let is_credential = |call: &Request| match call {
        Request::Password { password, .. } => [PASSWORD, TOKEN].contains(&&*password.0),
        Request::Scram { message, .. } => message.0 == PASSWORD,
        _ => true,
    };
    let is_logged_in = world.shell.heard.iter().any(|it| it.1.starts_with(":irc.test 903 "));
    assert!(!is_logged_in || calls.iter().any(is_credential), "a login without credentials");
    is_proved || !calls.is_empty()
}
