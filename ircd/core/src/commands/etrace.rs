use ermine_network::{User, UserId};
use ermine_proto::names::Host;
use ermine_proto::numerics::{RPL_ETRACE, RPL_TRACEEND};
use minicbor::{Decode, Encode};

use super::{Args, Command};
use crate::context::{Context, Outcome};
use crate::modes::user::OPERATOR;
use crate::operators::Privilege;
use crate::waits::Listing;

pub const ETRACE: Command = Command::new(
    "ETRACE",
    etrace,
    "ETRACE [<nick>]\nShows this server's users, or one user, with their addresses.",
)
.privilege(Privilege::INSPECT);

#[derive(Debug, Encode, Decode)]
pub struct EtraceListing {
    #[n(0)]
    last: Option<UserId>,
}

fn etrace(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let Some(nick) = args.given(0) else {
        return cx.stream(Listing::Etrace(EtraceListing { last: None }));
    };
    describe(cx, cx.user_named(nick)?);
    finish(cx);
    Ok(())
}

fn describe(cx: &Context<'_>, user: &User) {
    let kind = if user.has_mode(OPERATOR) { "Oper" } else { "User" };
    let (identity, address) = (&user.identity, Host::from(user.address()));
    let words = [kind, cx.network().server_of(user), user.nick(), &identity.username];
    cx.reply(RPL_ETRACE.args(words).args([&identity.host, &address]).text(user.real_name()));
}

fn finish(cx: &Context<'_>) {
    cx.reply(RPL_TRACEEND.args([cx.local().name(), &cx.local().version]));
}

impl EtraceListing {
    /// Returns whether there is more.
    pub fn send_page(&mut self, cx: &Context<'_>) -> bool {
        let has_more = cx.fill_page(cx.network().users_after(self.last), |user| {
            self.last = Some(user.id);
            cx.local().serves(user.id).then(|| describe(cx, user)).is_some()
        });
        if !has_more {
            finish(cx);
        }
        has_more
    }
}
