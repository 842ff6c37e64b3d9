//! What the command line asks of services: those that run, or else ones started for the purpose.
//!
//! On a socket that the supervisor has passed on, the command line writes one [`Errand`] and shuts
//! its side. The answer is a frame with an [`Outcome`]. The two may be of different releases.

use anyhow::{anyhow, bail};
use ermine_calls::Hidden;
use ermine_services::{Error, Import, Services, Status};
use minicbor::{Decode, Encode};

const MAX_PROBLEMS_SHOWN: usize = 100;

#[derive(Encode, Decode)]
pub enum Errand {
    /// The outcome carries the finished file.
    #[n(0)]
    Backup,
    #[n(1)]
    Change(#[n(0)] Change),
}

#[derive(Encode, Decode)]
pub enum Change {
    #[n(0)]
    CreateAccount {
        #[n(0)]
        name: String,
        #[n(1)]
        email: Option<Hidden>,
        #[n(2)]
        password: Hidden,
    },
    #[n(1)]
    Import {
        #[n(0)]
        import: Import,
        /// Only find out whether it would be refused.
        #[n(1)]
        is_dry: bool,
    },
}

#[derive(Encode, Decode)]
pub enum Outcome {
    #[n(0)]
    Done,
    #[n(1)]
    Failed(#[n(0)] String),
}

impl Change {
    pub async fn make(self, services: &Services) -> anyhow::Result<()> {
        if let Status::StandingBy(reason) = &*services.status().borrow() {
            bail!("this machine's services stand by, so run this where they serve: {reason}");
        }
        let outcome = match self {
            Self::CreateAccount { name, email, password } => {
                let email = email.as_ref().map(|email| email.0.as_str());
                services.create_account(&name, email, &password.0).await
            }
            Self::Import { import, is_dry: true } => services.check_import(import).await,
            Self::Import { import, is_dry: false } => services.import(import).await,
        };
        outcome.map_err(|error| match error {
            Error::Refused(problems) if problems.len() > MAX_PROBLEMS_SHOWN => {
                let (shown, rest) = problems.split_at(MAX_PROBLEMS_SHOWN);
                anyhow!("{}\nand {} more", shown.join("\n"), rest.len())
            }
            other => other.into(),
        })
    }
}
