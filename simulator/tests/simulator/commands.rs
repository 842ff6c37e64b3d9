//! Commands that reach across nodes.

use ermine_simulator::ClientId;

use crate::conversation::Net;

#[test]
fn messages_reach_users_channels_and_ranks() {
    let mut net = Net::new();
    let [ann, bob, cy] = net.trio();
    net.gather(&[ann, bob, cy], &["MODE #a +v cy"]);
    for line in ["PRIVMSG #a :all", "NOTICE cy :you", "PRIVMSG +#a :voiced"] {
        net.say(ann, line);
    }
    net.expect(cy, &[":ann PRIVMSG #a :all", ":ann NOTICE cy :you", ":ann PRIVMSG +#a :voiced"]);
    net.expect(bob, &[":ann PRIVMSG #a :all"]);
    net.say(cy, "AWAY :out");
    net.ask(ann, "PRIVMSG cy :hi", ":n0.test 301 ann cy :out");
}

#[test]
fn a_message_has_the_same_tags_on_every_node() {
    let mut net = Net::new();
    net.step_clock(2, 20_000);
    let caps = "echo-message message-tags server-time";
    let (ann, cy) = (net.user_with(0, "ann", caps), net.user_with(2, "cy", caps));
    net.say(ann, "@+reply=x PRIVMSG cy :hi");
    assert_eq!(net.client(ann).inbox.clone(), net.client(cy).inbox);
    net.expect(cy, &["@time=*;msgid=*;+reply=x :ann PRIVMSG cy :hi"]);
}

#[test]
fn whois_with_the_nick_twice_asks_the_users_own_node() {
    let mut net = Net::new();
    let [ann, _, cy] = net.trio();
    net.gather(&[cy], &[]);
    net.run_for(5_000);
    net.say(ann, "WHOIS cy");
    let known = ["* 311 ann cy *", "* 319 ann cy :@#a", "* 312 ann cy n2.test *"];
    net.expect(ann, &[&known[..], &[":n0.test 318 ann cy *"]].concat());
    net.say(ann, "WHOIS cy cy");
    net.expect(ann, &[&known[..], &[":n2.test 317 ann cy 5 *", ":n2.test 318 ann cy *"]].concat());
}

#[test]
fn a_far_whois_shows_all_prefixes_to_a_client_that_asked_for_them() {
    let mut net = Net::new();
    let [ann, _, cy] = net.trio();
    net.gather(&[cy], &["MODE #a +v cy"]);
    net.ask(ann, "WHOIS cy cy", ":n2.test 319 ann cy :@+#a");
}

#[test]
fn monitor_follows_far_nicks_through_a_split() {
    let mut net = Net::new();
    let ann = net.user(0, "ann");
    net.ask(ann, "MONITOR + cy", "* 731 ann :cy");
    let (online, offline) = (":n0.test 730 ann :cy!*", ":n0.test 731 ann :cy");
    let cy = net.user(2, "cy");
    net.expect(ann, &[online]);
    net.split_off(&[2]);
    net.expect(ann, &[offline]);
    net.rejoin();
    net.expect(ann, &[online]);
    net.say(cy, "NICK dee");
    net.expect(ann, &[offline]);
}

#[test]
fn a_knock_and_an_invitation_open_a_far_channel() {
    let mut net = Net::new();
    let (ann, bob, cy) =
        (net.user(0, "ann"), net.user_with(1, "bob", "invite-notify"), net.user(2, "cy"));
    net.gather(&[ann, bob], &["MODE #a +io bob"]);
    net.ask(cy, "JOIN #a", "* 473 cy #a *");
    net.ask(cy, "KNOCK #a :please", "* 711 cy #a *");
    net.expect(ann, &[":n0.test 710 ann #a cy!* :has asked for an invite (please)"]);
    net.ask(ann, "INVITE cy #a", "* 341 ann cy #a");
    net.expect(bob, &["* 710 bob #a *", ":ann INVITE cy #a"]);
    net.expect(cy, &[":ann INVITE cy #a"]);
    net.ask(cy, "JOIN #a", ":cy JOIN #a");
}

