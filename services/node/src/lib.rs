//! The services node: accounts, registered channels, NickServ, ChanServ and HostServ.
//!
//! The invariant: a change is one atomic commit, durable before it is published or answered, and
//! the call that made it is never run again. Handlers are plain functions of the present state. One
//! that needs a hash or a mail stops, and is run afresh once that is done, so that it never acts on
//! what it saw before the wait.

mod code;
mod commands;
mod config;
mod context;
mod directory;
mod expiring;
mod foreign_hash;
mod handle;
mod history;
mod import;
mod link;
mod login;
mod mail;
mod mode_lock;
mod node;
mod password;
mod random;
mod receipts;
mod records;
mod registration;
mod rules;
mod scram;
mod smtp;
mod store;
mod throttle;
mod token;
mod work;

pub use config::{AccountsConfig, Config, ConfigError, MailConfig, MailTls, ServicesConfig};
pub use handle::{Error, Services, Status};
pub use import::{Import, MAX_PER_ACCOUNT, NewAccount, NewAkick, NewChannel, NewTarget};
pub use mode_lock::locked_mode;
pub use password::{MAX_PASSWORD_LEN, Password};
pub use records::VERSION as RECORD_FORMAT;
pub use rules::{
    MAX_ENTRY_MESSAGE_LEN, MAX_REASON_LEN, account_name, akick_mask, default_roles, fingerprint,
    is_email, virtual_host,
};
pub use store::check_store;

/// For the fuzzer.
#[doc(hidden)]
pub mod parsers {
    pub use crate::foreign_hash::scram_verifier;
    pub use crate::mode_lock::{parse as parse_mode_lock, show as show_mode_lock};
    pub use crate::scram::{Opening, Verifier};
}
