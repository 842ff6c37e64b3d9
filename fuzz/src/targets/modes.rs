//! Mode strings. Each line is what follows `MODE` from a channel's operator, and also a mode lock.

use std::sync::LazyLock;

use ermine_proto::Message;
use ermine_services::parsers::{parse_mode_lock, show_mode_lock};

use super::{Target, owned};
use crate::world::{Saved, World};

pub const MODES: Target = Target {
    name: "modes",
    about: "Channel and user modes, extended bans and mode locks",
    samples: || {
        owned([
            "#a +ntl-s 50\n#a +kj key 5:10\n#a -k+f * #b",
            "#a +ov-v+h cy bob bob di\n#a -o+imR cy",
            "#a +beIq bob!*@* *!*@10.0.0.0/8 a:ann m:r:*x*\n#a -b+b BOB t:30m:c:#b\n#a b",
            "#a +CMScps-nt\n#a +bbb a b.example u@h\nann +iwBg-s+DR",
        ])
    },
    words: b"+|-|+-|b|+bbbb|+o|-o|+k|-k|+l|+j|+f|+q|+ovh|-lkjf|cy|bob|#a|#b|0|1:0|5:3600|t:|t:1s:|\
        t:99y:|t:18446744073709551615s1000ms:|m:|a:|r:|c:|z:|$a|~|!|@|*|::1|/0| :|,",
    mutate: |mutator, input| mutator.lines(input),
    check,
    memory: 4 << 20,
    quick: 60,
};

/// It has no capabilities, so its lines have no tags.
const WITNESS: u32 = 1;

static CHANNEL: LazyLock<Saved> = LazyLock::new(|| {
    let mut world = World::alone();
    world.play(b"0 PING a\n1 PING a\n2 PING a\n3 PING a\n0 MODE #a +b old");
    world.save()
});

/// The modes, lists and prefixes of `#a`.
fn state(world: &World) -> String {
    let channel = world.cores[0].network().channel_named("#a").unwrap();
    let settings = Vec::from_iter(channel.settings());
    let mut entries = Vec::new();
    for letter in "beIq".chars() {
        entries.extend(channel.list(letter).map(|entry| (letter, &entry.mask)));
    }
    entries.sort();
    let prefixes =
        channel.members().map(|it| ['o', 'h', 'v'].map(|letter| it.1.has_prefix(letter)));
    format!("{settings:?} {entries:?} {:?}", Vec::from_iter(prefixes))
}

fn check_lock(text: &str) {
    let Ok(mut lock) = parse_mode_lock(text) else { return };
    // The key is never shown.
    lock.entry('k').and_modify(|key| *key = key.as_ref().map(|_| "*".into()));
    assert!(lock.is_empty() || parse_mode_lock(&show_mode_lock(&lock)) == Ok(lock));
}

/// What a member is told must be enough to bring another copy of the channel to the same state.
fn check(input: &[u8]) -> bool {
    let mut world = CHANNEL.load();
    for line in input.split(|&byte| byte == b'\n').take(20) {
        check_lock(String::from_utf8_lossy(line).split_once(' ').unwrap_or_default().1);
        world.say(0, &[b"MODE ", line].concat());
    }
    let (mut copy, mut has_changed) = (CHANNEL.load(), false);
    for (_, line) in world.shell.heard.iter().filter(|it| it.0 == WITNESS) {
        let Message { command, params, .. } = Message::parse(line).unwrap();
        if command == "MODE" {
            copy.say(0, format!("SAMODE {}", params.join(" ")).as_bytes());
            has_changed = true;
        }
    }
    assert_eq!(state(&copy), state(&world));
    has_changed
}
