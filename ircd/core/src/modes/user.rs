//! User modes.

use ermine_network::User;

pub const INVISIBLE: char = 'i';
pub const WALLOPS: char = 'w';
pub const OPERATOR: char = 'o';
pub const SERVER_NOTICES: char = 's';
pub const CALLER_ID: char = 'g';
pub const ACCOUNTS_ONLY: char = 'R';
pub const DEAF: char = 'D';
pub const BOT: char = 'B';
pub const SECURE: char = 'Z';

/// Who changes it with MODE.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Control {
    Anyone,
    /// Anyone may clear it, and only operators set it.
    Operators,
    ClearOnly,
    Nobody,
}

pub struct UserMode {
    pub letter: char,
    pub control: Control,
    pub help: &'static str,
}

const fn row(letter: char, control: Control, help: &'static str) -> UserMode {
    UserMode { letter, control, help }
}

pub const TABLE: &[UserMode] = &[
    row(BOT, Control::Anyone, "marks you as a bot"),
    row(DEAF, Control::Anyone, "you get no channel messages"),
    row(ACCOUNTS_ONLY, Control::Anyone, "only those logged in, or accepted, can message you"),
    row(SECURE, Control::Nobody, "you are connected with TLS"),
    row(CALLER_ID, Control::Anyone, "only those you ACCEPT can message you"),
    row(INVISIBLE, Control::Anyone, "only those who share a channel find you by a search"),
    row(OPERATOR, Control::ClearOnly, "you are a network operator; see OPER"),
    row(SERVER_NOTICES, Control::Operators, "you get server notices; for operators"),
    row(WALLOPS, Control::Anyone, "you get WALLOPS"),
];

pub fn find(letter: char) -> Option<&'static UserMode> {
    TABLE.iter().find(|mode| mode.letter == letter)
}

pub fn describe(user: &User) -> String {
    std::iter::once('+').chain(user.modes()).collect()
}
