//! History through the loss of processes, of nodes and of links.

use crate::crash::kill;
use crate::harness::{Client, Cluster, PASSWORD, Relay, Server, Site, converge, wait_until};

const MARKER: &str = "MARKREAD #a timestamp=2020-01-01T00:00:00.000Z";

fn log_in(server: &Server, nick: &str, caps: &str) -> Client {
    server.wait_for_sasl();
    let mut client = server.connect();
    client.send(&format!("CAP REQ :sasl {caps}"));
    assert!(client.plain(nick, PASSWORD));
    client.send(&format!("NICK {nick}\r\nUSER {nick} 0 * :Real\r\nCAP END"));
    client.skip_to("001 *");
    client
}

fn say(client: &mut Client, target: &str, numbers: std::ops::Range<u32>) {
    numbers.for_each(|number| client.send(&format!("PRIVMSG {target} :{number}")));
    client.sync();
}

fn numbers(lines: &[String]) -> Vec<u32> {
    let messages = lines.iter().filter(|line| line.contains(" PRIVMSG "));
    messages.filter_map(|line| line.rsplit_once(':')?.1.parse().ok()).collect()
}

/// Pages back to the start by message id, which takes message-tags.
fn whole_past(client: &mut Client, target: &str) -> Vec<u32> {
    client.sync();
    let (mut past, mut query) = (Vec::new(), format!("LATEST {target} *"));
    loop {
        client.send(&format!("CHATHISTORY {query} 40"));
        let lines = client.sync();
        let mut messages = lines.iter().filter(|line| line.contains(" PRIVMSG "));
        let Some((_, id)) = messages.find_map(|line| line.split_once("msgid=")) else {
            return past;
        };
        query = format!("BEFORE {target} msgid={}", id.split([';', ' ']).next().unwrap());
        past.splice(..0, numbers(&lines));
    }
}

#[track_caller]
fn wait_for_past(client: &mut Client, target: &str, count: u32) {
    wait_until("the whole past", || whole_past(client, target) == Vec::from_iter(0..count));
}

#[test]
fn stored_history_is_whole_after_every_process_is_killed() {
    // With nothing kept in memory, what can be read has been stored.
    let mut server = Site::new().exempt().set("history.recent_size", 0).start();
    let [mut ann, mut bob] = ["ann", "bob"].map(|nick| server.member(nick));
    ann.ask("CAP REQ message-tags\r\nJOIN #a\r\nCS REGISTER #a");
    ann.ask(MARKER);
    say(&mut bob, "ann", 0..50);
    say(&mut ann, "#a", 0..100);
    kill(&server, "services");
    say(&mut ann, "#a", 100..150);
    wait_for_past(&mut ann, "#a", 150);

    server.kill();
    server.start_again();
    let mut ann = log_in(&server, "ann", "message-tags");
    ann.join("#a");
    assert_eq!(whole_past(&mut ann, "#a"), Vec::from_iter(0..150));
    assert_eq!(whole_past(&mut ann, "bob"), Vec::from_iter(0..50));
    wait_until("the read marker", || ann.ask("MARKREAD #a").ends_with(MARKER));
}

#[test]
fn an_account_on_two_nodes_loses_one_and_neither_its_user_nor_a_message() {
    let mut net = Cluster::start(|site| site.set("mesh.split_after", "2s"));
    let mut laptop = net.nodes[0].member("ann");
    laptop.ask("JOIN #a\r\nCS REGISTER #a");
    converge(&net.nodes);
    let mut phone = log_in(&net.nodes[1], "ann", "message-tags");
    let mut bob = net.nodes[2].user("bob");
    bob.join("#a");
    say(&mut laptop, "#a", 0..30);
    bob.skip_to(":ann!* PRIVMSG #a :29");
    converge(&net.nodes);

    // It is also the node of services, so what follows can be stored only when it is back.
    net.nodes[0].kill();
    say(&mut bob, "#a", 30..60);
    wait_until("the split", || net.nodes[2].peer("a.test")["reachable"] == false);
    assert!(bob.ask("NAMES #a").contains("ann"));
    assert_eq!(whole_past(&mut phone, "#a"), Vec::from_iter(0..60));

    net.nodes[0].start_again();
    wait_for_past(&mut log_in(&net.nodes[0], "ann", "message-tags"), "#a", 60);
}

#[test]
fn what_came_late_from_a_healed_split_is_replayed() {
    let net = Cluster::start(|site| site.set("mesh.split_after", "2s"));
    let mut ann = net.nodes[0].member("ann");
    ann.ask("NS SET ALWAYS-ON ON\r\nJOIN #a");
    converge(&net.nodes);
    let mut bob = net.nodes[2].user("bob");
    bob.join("#a");
    say(&mut bob, "#a", 0..1);
    ann.skip_to(":bob!* PRIVMSG #a :0");
    net.relays(2, &[0, 1]).for_each(Relay::cut);
    say(&mut bob, "#a", 1..3);
    ann.skip_to(":bob!* QUIT *");
    say(&mut ann, "#a", 9..10);
    ann.send("QUIT");
    ann.until_closed();

    net.relays(2, &[0, 1]).for_each(Relay::restore);
    converge(&net.nodes);
    assert_eq!(numbers(&log_in(&net.nodes[1], "ann", "batch").sync()), [1, 2]);
}

#[test]
fn recent_history_markers_and_absences_carry_over_an_upgrade_and_a_crash() {
    let server = Site::new().exempt().start();
    let (mut ann, mut bob) = (server.member("ann"), server.user("bob"));
    ann.ask(&format!("NS SET ALWAYS-ON ON\r\nJOIN #a\r\n{MARKER}"));
    bob.ask(&format!("CAP REQ message-tags\r\nJOIN #a\r\n{MARKER}"));
    say(&mut bob, "#a", 0..5);
    ann.send("QUIT");
    ann.until_closed();
    say(&mut bob, "#a", 5..10);
    server.ermine(&["upgrade"]).succeeds();
    say(&mut bob, "#a", 10..15);
    kill(&server, "ircd");
    assert_eq!(whole_past(&mut bob, "#a"), Vec::from_iter(0..15));
    assert!(bob.ask("MARKREAD #a").ends_with(MARKER));
    assert_eq!(numbers(&log_in(&server, "ann", "batch").sync()), Vec::from_iter(5..15));
}
