//! The mode tables, and mode strings.

pub mod channel;
pub mod user;

/// Each letter of a string like `+ab-c`, and whether it is being set.
pub fn parse(modes: &str) -> impl Iterator<Item = (char, bool)> {
    let mut on = true;
    modes.chars().filter_map(move |c| {
        on = c == '+' || (on && c != '-');
        (c != '+' && c != '-').then_some((c, on))
    })
}

/// The reverse of [`parse`].
pub fn spell(changes: impl IntoIterator<Item = (char, bool)>) -> String {
    let (mut modes, mut sign) = (String::new(), None);
    for (letter, on) in changes {
        if sign.replace(on) != Some(on) {
            modes.push(if on { '+' } else { '-' });
        }
        modes.push(letter);
    }
    modes
}
