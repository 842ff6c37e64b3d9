//! InspIRCd 3 at its fastest: no optional module, log, look-up, fake lag or clone count.

use std::net::SocketAddr;

pub const ARGUMENTS: &[&str] = &["--nofork", "--nopid", "--nolog", "--runasroot"];

pub fn config(address: SocketAddr) -> String {
    let (ip, port) = (address.ip(), address.port());
    format!(
        r#"<server name="bench.example.net" description="Benchmark" network="Bench">
<bind address="{ip}" port="{port}" type="clients">
<dns server="{ip}">
<performance netbuffersize="65534" somaxconn="4096" clonesonconnect="no">
<connect allow="*" resolvehostnames="no" useident="no" timeout="60" pingfreq="120"
         fakelag="no" threshold="1000000" commandrate="1000000000"
         hardsendq="64M" softsendq="64M" recvq="1M"
         localmax="1000000" globalmax="1000000" limit="1000000" maxconnwarn="no">
"#
    )
}
