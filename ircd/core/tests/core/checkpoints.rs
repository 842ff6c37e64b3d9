//! Checkpoints of other releases, and damaged ones.
//!
//! Every later release must load the samples, so add files to `tests/samples/` and never change
//! one. `ERMINE_WRITE_SAMPLES=1` writes those that are missing.

use std::path::Path;

use ermine_core::{Core, Input, RestoreError, Verdict};
use ermine_ipc::clients::{ListenerId, Report, Token};
use ermine_stand_in::StandIn;
use minicbor::data::Type;
use minicbor::{Decoder, Encoder};

use crate::determinism::for_each_seed;
use crate::labels::LABELS;
use crate::random_input::Chatter;
use crate::recorder::{Client, Recorder, Socket, Transcript};
use crate::registered_channels::founded;
use crate::serving::authenticate;
use crate::sim::{LISTENER, Sim, checkpoint};

/// ann, bob, cy, di, ed and flo, in the order in which [`busy_evening`] opens them.
fn cast() -> [Client; 6] {
    std::array::from_fn(|n| Client { listener: LISTENER, token: Token(n as u32) })
}

fn busy_evening() -> Sim {
    let mut net = Sim::with(|settings| {
        (settings.limits.flood_burst, settings.limits.send_queue.0) = (60, 8 << 10);
    });
    let ann = net.open_tls(Some("c0ffee"));
    net.register(ann, "ann");
    let [bob, cy, di] = net.connect_all(["robert", "cy", "di"]);
    net.make_operator(ann);
    let scene = [
        (ann, "JOIN #a,#b,#c,#d,#e"),
        (bob, "NICK bob"),
        (ann, "MODE #a +jbq 1:60 m:r:spam* zed"),
        (bob, "JOIN #a"),
        (ann, "MODE #a +vkfl bob key #b 9"),
        (ann, "TOPIC #a :Café"),
        (ann, "MODE #b +i"),
        (ann, "INVITE di #b"),
        (ann, "MONITOR + ed"),
        (ann, "WATCH +flo"),
        (ann, "SILENCE +zed"),
        (ann, "ACCEPT bob"),
        (ann, "MODE ann +g"),
        (di, "PRIVMSG ann :x"),
        (bob, "AWAY :Out"),
    ];
    scene.into_iter().for_each(|(client, line)| net.arrange(client, line));
    net.enable(cy, LABELS);
    net.send(cy, "@label=x LIST");
    (0..60).for_each(|_| net.send(di, "PONG x"));
    net.send(di, "PING held");
    let ed = net.open();
    ["CAP REQ :multi-prefix", "NICK ed"].into_iter().for_each(|line| net.send(ed, line));
    net.reload(|settings| settings.lookup.dns = true);
    let flo = net.open();
    net.introduce(flo, "flo");
    ["OPER admin sesame", "PING behind"].into_iter().for_each(|line| net.send(bob, line));
    net
}

fn assert_the_evening_goes_on(saved: &[u8]) {
    let mut net = Sim::new();
    net.core = Core::restore(saved).unwrap();
    net.out.requests = net.core.pending_requests();
    net.out.sockets.extend(cast().map(|client| (client, Socket::default())));
    let [ann, bob, cy, di, ed, flo] = cast();

    net.judge(Verdict::Right);
    net.expect_only(bob, &["381 bob :*", ":bob!* MODE bob +o", "PONG irc.test :behind"]);
    net.find(Some("f.example"), None);
    net.expect_among(flo, "001 flo :* flo!~flo@f.example");
    ["USER ed 0 * :Ed", "CAP END"].into_iter().for_each(|line| net.send(ed, line));
    net.expect_among(ed, "001 ed :*");
    net.ask(ed, "CAP LIST", &["CAP ed LIST :multi-prefix"]);
    net.expect_only(ann, &["600 ann flo **", "730 ann :ed!*"]);
    net.socket(cy).owes_drain = true;
    net.drain(cy);
    let rest = ["@batch=1 322 cy #d 1 :", "@batch=1 322 cy #e 1 :", "@batch=1 323 **", "BATCH -1"];
    net.expect_only(cy, &rest);

    net.expect_only(di, &[]);
    net.advance(5_000);
    net.ask(di, "PRIVMSG ann :x", &["PONG irc.test :held", "716 di ann :*"]);
    net.ask(di, "JOIN #a key", &["470 di #a #b :*", ":di!* JOIN #b", "353 **", "366 **"]);
    net.forget_lines();
    let answers = [
        ("MODE #a", "324 ann #a +fjklnt #b 1:60 key 9"),
        ("MODE #a b", "367 ann #a m:r:spam* ann!~ann@10.1.0.1 1700000000"),
        ("MODE #a q", "728 ann #a q zed!*@* **"),
        ("TOPIC #a", "332 ann #a :Café"),
        ("NAMES #a", "353 ann = #a :@ann +bob"),
        ("MODE ann", "221 ann +Zgo"),
        ("WHOIS ann", "276 ann ann :* c0ffee"),
        ("WHOWAS robert", "314 ann robert **"),
        ("SILENCE", "271 ann ann zed!*@*"),
        ("ACCEPT", "281 ann bob"),
        ("PRIVMSG bob,#a :Still here", "301 ann bob :Out"),
    ];
    for (line, answer) in answers {
        net.send(ann, line);
        net.expect_among(ann, answer);
    }
    net.expect_among(bob, ":ann!* PRIVMSG #a :Still here");
    net.advance(180_000);
    net.expect_closed(flo, "Ping timeout: 180 seconds");
}

