//! A client's address, through proxies that the tests play.

use std::net::{Ipv4Addr, SocketAddr};

use crate::harness::{Dial, Site, free_port};
use crate::websocket::web_client::{TEXT, frame, request};
use crate::websocket::{register, skip_to, start};

const PROXY: &str = "127.0.0.2";

#[test]
fn a_proxy_header_names_the_client_only_from_a_trusted_address() {
    let port = SocketAddr::from((Ipv4Addr::LOCALHOST, free_port()));
    let section = format!("[[listen]]\naddress = \"{port}\"\nproxy = true");
    let _server = Site::new().set("proxy.trusted", [PROXY]).section(&section).start();
    let v1 = b"PROXY TCP4 192.0.2.1 192.0.2.9 50000 6667\r\n";
    let v2_with_tls = b"\r\n\r\n\0\r\nQUIT\n\x21\x11\0\x14\
        \xc0\0\x02\x02\xc0\0\x02\x09\xc3\x50\x1a\x29\x20\0\x05\x01\0\0\0\0";
    for (nick, header, address, is_secure) in
        [("ann", &v1[..], "192.0.2.1", false), ("bob", v2_with_tls, "192.0.2.2", true)]
    {
        let mut client = Dial::to(port).source(PROXY).plain();
        client.write(header);
        client.register(nick);
        client.send(&format!("WHOIS {nick}"));
        let whois = client.until("318 *").join("\n");
        assert!(whois.contains(&format!(" {address} ")), "{whois}");
        assert_eq!(whois.contains(" 671 "), is_secure, "{whois}");
    }
    let mut stranger = Dial::to(port).plain();
    // The server may have closed it already.
    let _ = stranger.try_write(&[v1, &b"NICK eve\r\nUSER eve 0 * :Eve\r\n"[..]].concat());
    assert_eq!(stranger.read(), None);
}

#[test]
fn a_forwarded_for_header_names_the_client_only_from_a_trusted_address() {
    let (_server, web) = start(Site::new().set("proxy.trusted", [PROXY]));
    let asked = request("/ws", "X-Forwarded-For: 192.0.2.66, 192.0.2.1\r\n");
    for (nick, source, address) in [("ann", PROXY, "192.0.2.1"), ("eve", "127.0.0.3", "127.0.0.3")]
    {
        let mut browser = register(Dial::to(web).source(source).plain(), &asked, TEXT, nick);
        browser.write(frame(TEXT, format!("WHOIS {nick}")));
        let actually = skip_to(&mut browser, TEXT, " 338 ");
        assert!(actually.contains(&format!(" {address} ")), "{actually}");
    }
}
