//! IRC over WebSocket.

#[path = "../../listener/tests/listener/web_client.rs"]
#[expect(dead_code, reason = "the listener's own tests use the rest")]
pub mod web_client;

use std::io::BufReader;
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};

use web_client::{BINARY, TEXT, WebClient, frame, request};

use crate::crash::kill;
use crate::harness::{Client, Dial, Server, Site, Stream, free_port};

type Browser = WebClient<Box<dyn Stream>>;

fn free_address() -> SocketAddr {
    (Ipv4Addr::LOCALHOST, free_port()).into()
}

pub fn start(site: Site) -> (Server, SocketAddr) {
    let web = free_address();
    (site.exempt().set("web.address", web.to_string()).start(), web)
}

fn visit(connection: Client) -> Browser {
    WebClient(BufReader::new(connection.into_stream()))
}

/// Skips to the first line with `text` in it. Each frame is checked to be one line of this `kind`.
pub fn skip_to(browser: &mut Browser, kind: u8, text: &str) -> String {
    loop {
        let (first, line) = browser.frame();
        let line = String::from_utf8(line).unwrap();
        assert!(first == kind && !line.contains(['\r', '\n']), "{first:x} {line:?}");
        if line.contains(text) {
            return line;
        }
    }
}

pub fn register(connection: Client, request: &str, kind: u8, nick: &str) -> Browser {
    let mut browser = visit(connection);
    browser.upgrade(request);
    for line in [&format!("NICK {nick}"), "USER web 0 * :Web", "PING greeted"] {
        browser.write(frame(kind, line));
    }
    skip_to(&mut browser, kind, &format!(" 001 {nick} "));
    skip_to(&mut browser, kind, "greeted");
    browser
}

#[test]
fn a_request_in_lower_case_with_keep_alive_and_no_subprotocol_gets_one_line_per_frame() {
    let (server, web) = start(Site::new());
    server.wait_for_log(&format!("listening on {web} for browsers"));
    assert!(server.ermine(&["status"]).succeeds().contains(&format!("{web} for browsers")));
    let asked = "GET / HTTP/1.1\r\nhost: irc.test\r\nconnection: keep-alive, Upgrade\r\n\
                 upgrade: websocket\r\nsec-websocket-version: 13\r\n\
                 sec-websocket-key: dGhlIHNhbXBsZSBub25jZQ==\r\n\r\n";
    let (mut ann, mut bob) =
        (register(Dial::to(web).plain(), asked, TEXT, "ann"), server.user("bob"));
    ann.write(frame(TEXT, "PRIVMSG bob :pasted\nQUIT"));
    bob.expect(":ann!* PRIVMSG bob :pasted QUIT");
    ann.write(frame(TEXT, "x".repeat(100_000)));
    skip_to(&mut ann, TEXT, " 417 ann ");
    ann.write(frame(TEXT, "QUIT"));
    skip_to(&mut ann, TEXT, "ERROR ");
    ann.expect_close(1000);
}

#[test]
fn a_websocket_carries_on_in_mid_frame_through_an_upgrade_and_a_crash() {
    let site = Site::new().set("web.tls", true).set("web.origins", ["https://chat.test"]);
    let (server, web) = start(site);
    let asked =
        request("/ws", "Origin: https://chat.test\r\nSec-WebSocket-Protocol: binary.ircv3.net\r\n");
    let mut ann = register(Dial::to(web).tls(None), &asked, BINARY, "ann");
    let mut bob = server.user("bob");
    let disruptions: [&dyn Fn(); 2] =
        [&|| drop(server.ermine(&["upgrade"]).succeeds()), &|| kill(&server, "ircd")];
    for (round, disrupt) in disruptions.into_iter().enumerate() {
        let frames = (0..100).flat_map(|number| frame(BINARY, format!("PRIVMSG bob :{number}")));
        let frames = Vec::from_iter(frames);
        let (before, after) = frames.split_at(frames.len() / 2 + 3);
        ann.write(before);
        (0..100).for_each(|number| bob.send(&format!("PRIVMSG ann :{number}")));
        disrupt();
        ann.write(after);
        for number in 0..100 {
            bob.expect(&format!(":ann!* PRIVMSG bob :{number}"));
            assert!(skip_to(&mut ann, BINARY, "").ends_with(&format!(" PRIVMSG ann :{number}")));
        }
        register(Dial::to(web).tls(None), &asked, BINARY, &format!("newcomer{round}"));
    }
    ann.write(frame(BINARY, "WHOIS ann"));
    skip_to(&mut ann, BINARY, " 671 ann ann ");
}

#[test]
fn a_reload_opens_moves_and_closes_the_port_and_changes_its_origins() {
    let mut server = Site::new().exempt().start();
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    server.site.change("web.address", taken.local_addr().unwrap().to_string());
    server.ermine(&["reload"]).fails_with(&["web.address", "in use"]);

    let (first, second) = (free_address(), free_address());
    let foreign = request("/ws", "Origin: https://chat.test\r\n");
    server.site.change("web.address", first.to_string());
    server.ermine(&["reload"]).succeeds();
    assert!(visit(Dial::to(first).plain()).ask(&foreign).starts_with("HTTP/1.1 403 "));
    let mut ann = register(Dial::to(first).plain(), &request("/ws", ""), TEXT, "ann");

    server.site.change("web.address", second.to_string());
    server.site.change("web.origins", ["https://chat.test"]);
    server.ermine(&["reload"]).succeeds();
    let mut bob = register(Dial::to(second).plain(), &foreign, TEXT, "bob");

    server.site.remove("web.address");
    server.ermine(&["reload"]).succeeds();
    assert!([first, second].iter().all(|closed| TcpStream::connect(closed).is_err()));
    bob.write(frame(TEXT, "PRIVMSG ann :still here"));
    skip_to(&mut ann, TEXT, "PRIVMSG ann :still here");
}