#[test]
fn kill_and_wallops_reach_far_users() {
    let mut net = Net::new();
    let [ann, bob, cy] = net.trio();
    net.say(ann, "OPER admin secret");
    net.say(cy, "MODE cy +w");
    net.gather(&[bob, cy], &[]);
    net.say(ann, "WALLOPS :news");
    net.expect(cy, &[":ann WALLOPS :news"]);
    net.say(ann, "KILL cy :enough");
    let quit = ":cy QUIT :Killed (ann (enough))";
    net.expect(cy, &[":ann KILL cy :enough", quit, "ERROR :*Killed (ann (enough))*"]);
    net.expect(bob, &[quit]);
}

#[test]
fn lusers_links_and_map_show_who_is_in_reach() {
    let mut net = Net::new();
    let [ann, ..] = net.trio();
    net.settle();
    net.ask(ann, "LUSERS", "* 251 ann :There are 3 users and 0 invisible on 3 servers");
    net.ask(ann, "LUSERS * n1.test", ":n1.test 255 ann :I have 1 clients and 2 servers");
    net.say(ann, "LINKS");
    let (own, end) = ("* 364 ann n0.test n0.test :0 *", "* 365 ann *");
    let near = "* 364 ann n1.test n0.test :1 * (linked, round trip * ms, lag *)";
    net.expect(
        ann,
        &[own, near, "* 364 ann n2.test * :2 * (relayed, round trip * ms, lag *)", end],
    );
    net.ask(ann, "MAP", "* 015 ann :`- n2.test (1 users, relayed, round trip * ms, lag *)");

    net.split_off(&[2]);
    net.ask(ann, "LUSERS", "* 251 ann :There are 2 users and 0 invisible on 2 servers");
    net.say(ann, "LINKS");
    net.expect(ann, &[own, near, end]);
    net.ask(ann, "MAP", "* 015 ann :`- n2.test (0 users, out of reach)");
}

/// Each query, and a line of n2's answer.
const QUERIES: [(&str, &str); 7] = [
    ("MOTD n2.test", "372 ann :- far away"),
    ("VERSION n2.*", "351 ann ermine-1 n2.test *"),
    ("TIME cy", "391 ann n2.test *"),
    ("ADMIN n2.test", "259 ann :root@n2.test"),
    ("STATS u n2.test", "242 ann :Server Up *"),
    ("MAP n2.test", "015 ann :n2.test (1 users)"),
    ("LINKS n2.test n1*", "364 ann n1.test n2.test :1 *"),
];

fn with_a_far_server() -> (Net, ClientId) {
    let mut net = Net::new();
    net.reload(2, |file| {
        file.motd = Some(vec!["far away".into()]);
        file.contact.email = Some("root@n2.test".into());
    });
    net.user(2, "cy");
    let ann = net.user_with(0, "ann", "batch labeled-response");
    (net, ann)
}

#[test]
fn a_query_is_answered_by_the_server_that_it_names() {
    let (mut net, ann) = with_a_far_server();
    for (query, answer) in QUERIES {
        net.ask(ann, query, &format!(":n2.test {answer}"));
    }
    net.ask(ann, "MOTD nowhere.test", ":n0.test 402 ann nowhere.test *");
    net.ask(ann, "STATS o n2.test", ":n2.test 481 ann *");
}

#[test]
fn a_far_answer_keeps_its_label_and_its_place() {
    let (mut net, ann) = with_a_far_server();
    net.send(ann, "@label=x MOTD n2.test");
    net.say(ann, "PING after");
    let [start, text, end] = ["375", "372", "376"].map(|it| format!("@batch=* :n2.test {it} *"));
    let opening = "@label=x :n0.test BATCH +* labeled-response";
    net.expect(ann, &[opening, &start, &text, &end, "* BATCH -*", "* PONG *after"]);
}

#[test]
fn a_query_that_gets_no_answer_times_out_and_a_late_answer_is_dropped() {
    for (query, _) in QUERIES {
        let (mut net, ann) = with_a_far_server();
        net.cut_off(&[2]);
        net.send(ann, &format!("@label=x {query}"));
        net.send(ann, "PING after");
        net.run_for(9_900);
        net.expect(ann, &[]);
        net.run_for(200);
        let command = query.split(' ').next().unwrap();
        net.expect(ann, &[&format!("@label=x :n0.test 263 ann {command} *"), "* PONG *after"]);
        net.ask(ann, query, ":n0.test 402 ann *");
        net.rejoin();
        net.expect(ann, &[]);
    }
}
