//! Writing a line.

use std::fmt::{Display, Write};

/// The most that a line may hold, apart from its tags and its CR LF.
pub const MAX_BODY_LEN: usize = 510;
/// A longer word is cut, so that one echoed parameter cannot push the others off the line.
const MAX_WORD_LEN: usize = 256;

/// The longest start of `text` that fits `max` bytes and ends at a character boundary.
pub fn clip(text: &str, max: usize) -> &str {
    &text[..text.floor_char_boundary(max)]
}

fn breaks_line(c: char) -> bool {
    matches!(c, '\r' | '\n' | '\0')
}

fn ends_word(byte: u8) -> bool {
    byte == b' ' || breaks_line(byte.into())
}

fn push_text(out: &mut String, text: &str) {
    match memchr::memchr3(b'\r', b'\n', 0, text.as_bytes()) {
        None => out.push_str(text),
        Some(_) => out.extend(text.chars().map(|c| if breaks_line(c) { ' ' } else { c })),
    }
}

/// Appends what `word` displays as, or `*` if that would not be read back as one parameter.
fn push_word(out: &mut String, word: impl Display) {
    let start = out.len();
    let _ = write!(out, "{word}");
    out.truncate(out.floor_char_boundary(start + MAX_WORD_LEN));
    let word = &out[start..];
    if word.is_empty() || word.starts_with(':') || word.bytes().any(ends_word) {
        out.truncate(start);
        out.push('*');
    }
}

/// A line without tags. Free text always gets a colon, and other parameters never do, since some
/// clients misread either.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Line(String);

impl Line {
    pub fn new(source: impl Display, command: impl Display) -> Self {
        let mut line = String::with_capacity(160);
        line.push(':');
        push_word(&mut line, source);
        Self(line).arg(command)
    }

    /// A line with no source.
    pub fn bare(command: &str) -> Self {
        let mut line = String::new();
        push_word(&mut line, command);
        Self(line)
    }

    /// A line that another server wrote.
    pub fn relayed(written: &str) -> Self {
        let mut line = String::new();
        push_text(&mut line, written);
        Self(line)
    }

    #[must_use]
    pub fn arg(mut self, word: impl Display) -> Self {
        self.0.push(' ');
        push_word(&mut self.0, word);
        self
    }

    #[must_use]
    pub fn args(self, words: impl IntoIterator<Item = impl Display>) -> Self {
        words.into_iter().fold(self, Self::arg)
    }

    /// The last parameter.
    #[must_use]
    pub fn text(mut self, text: &str) -> Self {
        self.0.push_str(" :");
        push_text(&mut self.0, text);
        self
    }

    /// A copy with this last parameter, in one allocation.
    #[must_use]
    pub fn with_text(&self, text: &str) -> Self {
        let mut line = String::with_capacity(self.0.len() + 2 + text.len());
        line.push_str(&self.0);
        Self(line).text(text)
    }

    /// How many bytes of [`Line::text`] would fit.
    pub fn room(&self) -> usize {
        MAX_BODY_LEN.saturating_sub(self.0.len() + 2)
    }

    /// Cut to fit, and without its ending.
    pub fn as_str(&self) -> &str {
        clip(&self.0, MAX_BODY_LEN)
    }

    /// Appends the line as it goes on the wire. `tags` is an escaped section, or empty.
    pub fn write(&self, tags: &str, out: &mut Vec<u8>) {
        if !tags.is_empty() {
            out.push(b'@');
            out.extend_from_slice(tags.as_bytes());
            out.push(b' ');
        }
        out.extend_from_slice(self.as_str().as_bytes());
        out.extend_from_slice(b"\r\n");
    }

    /// As many copies of this line as it takes to carry all of `items` as its text.
    pub fn packed(&self, items: impl IntoIterator<Item = impl AsRef<str>>, gap: char) -> Vec<Self> {
        pack(self.room(), items, gap).iter().map(|text| self.clone().text(text)).collect()
    }
}

/// Joins items into as few texts of `room` bytes as it can.
pub fn pack(
    room: usize,
    items: impl IntoIterator<Item = impl AsRef<str>>,
    gap: char,
) -> Vec<String> {
    let mut texts: Vec<String> = Vec::new();
    for item in items {
        match texts.last_mut() {
            Some(text) if text.len() + 1 + item.as_ref().len() <= room => {
                text.push(gap);
                text.push_str(item.as_ref());
            }
            _ => texts.push(item.as_ref().to_owned()),
        }
    }
    texts
}

/// A numeric or standard reply, before it is known whom it is for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reply {
    kind: Kind,
    /// Each with a space before it.
    args: String,
    text: Option<std::borrow::Cow<'static, str>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Numeric(u16),
    Fail,
    Warn,
    Notice,
}

impl Reply {
    pub(crate) const fn numeric(code: u16, text: &'static str) -> Self {
        let text = if text.is_empty() { None } else { Some(std::borrow::Cow::Borrowed(text)) };
        Self { kind: Kind::Numeric(code), args: String::new(), text }
    }

    /// An IRCv3 `FAIL`. Add any context with [`Reply::arg`], and the description with [`Reply::text`].
    pub fn fail(command: &str, code: &str) -> Self {
        Self { kind: Kind::Fail, args: String::new(), text: None }.arg(command).arg(code)
    }

    /// Like [`Reply::fail`], for a command that goes ahead all the same.
    pub fn warn(command: &str, code: &str) -> Self {
        Self { kind: Kind::Warn, ..Self::fail(command, code) }
    }

    pub fn notice(text: impl Display) -> Self {
        Self { kind: Kind::Notice, args: String::new(), text: None }.text(text)
    }

    #[must_use]
    pub fn arg(mut self, word: impl Display) -> Self {
        self.args.push(' ');
        push_word(&mut self.args, word);
        self
    }

    #[must_use]
    pub fn args(self, words: impl IntoIterator<Item = impl Display>) -> Self {
        words.into_iter().fold(self, Self::arg)
    }

    /// Sets the last parameter, in place of the numeric's usual text.
    #[must_use]
    pub fn text(mut self, text: impl Display) -> Self {
        self.text = Some(text.to_string().into());
        self
    }

    /// Its last parameter, which is for people.
    pub fn words(&self) -> &str {
        self.text.as_deref().unwrap_or_default()
    }

    /// As many copies of this reply as it takes to carry all of `items` as its text.
    pub fn packed(
        &self,
        server: &str,
        nick: &str,
        items: impl IntoIterator<Item = impl AsRef<str>>,
        gap: char,
    ) -> Vec<Self> {
        let room = self.to_line(server, nick).room();
        pack(room, items, gap).into_iter().map(|text| self.clone().text(text)).collect()
    }

    pub fn to_line(&self, server: &str, nick: &str) -> Line {
        let mut line = match self.kind {
            Kind::Numeric(code) => Line::new(server, format_args!("{code:03}")).arg(nick),
            Kind::Notice => Line::new(server, "NOTICE").arg(nick),
            Kind::Fail => Line::new(server, "FAIL"),
            Kind::Warn => Line::new(server, "WARN"),
        };
        line.0.push_str(&self.args);
        match &self.text {
            Some(text) => line.text(text),
            None => line,
        }
    }
}
