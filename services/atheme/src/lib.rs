//! Reads Atheme's flat-file database (OpenSEX) as accounts and channels for Ermine.
//!
//! The invariant: empty services accept whatever comes out, nobody holds a permission in it that
//! they lacked in Atheme, and what could not be carried over is in the report. No report or error
//! quotes a password, a hash, a channel key or an email address.

mod access;
mod accounts;
mod channels;
mod database;
mod error;
mod flags;
mod modes;
mod report;
mod text;

use std::io::Read;

use ermine_proto::CaseMapping;
use ermine_services::Import;

pub use error::Error;
pub use report::{Kind, Omission, Report, Totals};

#[derive(Clone, Copy)]
pub struct Options {
    /// That of the network which takes the accounts.
    pub case_mapping: CaseMapping,
    /// Spares the hashing of passwords that Atheme kept in the clear, and makes them unusable.
    pub is_dry: bool,
}

pub fn read(file: impl Read, options: Options) -> Result<(Import, Report), Error> {
    let mut report = Report::default();
    let text = text::read(file, &mut report)?;
    let database = database::parse(&text, &mut report)?;
    let accounts = accounts::convert(&database, options, &mut report);
    let channels = channels::convert(&database, &accounts, options.case_mapping, &mut report);
    let import = Import { accounts: accounts.into_iter().flatten().collect(), channels };
    report.finish(&import);
    Ok((import, report))
}
