//! Parsing a line.

use crate::tags;

/// A line cut into its tags and the rest, before either is known to be UTF-8.
#[derive(Clone, Copy, Debug)]
pub struct Sections<'a> {
    /// Without the leading `@` and the trailing space.
    pub tags: &'a [u8],
    pub body: &'a [u8],
}

impl<'a> Sections<'a> {
    pub fn of(line: &'a [u8]) -> Self {
        let Some(tagged) = line.strip_prefix(b"@") else { return Self { tags: &[], body: line } };
        match memchr::memchr(b' ', tagged) {
            Some(space) => Self { tags: &tagged[..space], body: &tagged[space + 1..] },
            None => Self { tags: tagged, body: &[] },
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ParseError {
    #[error("the line has no command")]
    NoCommand,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message<'a> {
    /// The tag section as it was sent; see [`tags::parse`].
    pub tags: &'a str,
    pub source: Option<&'a str>,
    pub command: &'a str,
    pub params: Vec<&'a str>,
}

impl<'a> Message<'a> {
    /// Parses a line without its ending.
    pub fn parse(line: &'a str) -> Result<Self, ParseError> {
        let mut rest = line;
        let tags = take_marked(&mut rest, '@').unwrap_or_default();
        let source = take_marked(&mut rest, ':');
        let command = take_word(&mut rest).ok_or(ParseError::NoCommand)?;
        let mut params = Vec::new();
        loop {
            rest = rest.trim_start_matches(' ');
            if let Some(trailing) = rest.strip_prefix(':') {
                params.push(trailing);
                break;
            }
            let Some(param) = take_word(&mut rest) else { break };
            params.push(param);
        }
        Ok(Self { tags, source, command, params })
    }

    /// The still-escaped value of a tag. Of repeated keys, the last counts.
    pub fn tag(&self, key: &str) -> Option<&'a str> {
        tags::parse(self.tags).rfind(|tag| tag.0 == key).map(|tag| tag.1)
    }
}

fn take_word<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let text = rest.trim_start_matches(' ');
    let (word, after) = text.split_once(' ').unwrap_or((text, ""));
    *rest = after;
    (!word.is_empty()).then_some(word)
}

fn take_marked<'a>(rest: &mut &'a str, mark: char) -> Option<&'a str> {
    if !rest.trim_start_matches(' ').starts_with(mark) {
        return None;
    }
    take_word(rest)?.strip_prefix(mark)
}
