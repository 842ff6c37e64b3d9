//! Bytes as real clients and networks deliver them.

use crate::harness::{Client, Server, Site, peak_memory};

fn ann_and_bob(server: &Server) -> (Client, Client) {
    (server.user("ann"), server.connect_tls().registered("bob"))
}

#[test]
fn the_join_that_irssi_sends_before_registering_gets_451() {
    let server = Site::new().start();
    let mut client = server.connect();
    client.send("CAP LS 302\r\nJOIN :");
    client.skip_to("CAP ? LS :*");
    client.expect("451 *");
}

#[test]
fn commands_in_one_write_are_answered_in_order() {
    let server = Site::new().start();
    let mut ann = server.user("ann");
    ann.send("JOIN #n\r\nMODE #n +m\r\nTOPIC #n :t\r\nPING end");
    for reply in ["JOIN #n", "353 *", "366 *", "MODE #n +m", "TOPIC #n :t", "PONG *end"] {
        ann.expect(reply);
    }
}

#[test]
fn an_overlong_line_gets_one_417() {
    let server = Site::new().start();
    for mut client in <[Client; 2]>::from(ann_and_bob(&server)) {
        for len in [600, 10_000] {
            client.send(&format!("PRIVMSG ann :{}\r\nPING ok", "x".repeat(len)));
            client.expect("417 *");
            client.expect("PONG *ok");
        }
    }
}

#[test]
fn megabytes_without_a_line_end_take_no_memory() {
    let server = Site::new().start();
    let clients = <[Client; 2]>::from(ann_and_bob(&server));
    let processes = [server.pids("listener"), server.pids("ircd")].concat();
    let memory = || processes.iter().copied().map(peak_memory).sum::<usize>();
    let before = memory();
    for mut client in clients {
        client.write(vec![b'x'; 16 << 20]);
        client.send("\r\nPING ok");
        client.expect("417 *");
        client.expect("PONG *ok");
    }
    assert!(memory() < before + (4 << 20));
}

#[test]
fn bare_lf_lower_case_and_any_split_mean_the_same() {
    let server = Site::new().exempt().start();
    let (mut ann, mut bob) = ann_and_bob(&server);
    for line in ["PRIVMSG bob :é😀\r\n", "privmsg bob :é😀\n"] {
        for at in 1..line.len() {
            let (start, end) = line.as_bytes().split_at(at);
            // The PONG shows that the server has read the start before the end is sent.
            ann.write([b"PING read\n", start].concat());
            ann.expect("PONG *read");
            ann.write(end);
            bob.expect(":ann!~ann@127.0.0.1 PRIVMSG bob :é😀");
        }
    }
    assert_eq!(bob.sync(), [""; 0]);
}

#[test]
fn a_bare_cr_or_nul_is_never_relayed() {
    let server = Site::new().start();
    let (mut ann, mut bob) = ann_and_bob(&server);
    ann.send("PRIVMSG bob :a\r:irc.test KILL bob :b\r\nPRIVMSG bob :c\0d\r\nPRIVMSG bob :end");
    for line in bob.until("PRIVMSG bob :end") {
        assert!(line.starts_with(":ann!") && !line.contains(['\r', '\0']), "{line:?}");
    }
}

#[test]
fn a_message_that_outgrows_the_line_with_its_prefix_is_cut_between_characters() {
    let server = Site::new().start();
    let (mut ann, mut bob) = ann_and_bob(&server);
    ann.send("CAP REQ :echo-message");
    ann.expect("CAP ann ACK *");
    for padding in ["", "a", "aa", "aaa"] {
        ann.send(&format!("PRIVMSG bob :{padding}{}", "😀".repeat(123)));
        let received = bob.expect("PRIVMSG bob :*😀");
        assert_eq!(ann.read().unwrap(), received);
    }
}

#[test]
fn latin1_is_refused_in_a_message_but_does_not_stop_registration() {
    let server = Site::new().start();
    let mut ann = server.connect();
    ann.write(b"NICK ann\r\nUSER ann 0 * :Ren\xe9e\r\n");
    ann.skip_to("001 ann *");
    ann.sync();
    ann.write(b"PRIVMSG ann :caf\xe9\r\nPING ok\r\n");
    ann.expect("FAIL PRIVMSG INVALID_UTF8 *");
    ann.expect("PONG *ok");
}

#[test]
fn latin1_is_transcoded_with_a_fallback_encoding() {
    let server = Site::new().set("server.fallback_encoding", "latin1").start();
    let (mut ann, mut bob) = ann_and_bob(&server);
    ann.write(b"PRIVMSG bob :caf\xe9\r\nPRIVMSG bob :caf\xc3\xa9\r\n");
    bob.expect("PRIVMSG bob :café");
    bob.expect("PRIVMSG bob :café");
}

#[test]
fn sixty_channels_are_joined_at_once_under_the_default_limits() {
    let server = Site::new().start();
    let channels = Vec::from_iter((0..60).map(|number| format!("#c{number}")));
    let (mut ann, mut bob) = ann_and_bob(&server);
    ann.write(String::from_iter(channels.iter().map(|channel| format!("JOIN {channel}\r\n"))));
    bob.send(&format!("JOIN {}", channels.join(",")));
    for (nick, client) in [("ann", &mut ann), ("bob", &mut bob)] {
        for channel in &channels {
            client.skip_to(&format!("366 {nick} {channel} *"));
        }
        client.sync();
    }
}
