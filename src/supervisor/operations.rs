//! Carries out each [`Request`], whether a signal, the command line or the HTTP API made it.

use std::os::unix::net::UnixStream;

use ermine_api::management::{Act, Deed, Query, Refusal};
use ermine_ipc::ircd_control::{Answer, Command};
use serde_json::Value;

use super::Supervisor;
use super::commands::respond;
use crate::config;
use crate::management::audit::{self, Author};
use crate::management::paging::page_of;
use crate::management::tokens::{Access, Tokens};
use crate::management::{Fault, Request, Response};

/// Where a request came from.
pub struct Origin {
    pub author: Author,
    /// None for a signal.
    pub caller: Option<UnixStream>,
    pub is_http: bool,
}

impl Supervisor {
    /// All but [`Request::Stop`], which ends the main loop.
    pub fn perform(&mut self, request: Request, origin: &Origin) {
        let (author, caller) = (&origin.author, origin.caller.as_ref());
        let outcome = match request {
            Request::Errand => return caller.into_iter().for_each(|it| self.pass_errand(it)),
            Request::Reload | Request::ReloadNetwork => {
                let outcome = self.reload(request == Request::ReloadNetwork);
                self.conclude(author, "reload", &outcome);
                outcome
            }
            Request::Upgrade | Request::Restart => {
                let (action, error) = match request {
                    Request::Upgrade => ("upgrade", self.upgrade(origin)),
                    _ => ("restart", self.restart(origin)),
                };
                let outcome = Err(error);
                self.conclude(author, action, &outcome);
                outcome
            }
            other => self.answer(other, author),
        };
        respond(caller, outcome);
    }

    fn answer(&mut self, request: Request, author: &Author) -> anyhow::Result<Response> {
        let folder = self.data_dir.path();
        match request {
            Request::Status => Response::of(self.status()),
            Request::Readings => Response::of(self.readings()),
            Request::Peers(paging) => {
                let Answer::Readings(readings) =
                    self.insist(&Command::Readings, &[]).map_err(down)?
                else {
                    return Err(down("ermine-ircd gave no readings"));
                };
                Response::of(page_of(self.describe_peers(readings.peers), &paging, |peer| {
                    let status = &peer.status;
                    (format!("{:08x}", status.node), status.name.as_deref().unwrap_or_default())
                })?)
            }
            Request::Query(query) => Response::of(self.query(&query)?),
            Request::Audit(paging) => Response::of(audit::page(&folder, &paging)?),
            Request::Tokens(paging) => {
                let tokens = Tokens::load(&folder)?.list();
                Response::of(page_of(tokens, &paging, |token| (token.name.clone(), &token.name))?)
            }
            Request::Act(deed) => Response::of(self.act(deed, author)?),
            Request::ChangeSettings(patch) => {
                let settings = config::patched(&self.query(&Query::Settings)?, &patch);
                let settings = settings.map_err(|error| Fault::Invalid.with(error))?;
                Response::of(self.act(Deed::SetSettings(settings), author)?)
            }
            Request::CreateToken(name, access) => {
                let issued = Tokens::load(&folder)?.create(&name, access, &author.who)?;
                let access = if access == Access::Full { "full" } else { "read-only" };
                self.audit(author, "token", &format!("created {name}, with {access} access"));
                Response::of(issued)
            }
            Request::RevokeToken(name) => {
                let token = Tokens::load(&folder)?.revoke(&name)?;
                self.audit(author, "token", &format!("revoked {}", token.name));
                Response::of(token)
            }
            other => anyhow::bail!("{other:?} cannot be asked for here"),
        }
    }

    fn query(&mut self, query: &Query) -> anyhow::Result<Value> {
        verdict(self.insist(&Command::Query(serde_json::to_string(query)?), &[]).map_err(down)?)
    }

    /// It is not sent twice: an ircd that dies may have journalled it.
    fn act(&mut self, deed: Deed, Author { who, why }: &Author) -> anyhow::Result<Value> {
        if self.ircd.child.is_none() {
            return Err(down("ermine-ircd is down"));
        }
        let act = serde_json::to_string(&Act { by: who.clone(), reason: why.clone(), deed })?;
        let answer = self.ask_ircd(&Command::Act(act), &[]).map_err(|_| {
            down("ermine-ircd died before it answered; the audit log will show if it was done")
        })?;
        self.tend_audit();
        verdict(answer)
    }
}

fn down(cause: impl ToString) -> anyhow::Error {
    Fault::Unavailable.with(cause).into()
}

fn verdict(answer: Answer) -> anyhow::Result<Value> {
    match answer {
        Answer::Verdict(json) => {
            let verdict: Result<Value, Refusal> = serde_json::from_str(&json)?;
            Ok(verdict.map_err(crate::management::Refused::from)?)
        }
        Answer::Refused(reason) => Err(down(reason)),
        _ => Err(down("ermine-ircd answered out of turn")),
    }
}
