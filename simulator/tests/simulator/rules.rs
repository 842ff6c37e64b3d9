//! Network bans and what else operators do, across nodes.

use crate::conversation::Net;

fn operator(net: &mut Net, node: usize, nick: &str) -> ermine_simulator::ClientId {
    let client = net.user(node, nick);
    net.ask(client, "OPER admin secret", "* 381 *");
    client
}

#[test]
fn a_ban_reaches_every_node_also_after_a_split() {
    let mut net = Net::new();
    let (op, near, far) = (operator(&mut net, 0, "op"), net.user(1, "spam"), net.user(2, "spam2"));
    net.split_off(&[2]);
    net.ask(op, "KLINE FORCE ~c?@* why", "* NOTICE op :Added *, which hits 1: spam");
    net.expect_among(near, "* 465 spam :You are banned: why");
    net.ask(far, "PING x", "* PONG *");
    net.rejoin();
    net.expect_among(far, "* 465 spam2 :You are banned: why");
}

#[test]
fn an_expiry_leaves_alone_a_ban_that_was_renewed_across_a_split() {
    let mut net = Net::new();
    let ops = [operator(&mut net, 0, "one"), operator(&mut net, 2, "two")];
    net.say(ops[0], "DLINE 15s 198.51.100.1 short");
    net.say(ops[0], "DLINE 15s 198.51.100.2 short");
    net.split_off(&[2]);
    net.say(ops[1], "DLINE 198.51.100.1 long");
    net.run_for(10_000);
    net.rejoin();
    for op in ops {
        net.read(op);
        net.say(op, "STATS d");
        net.expect(op, &["* 210 * :198.51.100.1 by *: long", "* 219 *"]);
    }
}

#[test]
fn operators_act_on_users_of_other_nodes_and_all_are_told() {
    let mut net = Net::new();
    let (op, watcher, bob) =
        (operator(&mut net, 0, "op"), operator(&mut net, 1, "two"), net.user(2, "bob"));
    net.say(watcher, "MODE two +s");
    net.say(op, "JOIN #a");
    net.say(op, "SAJOIN bob #a :why");
    net.expect(bob, &[":bob JOIN #a", "* 353 *", "* 366 *"]);
    net.expect_among(watcher, "*sajoin by admin (op!*): bob to #a (why)");
    net.say(op, "MODE #a +b t:2s:cy");
    net.run_for(3_000);
    net.expect_among(bob, ":n?.test MODE #a -b t:2s:cy!*@*");
    net.say(op, "SANICK bob rob");
    net.expect(bob, &[":bob NICK rob"]);
}
