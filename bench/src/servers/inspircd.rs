//! InspIRCd 3 at its fastest: no log, look-up, fake lag or clone count, and only the modules that
//! the scenario needs.

use super::server::Site;
use super::{CERTIFICATE, KEY};
use crate::scenario::Dialect;

pub const ARGUMENTS: &[&str] = &["--nofork", "--nopid", "--nolog", "--runasroot"];

pub fn config(site: &Site, dialect: Dialect) -> String {
    let (ip, port) = (site.ports.plain.ip(), site.ports.plain.port());
    let modules = modules(site, dialect);
    format!(
        r#"<server name="bench.example.net" description="Benchmark" network="Bench">
<bind address="{ip}" port="{port}" type="clients">
<dns server="{ip}">
<performance netbuffersize="65534" somaxconn="4096" clonesonconnect="no">
<connect allow="*" resolvehostnames="no" useident="no" timeout="60" pingfreq="120"
         fakelag="no" threshold="1000000" commandrate="1000000000"
         hardsendq="64M" softsendq="64M" recvq="1M"
         localmax="1000000" globalmax="1000000" limit="1000000" maxconnwarn="no">
{modules}"#
    )
}

fn modules(site: &Site, dialect: Dialect) -> String {
    match dialect {
        Dialect::Plain => String::new(),
        // With `message-tags` Ermine sends a `msgid`, so InspIRCd must too.
        Dialect::MixedCapabilities => ["cap", "ircv3_servertime", "ircv3_ctctags", "ircv3_msgid"]
            .map(|name| format!("<module name=\"{name}\">\n"))
            .concat(),
        Dialect::Tls => format!(
            r#"<module name="ssl_gnutls">
<sslprofile name="clients" provider="gnutls" certfile="{}" keyfile="{}" requestclientcert="no">
<bind address="{}" port="{}" type="clients" sslprofile="clients">
"#,
            site.path(CERTIFICATE).display(),
            site.path(KEY).display(),
            site.ports.tls.ip(),
            site.ports.tls.port(),
        ),
    }
}
