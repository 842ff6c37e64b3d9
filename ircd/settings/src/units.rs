//! Values that people write as text.

use std::fmt;
use std::net::IpAddr;
use std::time::Duration;

use encoding_rs::Encoding;
use ipnet::IpNet;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// A bare number, or text with a unit.
#[derive(Deserialize)]
#[serde(untagged)]
enum Quantity {
    Number(u64),
    Fraction(f64),
    Text(String),
}

impl Quantity {
    fn as_text<'de, D: Deserializer<'de>>(deserializer: D) -> Option<String> {
        Some(match Self::deserialize(deserializer).ok()? {
            Self::Number(number) => number.to_string(),
            Self::Fraction(number) => number.to_string(),
            Self::Text(text) => text,
        })
    }
}

/// Each spelt-out unit of size, and its symbol.
const SIZE_WORDS: [(&str, &str); 8] = [
    ("bytes", "b"),
    ("byte", "b"),
    ("kilo", "k"),
    ("mega", "m"),
    ("giga", "g"),
    ("kibi", "ki"),
    ("mebi", "mi"),
    ("gibi", "gi"),
];

/// A capital M is months to some programs and minutes to others.
fn has_ambiguous_unit(span: &str) -> bool {
    span.split(|c: char| !c.is_alphabetic()).any(|unit| unit == "M")
}

/// A length of time: `"90s"`, `"2m 30s"`, or a number of seconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span(pub Duration);

impl Span {
    pub const fn seconds(seconds: u64) -> Self {
        Self(Duration::from_secs(seconds))
    }

    /// humantime panics if a sum comes to just 2^64 seconds, so it gets only a few short numbers.
    /// The bound on the sum lets it be written in such numbers again.
    fn add_up(text: &str) -> Option<Self> {
        let mut numbers = text.split(|c: char| c.is_alphabetic());
        let is_short = |number: &str| number.bytes().filter(u8::is_ascii_digit).count() <= 10;
        let sum = (text.len() <= 100 && numbers.all(is_short)).then_some(text)?;
        humantime::parse_duration(sum).ok().filter(|sum| sum.as_secs() < 1 << 50).map(Self)
    }

    pub fn parse(text: &str) -> Option<Self> {
        if has_ambiguous_unit(text) {
            return None;
        }
        let mut text = text.trim().to_ascii_lowercase().replace(", ", " ").replace(" and ", " ");
        if text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.') {
            text.push('s');
        }
        Self::add_up(&text)
    }

    /// Capped at a century, so that adding it to a time cannot overflow.
    pub fn millis(self) -> u64 {
        self.0.min(Duration::from_secs(100 * 365 * 86_400)).as_millis() as u64
    }
}

impl Serialize for Span {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        const DAY: u64 = 86_400;
        // The library would write 90 days as "2months 29days 2h 52m 48s".
        match self.0.as_secs() / DAY {
            days @ 1..100_000 if self.0 == Duration::from_secs(days * DAY) => {
                serializer.collect_str(&format_args!("{days}d"))
            }
            _ => serializer.collect_str(&humantime::format_duration(self.0)),
        }
    }
}

impl<'de> Deserialize<'de> for Span {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = Quantity::as_text(deserializer).unwrap_or_default();
        Self::parse(&text).ok_or_else(|| {
            D::Error::custom(match has_ambiguous_unit(&text) {
                true => r#""M" could be minutes or months; write "m" or "months""#,
                false => r#"expected a duration such as "90s" or "2m""#,
            })
        })
    }
}

/// A number of bytes: `"64KiB"`, `"1 MB"`, or a bare number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Size(pub usize);

impl Size {
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim().to_ascii_lowercase().replace('_', "");
        let text = SIZE_WORDS.iter().fold(text, |text, (word, unit)| text.replace(word, unit));
        usize::try_from(text.parse::<bytesize::ByteSize>().ok()?.0).ok().map(Self)
    }
}

impl<'de> Deserialize<'de> for Size {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Quantity::as_text(deserializer).and_then(|text| Self::parse(&text)).ok_or_else(|| {
            D::Error::custom(r#"expected a size such as "64KiB" or "1.5MB", with no comma"#)
        })
    }
}

/// A CIDR range or a single address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AddressRange(pub IpNet);

impl Serialize for AddressRange {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

impl<'de> Deserialize<'de> for AddressRange {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        let range = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
        range.map(Self).map_err(|_| {
            D::Error::custom(format!(r#"{text:?} is not an address or a range like "10.0.0.0/8""#))
        })
    }
}

/// A legacy text encoding in which IRC's ASCII syntax keeps its meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Charset(pub &'static Encoding);

impl Serialize for Charset {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.0.name())
    }
}

impl<'de> Deserialize<'de> for Charset {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let label = String::deserialize(deserializer)?;
        let encoding = Encoding::for_label(label.as_bytes());
        encoding.filter(|encoding| encoding.is_ascii_compatible()).map(Self).ok_or_else(|| {
            D::Error::custom(format!(
                r#"{label:?} is not an ASCII-compatible encoding like "windows-1252" or "koi8-r""#
            ))
        })
    }
}

/// Text that must stay out of logs.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Secret(pub String);

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<secret>")
    }
}