#[test]
fn everything_in_progress_carries_over() {
    assert_the_evening_goes_on(&checkpoint(&busy_evening().core));
}

fn sample(name: &str, scene: fn() -> Sim) -> Vec<u8> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/samples").join(name);
    if std::env::var_os("ERMINE_WRITE_SAMPLES").is_some() && !path.exists() {
        std::fs::write(&path, checkpoint(&scene().core)).unwrap();
    }
    std::fs::read(path).unwrap()
}

#[test]
fn the_first_releases_checkpoint_loads_and_goes_on() {
    assert_the_evening_goes_on(&sample("checkpoint-1.bin", busy_evening));
}

/// Services have just gone, and their users are in the middle of things.
fn evening_with_accounts() -> (Sim, StandIn) {
    let (mut net, [ann, bob, cy]) = founded();
    let (phone, sasl) = (net.log_in("ann"), net.open());
    let scene = [
        (ann, "CS ACCESS #a bob voice"),
        (ann, "CS AKICK #a cy!*@*"),
        (ann, "CS MLOCK #a m i"),
        (ann, "HS VHOST ann a.example"),
        (bob, "JOIN #a"),
        (bob, "NS SET ALWAYS-ON ON"),
        (bob, "NICK robert"),
        (cy, "NICK bob"),
        (sasl, "AUTHENTICATE SCRAM-SHA-256"),
        (sasl, &authenticate("ann")),
    ];
    scene.into_iter().for_each(|(client, line)| net.arrange(client, line));
    net.hang_up(bob);
    let services = net.stop_services();
    net.send(phone, "NS CONNECTIONS");
    (net, services)
}

#[test]
fn the_first_releases_accounts_load_and_go_on() {
    let mut net = Sim::new();
    let saved = sample("accounts-1.bin", || evening_with_accounts().0);
    net.core = Core::restore(&saved).unwrap();
    net.out.sockets.extend(cast().map(|client| (client, Socket::default())));
    let [ann, _, cy, phone, sasl, _] = cast();

    net.ask(ann, "NAMES #a", &["353 ann = #a :@ann +robert", "366 **"]);
    net.ask(ann, "MODE #a -m", &["742 **"]);
    net.ask(ann, "PRIVMSG robert :hi", &["301 ann robert :Not connected"]);
    net.expect_only(phone, &[":ann!~ann@a.example PRIVMSG robert :hi"]);
    net.start_services(evening_with_accounts().1);
    net.expect_among(phone, "** :Connections: 2.");
    net.ask(sasl, &authenticate("sesame"), &[&authenticate("proof")]);
    net.ask(sasl, "AUTHENTICATE +", &["900 **", "903 **"]);
    net.advance(30_000);
    net.expect_among(cy, ":bob!* NICK **");
    net.arrange(cy, "NICK cy");
    net.ask(cy, "JOIN #a", &["474 **"]);
}

