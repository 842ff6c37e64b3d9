//! Names that have been checked, so that each is safe as one parameter of any line.

use std::fmt;
use std::net::IpAddr;
use std::ops::Deref;

use compact_str::{CompactString, ToCompactString};
use minicbor::{Decode, Decoder, Encode, Encoder, decode, encode};

macro_rules! name {
    ($(#[$doc:meta])* $name:ident, $max_len:expr, $is_valid:expr) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub struct $name(CompactString);

        impl $name {
            pub const MAX_LEN: usize = $max_len;

            pub fn new(text: &str) -> Option<Self> {
                let is_valid: fn(&str) -> bool = $is_valid;
                ((1..=Self::MAX_LEN).contains(&text.len()) && is_valid(text))
                    .then(|| Self(text.into()))
            }

            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl Deref for $name {
            type Target = str;

            fn deref(&self) -> &str {
                &self.0
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(&self.0)
            }
        }

        impl<C> Encode<C> for $name {
            fn encode<W: encode::Write>(
                &self,
                encoder: &mut Encoder<W>,
                _: &mut C,
            ) -> Result<(), encode::Error<W::Error>> {
                encoder.str(&self.0)?.ok()
            }
        }

        impl<C> Decode<'_, C> for $name {
            fn decode(decoder: &mut Decoder<'_>, _: &mut C) -> Result<Self, decode::Error> {
                Self::new(decoder.str()?)
                    .ok_or_else(|| decode::Error::message(concat!("invalid ", stringify!($name))))
            }
        }
    };
}

name!(
    /// ASCII only, so that no nick can pass for another. One that starts with a digit is a guest
    /// nick, which only the server gives out.
    Nick,
    32,
    |text| !text.starts_with('-') && text.bytes().all(is_nick_byte)
);
name!(ChannelName, 64, |text| {
    text.starts_with(ChannelName::PREFIX) && !text.contains(|c| c == ',' || is_invisible(c))
});
name!(
    /// With a leading `~` unless an ident server vouched for it.
    Username,
    12,
    |text| text.strip_prefix('~').unwrap_or(text).bytes().all(is_username_byte)
);
name!(
    /// A DNS name or an address, as shown after the `@`.
    Host,
    64,
    |text| {
        let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b".-:/_".contains(&byte);
        !text.starts_with(':') && text.bytes().all(allowed)
    }
);
name!(ChannelKey, 32, |text| {
    !text.starts_with(':') && !text.contains(|c| c == ',' || is_invisible(c))
});

fn is_nick_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"-[]\\`_^{|}".contains(&byte)
}

fn is_username_byte(byte: u8) -> bool {
    is_nick_byte(byte) || byte == b'.'
}

fn is_invisible(c: char) -> bool {
    c.is_whitespace() || c.is_control()
}

impl Nick {
    /// A nick that a client may ask for.
    pub fn chosen(text: &str) -> Option<Self> {
        Self::new(text).filter(|nick| !nick.is_guest())
    }

    /// A nick that no client can ask for, and that differs for different numbers.
    pub fn guest(mut number: u128) -> Self {
        let mut nick = CompactString::const_new("0");
        while number > 0 {
            nick.extend(char::from_digit((number % 36) as u32, 36));
            number /= 36;
        }
        Self(nick)
    }

    pub fn is_guest(&self) -> bool {
        self.starts_with(|c: char| c.is_ascii_digit())
    }
}

impl ChannelName {
    pub const PREFIX: char = '#';
}

impl Username {
    /// What is usable of a name that an ident server gave.
    pub fn verified(text: &str) -> Option<Self> {
        Self::new(&usable(text).take(Self::MAX_LEN).collect::<String>())
    }

    /// What is usable of a name that the client gave.
    pub fn claimed(text: &str) -> Self {
        let name: CompactString = "~".chars().chain(usable(text)).take(Self::MAX_LEN).collect();
        Self(if name == "~" { "~user".into() } else { name })
    }
}

fn usable(username: &str) -> impl Iterator<Item = char> {
    username.bytes().filter(|&byte| is_username_byte(byte)).map(char::from)
}

impl From<IpAddr> for Host {
    fn from(address: IpAddr) -> Self {
        let mut text = address.to_compact_string();
        // A leading colon would start a trailing parameter.
        if text.starts_with(':') {
            text.insert(0, '0');
        }
        Self(text)
    }
}

/// Whether `name` is a DNS name with at least one dot, which tells a server from a nick.
pub fn is_hostname(name: &str) -> bool {
    let is_label = |label: &str| {
        (1..=63).contains(&label.len())
            && !label.starts_with('-')
            && !label.ends_with('-')
            && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
    };
    name.len() <= 253
        && name.contains('.')
        && name.strip_suffix('.').unwrap_or(name).split('.').all(is_label)
}
