use ermine_ipc::lookup::RequestId;
use ermine_network::{Action, Signal, UserUpdate};
use ermine_proto::numerics::{ERR_NOOPERHOST, ERR_PASSWDMISMATCH, RPL_TRYAGAIN, RPL_YOUREOPER};
use ermine_settings::{Oper, Secret};
use minicbor::{Decode, Encode};

use super::{Args, Command};
use crate::context::{Context, Outcome};
use crate::modes::user::OPERATOR;
use crate::waits::Awaited;
use crate::{Request, Verdict};

pub const OPER: Command = Command::new(
    "OPER",
    oper,
    "OPER <name> <password>\nMakes you a network operator. User mode +s then gives server notices.",
)
.min_params(2)
.extra_cost(7);

#[derive(Encode, Decode)]
pub struct PasswordCheck {
    #[n(0)]
    pub id: RequestId,
    #[n(1)]
    name: String,
    #[n(2)]
    hash: String,
    #[n(3)]
    password: String,
}

impl std::fmt::Debug for PasswordCheck {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.request().fmt(f)
    }
}

fn find<'a>(cx: &'a Context<'_>, name: &str) -> Option<&'a Oper> {
    cx.local().settings.opers.iter().find(|oper| oper.name == name)
}

fn oper(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    // A wrong name takes as long as a wrong password, and gets the same answer.
    let oper = find(cx, args.get(0)).or(cx.local().settings.opers.first()).ok_or(ERR_NOOPERHOST)?;
    let (hash, asker) = (oper.password_hash.0.clone(), cx.id());
    let id = cx.core.local.new_request(asker);
    let check = PasswordCheck { id, name: args.get(0).into(), hash, password: args.get(1).into() };
    cx.local().out.request(check.request());
    cx.wait_for(Awaited::Password(check));
    Ok(())
}

impl PasswordCheck {
    pub fn request(&self) -> Request {
        let (hash, password) = (Secret(self.hash.clone()), Secret(self.password.clone()));
        Request::CheckPassword { id: self.id, hash, password }
    }

    pub fn conclude(self, cx: &mut Context<'_>, verdict: Verdict) -> Outcome {
        if verdict == Verdict::Busy {
            return Err(RPL_TRYAGAIN.arg(OPER.name));
        }
        // The settings may have changed while the password was being checked.
        let (oper, user) = (find(cx, &self.name), cx.user()?);
        let has_password =
            verdict == Verdict::Right && oper.is_some_and(|oper| oper.password_hash.0 == self.hash);
        let needed = oper.and_then(|oper| oper.fingerprint.as_ref());
        let has_certificate = needed.is_none()
            || needed.map(String::as_str) == cx.connection().fingerprint.as_deref();
        // A name that is not configured may be a password typed in the wrong place.
        let name = oper.map_or("an unknown name", |oper| &oper.name);
        // The others have proved a right to the account, and no more.
        if has_password && has_certificate && user.attachments().len() > 1 {
            return Err(ERR_NOOPERHOST.text(
                "An operator has one connection; see NickServ's CONNECTIONS and SET MULTICLIENT",
            ));
        }
        if has_password && has_certificate {
            cx.reply(RPL_YOUREOPER);
            cx.update(UserUpdate::Office(self.name.clone()))?;
            cx.audit("oper", &self.name, None);
            return cx.update(UserUpdate::Modes(vec![(OPERATOR, true)]));
        }
        let fault = if has_password { "lacks the certificate for" } else { "failed to OPER as" };
        let news = format!("{} {fault} {name}", user.mask());
        cx.local().out.log(&news);
        cx.emit(Action::Signal(Signal::OperNotice(news)));
        // One answer for both, or someone without the certificate could still guess the password.
        Err(ERR_PASSWDMISMATCH)
    }
}