/// Copies one CBOR item. `is_record` says, by their places from the top, which arrays get new fields.
fn widen(
    from: &mut Decoder<'_>,
    to: &mut Encoder<Vec<u8>>,
    path: &mut Vec<u64>,
    is_record: &impl Fn(&[u64]) -> bool,
) {
    let start = from.position();
    let (items, added) = match from.datatype().unwrap() {
        Type::Array => {
            let (count, added) = (from.array().unwrap().unwrap(), 40 * u64::from(is_record(path)));
            to.array(count + added).unwrap();
            (count, added)
        }
        Type::Map => {
            let count = from.map().unwrap().unwrap();
            to.map(count).unwrap();
            (2 * count, 0)
        }
        Type::String if from.probe().str().unwrap().starts_with(r#"{"name""#) => {
            to.str(&from.str().unwrap().replacen('{', r#"{"added":[1],"#, 1)).unwrap();
            (0, 0)
        }
        _ => {
            from.skip().unwrap();
            to.writer_mut().extend(&from.input()[start..from.position()]);
            (0, 0)
        }
    };
    for place in 0..items {
        path.push(place);
        widen(from, to, path, is_record);
        path.pop();
    }
    // Fields left out at the end are empty, and the new one comes after them.
    for left in (0..added).rev() {
        to.encode((left == 0).then_some(("added", [1, 2]))).unwrap();
    }
}

#[test]
fn fields_settings_and_sections_that_a_later_release_adds_are_skipped() {
    let saved = checkpoint(&busy_evening().core);
    // The network, the log and the local state; the facts, a user and a channel; a connection,
    // its held lines and its wait.
    let is_record = |path: &[u64]| {
        matches!(path, [1..=3] | [1, 0] | [3, 8, 1, _] | [3, 8, 1, _, 8 | 9])
            || matches!(path, [1, 0, 3 | 4, place] if place % 2 == 1)
    };
    let (mut from, mut to) = (Decoder::new(&saved), Encoder::new(Vec::new()));
    (0..4).for_each(|section| widen(&mut from, &mut to, &mut vec![section], &is_record));
    to.str("a further section").unwrap();
    assert!(to.writer().len() > saved.len() + 25 * 40);
    assert_the_evening_goes_on(to.writer());
}

#[test]
fn a_later_format_is_refused() {
    let mut saved = checkpoint(&Sim::new().core);
    saved[0] += 1;
    let refusal = Core::restore(&saved).err().unwrap();
    assert!(matches!(refusal, RestoreError::Version { found: 2, supported: 1 }), "{refusal}");
}

#[test]
fn a_truncated_checkpoint_is_refused() {
    let saved = checkpoint(&busy_evening().core);
    for length in (0..saved.len()).rev().step_by(5) {
        assert!(matches!(Core::restore(&saved[..length]), Err(RestoreError::Damaged(_))));
    }
}

#[test]
fn a_checkpoint_with_flipped_bits_is_refused_or_runs() {
    let evening = busy_evening();
    let (saved, mut loaded) = (checkpoint(&evening.core), 0);
    for_each_seed(0..700, |seed| {
        let (mut chatter, mut damaged, mut now) = (Chatter::new(seed), saved.clone(), evening.now);
        for _ in 0..=seed % 2 {
            damaged[chatter.rng.usize(..saved.len())] ^= 1 << chatter.rng.u8(..8);
        }
        let Ok(mut core) = Core::restore(&damaged) else { return };
        loaded += 1;
        let mut shell = Recorder { requests: core.pending_requests(), ..Recorder::default() };
        let open = Socket { owes_drain: true, ..Socket::default() };
        shell.sockets.extend(cast().map(|client| (client, open.clone())));
        let mut out = Transcript::default();
        for _ in 0..40 {
            now.steady += chatter.pause();
            core.step(now, chatter.next_input(&mut shell), &mut out);
        }
        now.steady += 200_000;
        for input in [Input::Tick, Input::ListenerGone(ListenerId(1)), Input::Shutdown("x".into())]
        {
            core.step(now, input, &mut out);
        }
        assert_eq!(
            Core::restore(&checkpoint(&core)).unwrap().status().connections,
            core.status().connections
        );
    });
    assert!(loaded > 0, "no damaged checkpoint was ever stepped");
}

#[test]
fn no_number_in_a_checkpoint_overflows_or_hangs_the_core() {
    let (mut net, [ann, ..]) = founded();
    net.script("di");
    let lines = ["PRIVMSG #a :hi", "PRIVMSG bob,di :hi", "CHATHISTORY LATEST di * 9"];
    lines[..2].iter().for_each(|line| net.send(ann, line));
    let (saved, greatest) = (checkpoint(&net.core), minicbor::to_vec(u64::MAX).unwrap());
    let (mut decoder, mut loaded) = (Decoder::new(&saved), 0);
    while let Ok(kind) = decoder.datatype() {
        let before = &saved[..decoder.position()];
        match kind {
            Type::Array => _ = decoder.array(),
            Type::Map => _ = decoder.map(),
            _ => decoder.skip().unwrap(),
        }
        if matches!(kind, Type::U8 | Type::U16 | Type::U32 | Type::U64)
            && let damaged = [before, &greatest, &saved[decoder.position()..]].concat()
            && let Ok(mut core) = Core::restore(&damaged)
        {
            let say = |line: &'static str| Report::Line(ann.token, line.as_bytes());
            let said = lines.map(|line| Input::Listener(ann.listener, say(line)));
            for input in said.into_iter().chain([Input::Tick, Input::Shutdown("x".into())]) {
                core.step(net.now, input, &mut Transcript::default());
            }
            loaded += 1;
        }
    }
    assert!(loaded > 100);
}
