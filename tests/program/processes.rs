//! The supervisor and its children.

use std::fs;
use std::net::{Ipv6Addr, TcpStream};

use crate::harness::{Dial, Server, Signal, Site, free_port, is_alive, signal, wait_until};

const ROLES: [&str; 4] = ["ircd", "listener", "auth", "services"];

fn children(server: &Server) -> Vec<u32> {
    ROLES.iter().flat_map(|role| server.pids(role)).collect()
}

#[test]
fn plain_tls_and_ipv6_clients_talk_through_several_listeners() {
    let ipv6 = (Ipv6Addr::LOCALHOST, free_port()).into();
    let site = Site::new().section(&format!("[[listen]]\naddress = '{ipv6}'"));
    let server = site.set("server.listener_processes", 2).start();
    assert_eq!(server.pids("listener").len(), 2);
    let mut ann = server.user("ann");
    let mut bob = server.connect_tls().registered("bob");
    let mut cy = Dial::to(ipv6).plain().registered("cy");
    for client in [&mut ann, &mut bob, &mut cy] {
        client.join("#a");
    }
    cy.send("PRIVMSG #a :hello");
    ann.skip_to(":cy!~cy@0::1 PRIVMSG #a :hello");
    bob.skip_to(":cy!~cy@0::1 PRIVMSG #a :hello");
    bob.send("PRIVMSG cy :hi");
    cy.expect(":bob!~bob@127.0.0.1 PRIVMSG cy :hi");
    drop(bob);
    ann.expect(":bob!* QUIT :*");
}

#[test]
fn status_names_each_process_and_digests_the_state() {
    let server = Site::new().start();
    for role in ROLES {
        let [pid] = server.pids(role)[..] else { panic!("not one {role}: {}", server.status()) };
        let program = fs::read_link(format!("/proc/{pid}/exe")).unwrap();
        assert!(program.to_str().unwrap().contains(&format!("ermine-{role}")), "{program:?}");
        assert!(server.ermine(&["status"]).succeeds().contains(&pid.to_string()));
    }
    let digest = || server.status()["state_digest"].as_str().unwrap().to_owned();
    let empty = digest();
    let _ann = server.user("ann");
    assert_ne!(digest(), empty);
}

#[test]
fn stop_tells_clients_and_returns_once_all_is_closed() {
    let mut server = Site::new().start();
    let (mut ann, children) = (server.user("ann"), children(&server));
    server.ermine(&["stop"]).succeeds();
    assert!(!children.into_iter().any(is_alive));
    assert!(TcpStream::connect(server.site.plain).is_err());
    ann.skip_to("ERROR :*");
    assert_eq!(ann.read(), None);
    assert!(server.wait_for_exit().success());
}

#[test]
fn sigterm_and_sigint_stop_it_in_good_order() {
    for stop in [Signal::TERM, Signal::INT] {
        let mut server = Site::new().start();
        let (mut ann, children) = (server.connect_tls().registered("ann"), children(&server));
        signal(server.pid(), stop);
        ann.skip_to("ERROR :*");
        assert!(server.wait_for_exit().success());
        assert!(!children.into_iter().any(is_alive));
    }
}

#[test]
fn no_child_outlives_a_killed_supervisor_and_another_can_start() {
    let mut server = Site::new().start();
    let (mut ann, children) = (server.user("ann"), children(&server));
    signal(server.pid(), Signal::KILL);
    server.wait_for_exit();
    wait_until("the children to exit", || !children.iter().copied().any(is_alive));
    ann.until_closed();

    let mut site = Site::new().set("server.data_dir", server.site.path("ermine-data"));
    (site.plain, site.tls) = (server.site.plain, server.site.tls);
    site.save();
    site.start().user("ann");
}

#[test]
fn a_second_server_cannot_share_the_data_folder() {
    let server = Site::new().start();
    let second = Site::new().set("server.data_dir", server.site.path("ermine-data"));
    second.ermine(&["run"]).fails_with(&["ermine-data", "already"]);
    assert_eq!(children(&server).len(), ROLES.len());
}
