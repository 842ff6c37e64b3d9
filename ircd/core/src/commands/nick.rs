use ermine_calls::Service;
use ermine_network::UserUpdate;
use ermine_proto::names::Nick;
use ermine_proto::numerics::{
    ERR_BANNICKCHANGE, ERR_ERRONEUSNICKNAME, ERR_NICKNAMEINUSE, ERR_NONICKNAMEGIVEN,
};

use super::{Access, Args, Command};
use crate::context::{Context, Outcome};
use crate::{policy, presence};

pub const NICK: Command = Command::new("NICK", nick, "NICK <nick>\nSets your nick.")
    .access(Access::Anyone)
    .extra_cost(1)
    .mends_encoding();

fn nick(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    let wanted = args.given(0).ok_or(ERR_NONICKNAMEGIVEN)?;
    let nick = Nick::chosen(wanted).ok_or_else(|| ERR_ERRONEUSNICKNAME.arg(wanted))?;
    if Service::named(&nick).is_some() {
        return Err(ERR_ERRONEUSNICKNAME.arg(nick).text("That nickname is reserved for services"));
    }
    cx.may_use_name(&nick)?;
    // A client that is yet to log in may turn out to be the holder. The welcome checks again.
    let form = cx.connection().registration();
    let may_log_in =
        form.is_some_and(|it| it.is_negotiating || it.password.is_some() || it.login.is_some());
    if let Ok(holder) = cx.user_named(&nick)
        && Some(holder.id) != cx.connection().user()
        && !(may_log_in && presence::may_be_joined(cx.network(), holder))
    {
        if let Some(registration) = cx.connection_mut().registration_mut() {
            registration.refused_nick = Some(nick.clone());
        }
        return Err(ERR_NICKNAMEINUSE.arg(nick));
    }
    if let Some(registration) = cx.connection_mut().registration_mut() {
        registration.nick = Some(nick);
        return cx.try_to_register();
    }
    cx.spend_on_lists();
    let (network, user) = (cx.network(), cx.user()?);
    if *user.nick() == nick {
        return Ok(());
    }
    let gagging = policy::gagging_channel(network, user);
    if let Some(channel) = gagging.filter(|_| !user.nick().is_guest()) {
        return Err(ERR_BANNICKCHANGE.arg(nick).arg(&channel.name));
    }
    cx.update(UserUpdate::Nick(nick))
}
