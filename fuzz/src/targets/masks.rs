//! Masks, against a matcher that is too simple to be wrong. An input is a mask, a line break and
//! a text.

use ermine_proto::{CaseMapping, clip, mask};

use super::{Target, owned};

pub const MASKS: Target = Target {
    name: "masks",
    about: "Wildcard masks and address ranges",
    samples: || {
        owned([
            "*!*@*.example\nann!~a@host.example",
            "a?n*!*a@*\nANN!~a@192.0.2.1",
            "[x]*!*@*\n{X}|!é@é",
            "*a*a*a*b\naaaaaaaaaaab",
            // Costly enough that the matcher changes its method.
            "*aaaaaaaaaa?aaaaaaaaa[é*b\naaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa{éb",
            "?é?*🦦\néééé🦦",
            "192.0.2.0/24\n192.0.2.77",
            "2001:db8::/32\n2001:db8::1",
        ])
    },
    words: b"*|**|?|*?|!|@|a|A|[|{|^|~|\\|/0|/33|/128|::|::ffff:|\xc3\xa9|\xc3\x89",
    mutate: |mutator, input| mutator.text(input),
    check,
    memory: 64 << 10,
    quick: 1500,
};

/// No line holds a longer one.
const MAX_LEN: usize = 510;

fn matches_by_table(mapping: CaseMapping, pattern: &str, text: &str) -> bool {
    let text = Vec::from_iter(text.chars().map(|c| mapping.fold_char(c)));
    // Whether the pattern so far matches the start of the text that has each length.
    let mut fits = vec![false; text.len() + 1];
    fits[0] = true;
    for wanted in pattern.chars().map(|c| mapping.fold_char(c)) {
        let Some(shortest) = fits.iter().position(|fits| *fits) else { return false };
        if wanted == '*' {
            fits[shortest..].fill(true);
            continue;
        }
        for at in (shortest..text.len()).rev() {
            fits[at + 1] = fits[at] && (wanted == '?' || wanted == text[at]);
        }
        fits[shortest] = false;
    }
    fits[text.len()]
}

fn check(input: &[u8]) -> bool {
    let input = String::from_utf8_lossy(input);
    let (pattern, text) = input.split_once('\n').unwrap_or((&input, ""));
    let (pattern, text) = (clip(pattern, MAX_LEN), clip(text, MAX_LEN));
    let mut is_match = text.parse().is_ok_and(|address| mask::range_holds(pattern, address));
    for mapping in [CaseMapping::Ascii, CaseMapping::Rfc1459] {
        let found = mask::matches(mapping, pattern, text);
        assert_eq!(found, matches_by_table(mapping, pattern, text));
        assert_eq!(mapping.same(pattern, text), mapping.fold(pattern) == mapping.fold(text));
        assert!(mask::has_wildcards(pattern) || found == mapping.same(pattern, text));
        is_match |= found;
    }
    let whole = mask::complete(pattern);
    let (nick, user, host) = mask::split(&whole);
    assert!(![nick, user, host].contains(&""), "{whole:?} lacks a part");
    assert_eq!(mask::complete(&whole), whole);
    is_match
}
