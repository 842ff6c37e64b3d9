//! The PROXY header, in both versions.

use ermine_listener::parsers::Header;

use super::{Target, owned, packet_len};
use crate::Mutator;

pub const PROXY: Target = Target {
    name: "proxy",
    about: "PROXY headers",
    samples,
    words: b"TCP4|TCP6|UNKNOWN|PROXY |\r\n|::ffff:192.0.2.1|::|255.255.255.255|65535|00|\
        \x20\0\x05\x01\0\0\0\0|\x20\0\0|\x20\0\x01\x01|\x21\0\x02ab|\x03\0\x04abcd|\x04\xff\xff|\x31",
    mutate,
    check,
    memory: 32 << 10,
    quick: 2000,
};

const SIGNATURE: &[u8] = b"\r\n\r\n\0\r\nQUIT\n";
/// The signature, the command, the family and the length.
const FIXED_LEN: usize = 16;

fn version_2(command: u8, family: u8, rest: &[&[u8]]) -> Vec<u8> {
    let rest = rest.concat();
    [SIGNATURE, &[command, family], &(rest.len() as u16).to_be_bytes(), &rest].concat()
}

fn samples() -> Vec<Vec<u8>> {
    let tls = b"\x20\0\x0f\x07\0\0\0\0\x21\0\x07TLSv1.3";
    let mut samples = owned([
        "PROXY TCP4 192.0.2.1 192.0.2.2 50000 6667\r\nNICK ann\r\n",
        "PROXY TCP6 2001:db8::1 ::2 1 2\r\n",
        "PROXY UNKNOWN anything\r\n",
    ]);
    samples.extend([
        version_2(0x20, 0, &[]),
        version_2(0x21, 0x11, &[&[7; 12], tls]),
        version_2(0x21, 0x21, &[&[9; 36], b"\x02\0\x03irc\x04\0\x02\0\0", tls]),
        version_2(0x21, 0x31, &[&[b'a'; 216]]),
    ]);
    samples
}

fn mutate(mutator: &mut Mutator<'_>, input: &mut Vec<u8>) {
    if !input.starts_with(SIGNATURE) {
        return mutator.text(input);
    }
    mutator.bytes(input);
    if let Some(len) = input.len().checked_sub(FIXED_LEN).filter(|_| !mutator.one_in(4)) {
        input[FIXED_LEN - 2..FIXED_LEN].copy_from_slice(&(len as u16).to_be_bytes());
    }
}

fn read(bytes: &[u8], packet_len: usize) -> Option<(Header, usize)> {
    let mut header = Header::Awaited(Vec::new());
    let used: Option<usize> = bytes.chunks(packet_len).map(|it| header.receive(it).ok()).sum();
    Some((header, used?))
}

fn check(input: &[u8]) -> bool {
    let whole = read(input, usize::MAX);
    assert_eq!(whole, read(input, packet_len(input)), "where packets are cut matters");
    let Some((Header::Read(_), used)) = whole else { return false };
    assert_eq!(read(&input[..used], usize::MAX), whole, "what follows the header matters");
    if input.starts_with(SIGNATURE) {
        assert_eq!(used, FIXED_LEN + usize::from(u16::from_be_bytes([input[14], input[15]])));
    } else {
        assert!(used <= 107 && input[..used].ends_with(b"\r\n"));
    }
    true
}
