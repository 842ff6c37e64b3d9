use ermine_network::User;
use ermine_proto::Reply;
use ermine_proto::numerics::{
    ERR_NOADMININFO, RPL_ADMINEMAIL, RPL_ADMINLOC1, RPL_ADMINLOC2, RPL_ADMINME,
};

use super::Command;
use crate::Core;

pub const ADMIN: Command =
    Command::query("ADMIN", admin, "ADMIN [<server>]\nShows who runs a server.");

fn admin(core: &Core, _: &User, _: Option<&str>) -> Vec<Reply> {
    let (name, contact) = (core.local.name(), &core.local.settings.contact);
    let lines = [
        (RPL_ADMINLOC1, &contact.location),
        (RPL_ADMINLOC2, &contact.organisation),
        (RPL_ADMINEMAIL, &contact.email),
    ];
    if lines.iter().all(|line| line.1.is_none()) {
        return vec![ERR_NOADMININFO.arg(name)];
    }
    let lines = lines.map(|(numeric, text)| numeric.text(text.as_deref().unwrap_or("Not given")));
    std::iter::once(RPL_ADMINME.arg(name)).chain(lines).collect()
}
