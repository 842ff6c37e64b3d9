//! Random conversations with one core or two. A script that starts with `pair` has two.

use std::sync::LazyLock;

use ermine_proto::Message;
use ermine_settings::{Size, Span};
use serde_json::json;

use super::{Target, owned};
use crate::Mutator;
use crate::forms::{self, FORMS, pick};
use crate::mutate::frames::LINES;
use crate::world::{CAPS, SCENE, Saved, World};

pub const CONVERSATION: Target = Target {
    name: "conversation",
    about: "Every command, among users, operators, services and sessions",
    samples: || {
        owned(
            ["", "pair\n"]
                .iter()
                .flat_map(|it| [[it, SCENE].concat(), [it, "2 JOIN #c\n"].concat()]),
        )
    },
    words: b"ann|bob|cy|di|web0|#a|#b|#c|*|0|:|,|@#a|+|-|NickServ|irc.test|far.test|*.test|$*|\
        @label=|@batch=x |@+draft/reply=|msgid=1-1-9|timestamp=1970-01-01T00:00:00.000Z|\x01|\r",
    mutate: |mutator, script| extend(mutator, script, 25, any_line),
    check,
    memory: 64 << 20,
    quick: 10,
};

pub const RULES: Target = Target {
    name: "rules",
    about: "Bans, reservations, filters, durations and sizes, by IRC and by the management API",
    samples: || owned(["0 KLINE 90m *@bad.example :Spam | note\n"]),
    words: b"DRYRUN|FORCE|LIST|account:|*@*|0.0.0.0/0|::/0|::ffff:10.0.0.0/120|10.0.0.1/32|#*|?|\
        1ns|1y|584542046090y|18446744073709551615s|18446744073709551615s999999999ns1ns|0s|1.5h|\
        1e30GB|16EiB|(|[^a]|a{999}|(a*)*|\\b|\\pL{50}|(?-u:\\xff)|^$|\\|(?x)|(?P<a>",
    mutate: |mutator, script| extend(mutator, script, 5, rule_line),
    check: |script| {
        String::from_utf8_lossy(script).split([' ', '"', '\n']).for_each(check_quantity);
        check(script)
    },
    quick: 10,
    ..CONVERSATION
};

pub const SESSIONS: Target = Target {
    name: "sessions",
    about: "Requests of IRC as JSON",
    samples: || {
        let join = "http 0 POST /api/v1/messages {\"command\":\"JOIN\",\"to\":\"#a\"}\n";
        owned([join.into(), format!("pair\n{join}")])
    },
    words:
        b"ann|web1|#a|%23a|%ff|%|&|=|NaN|inf|1e309|-0|after|timeout|limit|before|1-1-9|PRIVMSG|\
        BATCH|CAP|QUIT|AUTHENTICATE|+draft/reply|\\ud800|\\u0000|\\n|null|[[[[|2023-11-14T22:13:30Z",
    mutate: |mutator, script| extend(mutator, script, 12, session_line),
    quick: 15,
    ..CONVERSATION
};

const CAST: &[u8] = b"0 PING a\n1 PING a\n2 PING a\n3 PING a\n";
static ALONE: LazyLock<Saved> = LazyLock::new(|| with_cast(World::alone()));
pub static PAIR: LazyLock<Saved> = LazyLock::new(|| with_cast(World::pair()));

const BUILDERS: &str = "JOIN JOIN MODE MODE MODE NS CS PRIVMSG PRIVMSG NICK";
const HAPPENINGS: &str = "wait 50|wait 50|wait 1100|wait 9000|sleep 40000|sleep 400000|hold|flow|\
    flow|flow|split|heal|heal|services|services\nservices|restore $d|hangup $d|settings $d$d|\
    clock 1$d00000000000|6 NICK $n\n6 USER $n 0 * :$t|7 WEBIRC sesame gate a.example 10.9.0.$d :$t|\
    7 NICK $n\n7 USER a 0 * :$t\n7 CAP END|split\nwait 9000";
const RULE_COMMANDS: &str = "KLINE DLINE RESV FILTER UNKLINE UNDLINE UNRESV UNFILTER LOCKDOWN";
const PATTERNS: &str =
    r"*@10.0.0.0/30|u@*.example|~*@2001:db8::/48|10.0.0.2|account:$n|$n|$c*|$m|fr[e3]+\s+c.ins|hi";
