//! The configuration: a TOML file, overridden by `ERMINE_SECTION__KEY` variables.
//!
//! A [`Config`] has been checked in full. Every [`Error`] names the file or variable, the key and
//! the remedy, and none repeats a secret.

mod admin;
mod admission;
mod error;
mod identity;
mod mesh;
mod network_wide;
mod schema;
mod services;
mod source;
#[cfg(test)]
mod tests;
mod validate;
mod web;

use std::io;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use ermine_mesh::Peer;
use ermine_settings::{AddressRange, Lookups, Settings};

pub use error::Error;
use error::Origins;
pub use identity::read_identity;
pub use mesh::{KEY_FILE, key};
pub use network_wide::{patch_of, patched};
pub use schema::Listen;
use schema::{Document, Role, Tls};
pub use services::{Roles, ServicesSetup};
use source::{Source, Variables};

use crate::program::Logging;

/// The file that is read when none is given, if it exists.
pub const DEFAULT_FILE: &str = "ermine.toml";
/// The commented file that `ermine init` writes.
pub(crate) const TEMPLATE: &str = include_str!("template.toml");

/// What a reply adds to a line of the MOTD or the rules, at most.
const REPLY_OVERHEAD: usize = 112;

#[derive(Clone, Debug)]
pub struct Config {
    /// Absolute, as `data_dir` is.
    pub file: Option<PathBuf>,
    pub data_dir: PathBuf,
    /// Without the secret, and without `mesh.peers`, which [`Config::peers_of`] gives.
    pub settings: Settings,
    pub roles: Roles,
    pub services: ServicesSetup,
    pub mesh_address: Option<SocketAddr>,
    /// With the web port, if there is one.
    pub listen: Vec<Listen>,
    pub web_origins: Vec<String>,
    pub trusted_proxies: Vec<AddressRange>,
    pub admin: admin::Section,
    pub listener_processes: usize,
    /// Empty for the system's own.
    pub nameservers: Vec<SocketAddr>,
    pub ident_port: u16,
    pub logging: Logging,
    /// What the operator should know, though the server can run.
    pub warnings: Vec<String>,
    peers: Vec<Peer>,
    tls: Tls,
    origins: Origins,
}

/// Reads `file`, or else `./ermine.toml` if there is one, and the environment.
pub fn load(file: Option<&Path>) -> Result<Config, Error> {
    load_with(file, &source::environment())
}

/// The data folder, even if the rest of the file is wrong, so that a running server can be reached.
pub fn data_dir(file: Option<&Path>) -> Result<PathBuf, Error> {
    Source::read(file)?.data_dir(&source::environment())
}

