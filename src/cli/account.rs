//! `ermine account`.

use std::io::{self, Write};
use std::path::Path;

use clap::Subcommand;
use ermine_calls::Hidden;
use ermine_services::MAX_PASSWORD_LEN;

use super::audited::Audited;
use super::{password, store};
use crate::errand::Change;

#[derive(Subcommand)]
pub enum Command {
    /// Make an account, with a password from the terminal or standard input
    Create {
        name: String,
        /// Where a code to reset the password is sent; it needs no verification
        #[arg(long, value_name = "ADDRESS")]
        email: Option<String>,
        #[command(flatten)]
        audited: Audited,
    },
}

pub fn run(config: Option<&Path>, command: Command) -> anyhow::Result<()> {
    let Command::Create { name, email, audited } = command;
    let (email, password) = (email.map(Hidden), Hidden(password::read(MAX_PASSWORD_LEN)?));
    let change = Change::CreateAccount { name: name.clone(), email, password };
    audited
        .run(config, ("account", &format!("create {name}")), || store::change(config, change))?;
    Ok(writeln!(io::stdout(), "Made the account {name}.")?)
}
