//! Control codes inside message text.

const COLOUR: u8 = 0x03;
const HEX_COLOUR: u8 = 0x04;
/// Bold, reset, monospace, reverse, italics, strikethrough and underline.
const STYLES: &[u8] = b"\x02\x0f\x11\x16\x1d\x1e\x1f";

/// The text without its colours and styles.
pub fn strip(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(at) = rest.bytes().position(is_code) {
        plain.push_str(&rest[..at]);
        let after = &rest.as_bytes()[at + 1..];
        let operands = match rest.as_bytes()[at] {
            COLOUR => colour_pair_len(after, decimal_len),
            HEX_COLOUR => colour_pair_len(after, hex_len),
            _ => 0,
        };
        rest = &rest[at + 1 + operands..];
    }
    plain + rest
}

fn is_code(byte: u8) -> bool {
    byte == COLOUR || byte == HEX_COLOUR || STYLES.contains(&byte)
}

fn decimal_len(bytes: &[u8]) -> usize {
    bytes.iter().take(2).take_while(|byte| byte.is_ascii_digit()).count()
}

fn hex_len(bytes: &[u8]) -> usize {
    bytes.get(..6).filter(|digits| digits.iter().all(u8::is_ascii_hexdigit)).map_or(0, <[u8]>::len)
}

/// A comma belongs to the code only with a colour on both sides of it.
fn colour_pair_len(bytes: &[u8], colour_len: fn(&[u8]) -> usize) -> usize {
    let foreground = colour_len(bytes);
    match bytes[foreground..].strip_prefix(b",").map(colour_len) {
        Some(background) if foreground > 0 && background > 0 => foreground + 1 + background,
        _ => foreground,
    }
}

/// The command of a CTCP message, such as `ACTION` or `VERSION`.
pub fn ctcp_command(text: &str) -> Option<&str> {
    text.strip_prefix('\x01')?.split([' ', '\x01']).next()
}
