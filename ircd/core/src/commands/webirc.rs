use std::net::{IpAddr, SocketAddr};

use ermine_ipc::clients::Endpoint;
use ermine_proto::names::{Host, is_hostname};
use ermine_proto::tags;

use super::{Access, Args, Command};
use crate::context::{Context, Outcome};
use crate::registration::is_same_password;
use crate::tallies::Counted;

pub const WEBIRC: Command = Command::new(
    "WEBIRC",
    webirc,
    "WEBIRC <password> <gateway> <host name> <address> [<options>]
A trusted gateway's first line, which tells where its user connects from.",
)
.access(Access::Unregistered);

/// Any fault closes the connection, so that the user never gets in under the gateway's address.
fn webirc(cx: &mut Context<'_>, args: Args<'_>) -> Outcome {
    match endpoint_of_user(cx, args) {
        Ok(endpoint) => {
            let name =
                Some(args.get(2)).filter(|it| is_hostname(it) && it.parse::<IpAddr>().is_err());
            cx.core.readmit(cx.id(), endpoint, name.and_then(Host::new));
        }
        Err(why) => cx.core.drop_client(cx.id(), Counted::BadPassword, why),
    }
    Ok(())
}

fn endpoint_of_user(cx: &Context<'_>, args: Args<'_>) -> Result<Endpoint, &'static str> {
    let connection = cx.connection();
    let is_trusted = cx.local().settings.gateways.iter().any(|gateway| {
        gateway.from.iter().any(|range| range.0.contains(&connection.address))
            && is_same_password(args.get(0), &gateway.password.0)
    });
    if !is_trusted {
        return Err("Invalid WEBIRC password or address");
    }
    let form = connection.registration().filter(|form| form.lines == 1);
    let gateway = &form.ok_or("WEBIRC must be the first line")?.endpoint;
    let address: IpAddr = args.get(3).parse().map_err(|_| "WEBIRC needs a valid address")?;
    let options = args.rest(4).unwrap_or_default();
    let option = |name: &str| {
        let mut options = options.split(' ').map(|it| it.split_once('=').unwrap_or((it, "")));
        options.rfind(|option| option.0 == name).map(|option| tags::unescape(option.1))
    };
    let tls = gateway.tls && option("secure").is_some();
    let fingerprint = option("certfp-sha-256")
        .filter(|hex| tls && hex.len() == 64 && hex.bytes().all(|byte| byte.is_ascii_hexdigit()))
        .map(|hex| hex.to_ascii_lowercase());
    let peer = SocketAddr::new(address, 0);
    Ok(Endpoint { peer, tls, fingerprint, is_proxied: true, ..gateway.clone() })
}
