//! Changing the configuration of a running server.

use std::net::{TcpListener, TcpStream};

use crate::harness::{Client, Server, Signal, Site, free_port, signal, wait_until};

fn with_motd(text: &str) -> Server {
    let site = Site::new().exempt().set("server.motd", "motd.txt");
    site.write("motd.txt", text);
    site.start()
}

fn motd(client: &mut Client) -> String {
    client.send("MOTD");
    client.sync().concat()
}

#[test]
fn reload_and_sighup_apply_new_settings() {
    let server = with_motd("first");
    let mut ann = server.user("ann");
    server.site.write("motd.txt", "second");
    server.ermine(&["reload"]).succeeds();
    assert!(motd(&mut ann).contains("second"));
    server.site.write("motd.txt", "third");
    signal(server.pid(), Signal::HUP);
    wait_until("the new MOTD", || motd(&mut ann).contains("third"));
}

#[test]
fn a_wrong_file_keeps_the_old_settings_and_the_server_within_reach() {
    let mut server = with_motd("first");
    let mut ann = server.user("ann");
    server.site.write("motd.txt", "second");
    server.site.change("limits.flood_rate", 0);
    server.ermine(&["reload"]).fails_with(&["ermine.toml", "limits.flood_rate"]);
    server.site.write("ermine.toml", "[server\n");
    signal(server.pid(), Signal::HUP);
    server.wait_for_log("not valid TOML");
    assert!(motd(&mut ann).contains("first"));
    server.ermine(&["stop"]).succeeds();
    assert!(server.wait_for_exit().success());
}

#[test]
fn a_port_moves_only_if_it_can_be_opened_and_its_clients_stay() {
    let mut server = with_motd("first");
    let (mut ann, old) = (server.user("ann"), server.site.plain);
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    server.site.write("motd.txt", "second");
    server.site.plain = taken.local_addr().unwrap();
    server.site.save();
    server.ermine(&["reload"]).fails_with(&["ermine.toml", "listen.address", "in use"]);
    assert!(motd(&mut ann).contains("first"));
    assert!(TcpStream::connect(old).is_ok());

    server.site.plain.set_port(free_port());
    server.site.save();
    server.ermine(&["reload"]).succeeds();
    assert!(TcpStream::connect(old).is_err());
    server.user("bob").send("PRIVMSG ann :moved");
    ann.expect("PRIVMSG ann :moved");
}