fn load_with(file: Option<&Path>, variables: &Variables) -> Result<Config, Error> {
    let source = Source::read(file)?;
    let (mut document, origins, mut warnings) = source.parse(variables)?;
    if source.file.is_none() && document.server.roles.contains(&Role::Ircd) {
        document.web.address.get_or_insert(web::DEFAULT_ADDRESS);
        if document.listen.is_empty() {
            document.listen =
                vec![Listen::on_loopback(6667, false), Listen::on_loopback(6697, true)];
        }
    }
    if source.file.is_none() {
        document.admin.address.get_or_insert(admin::DEFAULT_ADDRESS);
    }
    let peers = validate::document(&mut document, &mut warnings)
        .and_then(|()| document.mesh.check())
        .map_err(|fault| origins.error(&fault.key, fault.problem))?;
    let Document {
        server,
        mut listen,
        web,
        mut admin,
        proxy,
        webirc,
        tls,
        lookup,
        contact,
        channels,
        history,
        limits,
        oper,
        oper_class,
        cloaks,
        blocklist,
        mesh,
        storage,
        services,
        accounts,
        mut mail,
        log,
    } = document;
    let roles = Roles {
        ircd: server.roles.contains(&Role::Ircd),
        services: server.roles.contains(&Role::Services),
    };
    let data_dir = source.resolve(&server.data_dir);
    admin.client_ca = admin.client_ca.map(|path| source.resolve(&path));
    mail.ca_file = mail.ca_file.map(|path| source.resolve(&path));
    let services = ServicesSetup {
        storage_url: storage.url,
        data_dir: data_dir.clone().into(),
        case_mapping: server.case_mapping,
        config: ermine_services::Config { services, accounts, mail },
    };
    if roles.services {
        services.config.validate().map_err(|error| origins.error(error.key, error.problem))?;
    }

    let mut read_lines = |key: &str, path: Option<PathBuf>| {
        let Some(path) = path.map(|path| source.resolve(&path)) else { return Ok(None) };
        let lines = ermine_text::read(&path).map_err(|problem| origins.error(key, problem))?;
        warnings.extend(lines.warning(&path));
        let lines: Vec<String> = lines.text.lines().map(str::to_owned).collect();
        let sent: usize = lines.iter().map(|line| line.len() + REPLY_OVERHEAD).sum();
        if sent > limits.send_queue.0 / 2 {
            let path = path.display();
            return Err(origins.error(
                key,
                format!(
                    "{path} would fill over half of a client's send queue; \
                     shorten it or raise limits.send_queue"
                ),
            ));
        }
        Ok(Some(lines))
    };
    let settings = Settings {
        motd: read_lines("server.motd", server.motd)?,
        rules: read_lines("server.rules", server.rules)?,
        name: server.name,
        network: server.network,
        description: server.description,
        password: server.password,
        case_mapping: server.case_mapping,
        fallback_encoding: server.fallback_encoding,
        contact,
        lookup: Lookups { dns: lookup.dns, ident: lookup.ident, timeout: lookup.timeout },
        channels,
        history,
        limits,
        opers: oper,
        oper_classes: oper_class,
        cloaks,
        blocklists: blocklist,
        gateways: webirc,
        mesh: mesh.settings(),
        sts: tls.sts(&listen),
        ..Settings::default()
    };
    ermine_core::check_settings(&settings).map_err(|message| origins.keyed_error(&message))?;

    listen.extend(web.port());
    let listen = match (roles.ircd, listen.is_empty()) {
        (true, true) => {
            warnings.push("there is no [[listen]] section, so no client can connect".into());
            listen
        }
        (false, false) => {
            warnings.push(
                r#"[[listen]] and [web] have no effect, since server.roles lacks "ircd""#.into(),
            );
            Vec::new()
        }
        _ => listen,
    };
    Ok(Config {
        data_dir,
        settings,
        roles,
        services,
        mesh_address: mesh.address,
        peers,
        listen,
        web_origins: web.origins,
        trusted_proxies: proxy.trusted,
        admin,
        listener_processes: if roles.ircd { server.listener_processes } else { 0 },
        nameservers: lookup.nameservers.iter().map(|nameserver| nameserver.0).collect(),
        ident_port: lookup.ident_port,
        logging: Logging { level: log.level.into(), format: log.format },
        warnings,
        tls: Tls {
            certificate: tls.certificate.map(|path| source.resolve(&path)),
            key: tls.key.map(|path| source.resolve(&path)),
            ..tls
        },
        origins,
        file: source.file,
    })
}

impl Config {
    /// Explains why the address under `key` could not be opened.
    pub fn bind_error(&self, key: &str, address: SocketAddr, cause: io::Error) -> Error {
        let (cause, remedy) = match cause.kind() {
            io::ErrorKind::AddrInUse => (
                "it is already in use".into(),
                "stop the program that holds it, even if that is this server, or choose another port",
            ),
            io::ErrorKind::PermissionDenied => (
                "permission denied".into(),
                "choose a port above 1023, or grant ermine CAP_NET_BIND_SERVICE",
            ),
            _ => (cause.to_string(), "choose an address that this machine has"),
        };
        let place = match self.file {
            Some(_) => "",
            None => " (`ermine init` writes an ermine.toml to edit)",
        };
        self.origins.error(key, format!("cannot listen on {address}: {cause}; {remedy}{place}"))
    }
}