const QUERIES: &str = r#"{"users":{"matching":"$m","limit":$d,"after":"$i"}}|{"user":"$n"}|{"channels":{"matching":"$c*"}}|{"channel":"$c"}|{"accounts":{"after":"$d"}}|{"account":"$n"}|{"rules":["bans",{"after":"$m"}]}|{"rules":["filters",{}]}|"lockdown"|"settings""#;
const ROUTES: &str = "GET /api/v1/messages?after=$d|GET /api/v1/messages?after=$d$d&timeout=$d|\
    GET /api/v1/history?target=%23a&before=$i&limit=$d|GET /api/v1/history?target=$n&before=$d|\
    GET /api/v1/messages?after=0|DELETE /api/v1/session";

fn with_cast(mut world: World) -> Saved {
    world.play(CAST);
    world.save()
}

pub fn fill(mutator: &mut Mutator<'_>, forms: &str) -> String {
    static ALL_CAPS: LazyLock<String> = LazyLock::new(|| CAPS.join(" ") + " draft/metadata-2");
    let form = pick(&mut mutator.rng, forms, '|');
    forms::fill(&mut mutator.rng, form, &ALL_CAPS)
}

fn command_among(mutator: &mut Mutator<'_>, names: &str) -> String {
    let name = pick(&mut mutator.rng, names, ' ');
    format!("{name} {}", fill(mutator, FORMS.iter().find(|row| row.0 == name).unwrap().2))
}

pub fn any_command(mutator: &mut Mutator<'_>) -> String {
    let names = if mutator.one_in(3) { BUILDERS } else { mutator.pick(FORMS).0 };
    fill(mutator, r"|||@label=$d |@+t=a\sb;label=y ") + &command_among(mutator, names)
}

fn any_line(mutator: &mut Mutator<'_>) -> String {
    let client = mutator.pick(&[0, 0, 0, 1, 1, 2, 2, 3, 3, 3, 4, 5, 6, 7]);
    match mutator.rng.u8(..40) {
        0..5 => fill(mutator, HAPPENINGS),
        5..8 => session_line(mutator),
        8 => rule_line(mutator),
        9 => {
            let target = fill(mutator, "$c|$n");
            let mut lines = vec![format!("@label=m BATCH +x draft/multiline {target}")];
            for _ in 0..mutator.rng.u8(1..4) {
                let (tag, text) = (fill(mutator, "|;draft/multiline-concat"), fill(mutator, "$t|"));
                lines.push(format!("@batch=x{tag} PRIVMSG {target} :{text}"));
            }
            lines.push("BATCH -x".into());
            format!("{client} {}", lines.join(&format!("\n{client} ")))
        }
        _ => format!("{client} {}", any_command(mutator)),
    }
}

fn rule_line(mutator: &mut Mutator<'_>) -> String {
    let (pattern, duration) = (fill(mutator, PATTERNS), fill(mutator, "$d|$ds|1h30m|$dd|2weeks"));
    let (reason, flags) = (fill(mutator, "$t"), fill(mutator, "|FORCE |FORCE |DRYRUN "));
    let deed = match mutator.rng.u8(..12) {
        0 => return format!("0 {}", command_among(mutator, RULE_COMMANDS)),
        1 => return format!("query {}", fill(mutator, QUERIES)),
        2 | 3 => return fill(mutator, "2 PRIVMSG #a :$t|1 NICK $n|2 JOIN $c|5 PING a|wait $d000"),
        4..8 => {
            let name = fill(mutator, "KLINE|DLINE|RESV|FILTER");
            let action = fill(mutator, if name == "FILTER" { "BLOCK |BAN |KILL " } else { "" });
            return format!("0 {name} {flags}{duration} {action}{pattern} :{reason} | note");
        }
        8 => json!({"remove_rule": [fill(mutator, "bans|reservations|filters"), pattern]}),
        9 if mutator.rng.bool() => json!({"kill": fill(mutator, "$n")}),
        9 => json!({"set_lockdown": mutator.one_in(3)}),
        _ => json!({"add_rule": {
            "kind": fill(mutator, "kline|dline|reservation|filter"),
            "pattern": pattern,
            "reason": reason,
            "duration": duration,
            "force": mutator.rng.bool(),
        }}),
    };
    format!("act {}", json!({"by": "", "reason": reason, "deed": deed}))
}

