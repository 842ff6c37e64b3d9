//! The checkers. Each is told what happened, and says whether the design allows that.

mod accounts;
mod batches;
mod hiding;
mod messages;
mod state;
mod status;
mod view;

use std::fmt;

pub use self::accounts::accounts_at_rest;
pub use self::batches::Batches;
pub use self::hiding::Hiding;
pub use self::messages::{Debt, Messages};
pub use self::state::{Census, Opinion, agreement, at_rest, unique_names};
pub use self::status::Status;
pub use self::view::View;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rule {
    Convergence,
    Names,
    Messages,
    Hiding,
    View,
    Status,
    Accounts,
    Batches,
    Replay,
    Progress,
    Panic,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Violation {
    pub rule: Rule,
    pub detail: String,
}

pub type Checked = Result<(), Violation>;

impl Rule {
    pub(crate) fn broken(self, detail: impl Into<String>) -> Violation {
        Violation { rule: self, detail: detail.into() }
    }

    pub(crate) fn holds(self, condition: bool, otherwise: impl FnOnce() -> String) -> Checked {
        if condition { Ok(()) } else { Err(self.broken(otherwise())) }
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {}", self.rule, self.detail)
    }
}

/// The letter, direction and parameter of each change in the parameters of a channel's MODE, read by
/// the rules that ISUPPORT gives a client.
fn mode_changes<'a>(params: &[&'a str]) -> Vec<(char, bool, &'a str)> {
    let mut rest = params.iter().copied();
    let (mut on, mut changes) = (true, Vec::new());
    for letter in rest.next().unwrap_or_default().chars() {
        let has_parameter = "ohvbeIqk".contains(letter) || (on && "lfj".contains(letter));
        match letter {
            '+' | '-' => on = letter == '+',
            _ if has_parameter => changes.push((letter, on, rest.next().unwrap_or_default())),
            _ => changes.push((letter, on, "")),
        }
    }
    changes
}

/// Letters and symbols.
const PREFIXES: [(char, char); 3] = [('o', '@'), ('h', '%'), ('v', '+')];
