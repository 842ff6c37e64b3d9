//! NickServ.

mod account;
mod certificates;
mod nicks;
mod operators;
mod presence;
mod settings;
mod tokens;

use ermine_calls::Service;

use super::{Command, help};

const PURPOSE: &str = "keeps accounts, and protects their nicks.";

pub(super) const TABLE: &[&[Command]] = &[
    account::ROWS,
    nicks::ROWS,
    certificates::ROWS,
    tokens::ROWS,
    settings::ROWS,
    presence::ROWS,
    operators::ROWS,
    &[help::command(|cx, args| help::help(cx, args, Service::NickServ, PURPOSE))],
];
