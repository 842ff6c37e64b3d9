//! What may be stored, whether it is typed or imported.

use std::collections::BTreeMap;
use std::net::IpAddr;

use ermine_calls::Service;
use ermine_network::records::{
    AccountId, HistoryPolicy, Permissions, Registration, RegistrationId,
};
use ermine_proto::mask;
use ermine_proto::names::{ChannelName, Host, Nick, is_hostname};

pub const FOUNDER: &str = "founder";
pub const MAX_REASON_LEN: usize = 200;
pub const MAX_ENTRY_MESSAGE_LEN: usize = 300;
const MAX_MASK_LEN: usize = 128;
const MAX_ROLE_LEN: usize = 20;

/// A name that an account may have or group: a nick, but not a guest's or a service's.
pub fn account_name(text: &str) -> Option<Nick> {
    Nick::chosen(text).filter(|nick| Service::named(nick).is_none())
}

/// Only the plain form, with no quoting, comment or display name.
pub fn is_email(text: &str) -> bool {
    text.len() <= 254
        && text.bytes().all(|byte| byte.is_ascii_graphic() && !b"\"(),:;<>[\\]".contains(&byte))
        && text.split_once('@').is_some_and(|(_, domain)| is_hostname(domain))
        && text.parse::<lettre::message::Mailbox>().is_ok()
}

/// A SHA-256 fingerprint in its stored form. It may be given with colons, and in either case.
pub fn fingerprint(text: &str) -> Option<String> {
    let hex = text.replace(':', "").to_ascii_lowercase();
    (hex.len() == 64 && hex.bytes().all(|byte| byte.is_ascii_hexdigit())).then_some(hex)
}

/// None for one that could pass for an address.
pub fn virtual_host(text: &str) -> Option<Host> {
    let is_address = text.split('/').next().is_some_and(|it| it.parse::<IpAddr>().is_ok());
    let starts_well = text.starts_with(|c: char| c.is_ascii_alphanumeric());
    Host::new(text).filter(|_| starts_well && !is_address && !text.contains(':'))
}

pub fn akick_mask(text: &str) -> Option<String> {
    let mask = mask::complete(text);
    let is_plain = mask.bytes().all(|byte| byte.is_ascii_graphic() && byte != b',');
    (is_plain && mask.len() <= MAX_MASK_LEN && !mask.starts_with([':', '$'])).then_some(mask)
}

pub fn is_role_name(text: &str) -> bool {
    (1..=MAX_ROLE_LEN).contains(&text.len())
        && text != FOUNDER
        && text.starts_with(|c: char| c.is_ascii_lowercase())
        && text.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_'))
}

pub fn is_line(text: &str, max_len: usize) -> bool {
    text.len() <= max_len && !text.contains(['\0', '\x01', '\r', '\n'])
}

/// The roles that every channel has, with the permissions that they start with.
pub fn default_roles() -> BTreeMap<String, Permissions> {
    use Permissions as P;
    let op = [P::HALFOP, P::VOICE, P::TOPIC, P::INVITE, P::UNBAN, P::AKICK];
    let op = op.into_iter().fold(P::OP, P::with);
    let roles = [("op", op), ("voice", P::VOICE), (Registration::EVERYONE, P::NONE)];
    roles.into_iter().map(|(name, permissions)| (name.into(), permissions)).collect()
}

/// A channel as it is when it has just been registered.
pub fn registration(id: RegistrationId, name: ChannelName, founder: AccountId) -> Registration {
    Registration {
        id,
        name,
        founder,
        roles: default_roles(),
        access: BTreeMap::new(),
        akicks: Vec::new(),
        mode_lock: BTreeMap::new(),
        topic_lock: false,
        entry_message: None,
        history: HistoryPolicy::default(),
    }
}