fn session_line(mutator: &mut Mutator<'_>) -> String {
    let (route, body) = match mutator.rng.u8(..12) {
        0 => return fill(mutator, HAPPENINGS),
        1 => return format!("0 {}", any_command(mutator)),
        2..6 => return format!("http {} {}", mutator.rng.u8(..6), fill(mutator, ROUTES)),
        6 => {
            let account = mutator.rng.bool().then(|| fill(mutator, "ann|bob|$n"));
            let (nick, name) = (fill(mutator, "$n|web$d"), fill(mutator, "$t"));
            let password = account.as_ref().map(|_| "sesame");
            let body =
                json!({"nick": nick, "account": account, "password": password, "real_name": name});
            ("session", body)
        }
        7 | 8 => {
            let [id, to, first, second] =
                ["$d$d", "$c|$n", "$t", "$t|"].map(|forms| fill(mutator, forms));
            let (body, meta) = ([first, second], json!({"+draft/reply": "a b"}));
            (
                "messages",
                json!({"id": id, "command": "PRIVMSG", "to": to, "body": body, "meta": meta}),
            )
        }
        _ => {
            let line = any_command(mutator);
            let Message { command, params, .. } = Message::parse(&line).unwrap();
            ("messages", json!({"id": mutator.rng.u8(..), "command": command, "params": params}))
        }
    };
    format!("http {} POST /api/v1/{route} {body}", mutator.rng.u8(..6))
}

/// Changes what follows the line's first word, as JSON if it ends in that.
fn damage(mutator: &mut Mutator<'_>, line: &mut Vec<u8>) {
    let json = line.windows(2).position(|it| it == b" {").filter(|_| line.ends_with(b"}"));
    let start = json.or(line.iter().position(|&byte| byte == b' ')).map_or(0, |space| space + 1);
    let mut rest = line.split_off(start);
    if json.is_some() {
        mutator.json(&mut rest)
    } else {
        mutator.text(&mut rest)
    }
    line.append(&mut rest);
}

fn extend(
    mutator: &mut Mutator<'_>,
    script: &mut Vec<u8>,
    count: usize,
    make: fn(&mut Mutator<'_>) -> String,
) {
    mutator.pieces(LINES, script, damage);
    let rarity = mutator.pick(&[2, 4, 12]);
    for _ in 0..count {
        let mut line = make(mutator).into();
        while mutator.one_in(rarity) {
            damage(mutator, &mut line);
        }
        script.extend(line.into_iter().chain(*b"\n"));
    }
}

fn check_quantity(text: &str) {
    if let Some(span) = Span::parse(text) {
        assert_eq!(serde_json::from_value(json!(span)).ok(), Some(span));
    }
    if let Some(size) = Size::parse(text) {
        assert_eq!(serde_json::from_value(json!(size)).ok(), Some(size));
    }
}

/// Returns the world at its end, and whether the script changed the network's state.
fn run(start: &Saved, script: &[u8]) -> (World, bool) {
    let mut world = start.load();
    let before = world.cores[0].network().digest();
    world.play(script);
    let has_changed = world.cores[0].network().digest() != before;
    world.play(b"restore 0\nrestore 1");
    world.finish();
    (world, has_changed)
}

fn check(script: &[u8]) -> bool {
    let start: &Saved = if script.starts_with(b"pair") { &PAIR } else { &ALONE };
    let (restored, has_changed) = run(start, script);
    let mut lines = (LINES.split)(script);
    if lines.extract_if(.., |line| line.starts_with(b"restore")).count() > 0 {
        let (unbroken, _) = run(start, &(LINES.join)(&lines));
        let [ours, theirs] = [restored, unbroken].map(|world| world.shell);
        let difference = ours.heard.iter().zip(&theirs.heard).find(|pair| pair.0 != pair.1);
        assert_eq!(difference, None, "a restored core answers otherwise");
        assert!(ours.heard.len() == theirs.heard.len() && ours.packets == theirs.packets);
    }
    has_changed
}
