//! Reading and showing a channel's mode lock.

use std::collections::BTreeMap;

use ermine_proto::names::ChannelKey;

pub type ModeLock = BTreeMap<char, Option<String>>;

const FLAGS: &str = "CMRScimnpst";
const WITH_VALUE: &str = "jkl";
/// Only someone present in the destination may set it, so a lock may only hold it off.
const FORWARD: char = 'f';

fn positive(text: &str) -> Option<u32> {
    text.parse().ok().filter(|number| *number > 0)
}

fn throttle(text: &str) -> Option<String> {
    let (joins, seconds) = text.split_once(':')?;
    Some(format!("{}:{}", positive(joins)?, positive(seconds).filter(|it| *it <= 3600)?))
}

/// One entry of a mode lock in its stored form, or why there can be none.
/// The value is None for off, and empty for a flag that is on.
pub fn locked_mode(letter: char, value: Option<&str>) -> Result<Option<String>, &'static str> {
    if !(FLAGS.contains(letter) || WITH_VALUE.contains(letter) || letter == FORWARD) {
        return Err("A lock can hold the modes CMRScimnpst, j, k and l, and can hold f off.");
    }
    let Some(value) = value else { return Ok(None) };
    let checked = match letter {
        FORWARD => Err("The mode f can only be locked off."),
        'j' => throttle(value).ok_or("For j, give joins and seconds, up to an hour, like 5:10."),
        'k' => ChannelKey::new(value)
            .map(|key| key.to_string())
            .ok_or("For k, give a key of up to 32 bytes, with no comma or leading colon."),
        'l' => positive(value).map(|it| it.to_string()).ok_or("For l, give a number above 0."),
        _ => Ok(String::new()),
    };
    checked.map(Some)
}

/// Reads the likes of `+ntl-s 50`.
pub fn parse(text: &str) -> Result<ModeLock, &'static str> {
    let mut words = text.split_ascii_whitespace();
    let letters = words.next().filter(|letters| letters.starts_with(['+', '-']));
    let (mut lock, mut on) = (ModeLock::new(), true);
    for letter in letters.ok_or("Give modes with their signs, like +nt-s, or OFF.")?.chars() {
        if let '+' | '-' = letter {
            on = letter == '+';
            continue;
        }
        let value = if on && WITH_VALUE.contains(letter) { words.next() } else { None };
        lock.insert(letter, locked_mode(letter, on.then(|| value.unwrap_or_default()))?);
    }
    words.next().map_or(Ok(lock), |_| Err("There are more parameters than modes that take one."))
}

/// Never shows the key.
pub fn show(lock: &ModeLock) -> String {
    let signed = |sign: &str, on: bool| {
        let letters = lock.iter().filter(|(_, value)| value.is_some() == on).map(|it| it.0);
        Some(format!("{sign}{}", letters.collect::<String>())).filter(|text| text != sign)
    };
    let values = lock.iter().filter_map(|(letter, value)| match value.as_deref()? {
        "" => None,
        _ if *letter == 'k' => Some(" *".into()),
        value => Some(format!(" {value}")),
    });
    signed("+", true).into_iter().chain(signed("-", false)).chain(values).collect()
}
