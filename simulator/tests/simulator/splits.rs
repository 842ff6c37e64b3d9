//! What clients see of a split.

use ermine_settings::Span;
use ermine_simulator::{Damage, Shape, settings};

use crate::conversation::Net;

#[test]
fn a_lost_link_is_invisible_while_a_path_remains() {
    let mut net = Net::of(3, Shape::Full, &settings());
    let [ann, _, cy] = net.trio();
    net.gather(&[ann, cy], &[]);
    net.damage(vec![(0, 2), (2, 0)], Damage::Severed);
    net.run_for(30_000);
    net.say(ann, "PRIVMSG #a :still here");
    net.expect(cy, &[":ann PRIVMSG #a :still here"]);
}

#[test]
fn a_short_split_only_delays() {
    let mut net = Net::new();
    let [ann, _, cy] = net.trio();
    net.gather(&[ann, cy], &[]);
    net.cut_off(&[2]);
    net.say(ann, "PRIVMSG #a :one");
    net.say(ann, "PRIVMSG cy :two");
    net.run_for(5_000);
    net.expect(cy, &[]);
    net.heal();
    net.say(ann, "PRIVMSG #a :three");
    net.settle();
    net.expect(cy, &[":ann PRIVMSG #a :one", ":ann PRIVMSG cy :two", ":ann PRIVMSG #a :three"]);
}

#[test]
fn a_long_split_is_a_netsplit_batch_and_then_a_netjoin_batch() {
    let mut net = Net::new();
    let (ann, plain) = (net.user_with(0, "ann", "batch"), net.user(0, "plain"));
    let (cy, dee, outsider) =
        (net.user(2, "cy"), net.user(2, "dee"), net.user_with(0, "eve", "batch"));
    net.gather(&[ann, plain, cy, dee], &["MODE #a +o cy"]);
    net.split_off(&[2]);
    let quits = [":cy QUIT :n0.test n2.test", ":dee QUIT :n0.test n2.test"];
    net.expect(plain, &quits);
    let [one, two] = quits.map(|line| format!("@batch=* {line}"));
    net.expect(ann, &[":n0.test BATCH +* netsplit n0.test n2.test", &one, &two, "* BATCH -*"]);

    // Both sides stay usable, and what is said meanwhile is not replayed.
    net.read(dee);
    net.say(cy, "PRIVMSG #a :alone");
    net.expect(dee, &[":cy PRIVMSG #a :alone"]);
    net.rejoin();
    let joins = [":cy JOIN #a", ":n2.test MODE #a +o cy", ":dee JOIN #a"];
    net.expect(plain, &joins);
    let [one, two, three] = joins.map(|line| format!("@batch=* {line}"));
    let start = ":n0.test BATCH +* netjoin n0.test n2.test";
    net.expect(ann, &[start, &one, &two, &three, "* BATCH -*"]);
    net.expect(outsider, &[]);
}

#[test]
fn users_come_back_as_they_are_now() {
    let mut net = Net::new();
    let (ann, cy, dee) =
        (net.user_with(0, "ann", "away-notify"), net.user(2, "cy"), net.user(2, "dee"));
    net.gather(&[ann, cy, dee], &["MODE #a -t"]);
    net.split_off(&[2]);
    for line in ["NICK cyril", "AWAY :out", "TOPIC #a :new"] {
        net.say(cy, line);
    }
    net.say(dee, "QUIT");
    net.read(ann);
    net.rejoin();
    net.expect(ann, &[":cyril TOPIC #a :new", ":cyril JOIN #a", ":cyril AWAY :out"]);
}

#[test]
fn a_one_way_split_hides_only_those_who_are_not_heard() {
    let mut net = Net::new();
    let [ann, _, cy] = net.trio();
    net.gather(&[ann, cy], &[]);
    net.damage(vec![(2, 1)], Damage::Silent);
    net.run_for(10_000);
    net.say(ann, "PRIVMSG #a :anyone?");
    net.expect(ann, &[":cy QUIT :n0.test n2.test"]);
    net.expect(cy, &[":ann PRIVMSG #a :anyone?"]);
    net.rejoin();
    net.expect(ann, &[":cy JOIN #a"]);
}

#[test]
fn after_a_split_that_outlasts_the_log_one_side_starts_afresh() {
    let mut settings = settings();
    settings.mesh.log_age = Span::seconds(16);
    let mut net = Net::of(3, Shape::Line, &settings);
    let [ann, _, cy] = net.trio();
    net.gather(&[ann, cy], &[]);
    net.split_off(&[2]);
    net.say(ann, "TOPIC #a :missed");
    net.run_for(20_000);
    net.rejoin();
    net.expect_among(cy, "ERROR :*must rejoin its network*longer than its log covers*");
    net.ask(ann, "NAMES #a", "* 353 ann = #a :@ann");
    let cy = net.user(2, "cy");
    net.ask(cy, "JOIN #a", "* 332 cy #a :missed");
}

#[test]
fn nobody_starts_afresh_in_favour_of_a_node_that_has_died() {
    let mut settings = settings();
    settings.mesh.log_age = Span::seconds(16);
    let mut net = Net::of(2, Shape::Line, &settings);
    let (ann, bob) = (net.user(0, "ann"), net.user(1, "bob"));
    net.split_off(&[1]);
    net.say(ann, "JOIN #a");
    net.run_for(20_000);
    // Long enough for n1 to find that it cannot catch up, and too short for it to give way.
    net.heal();
    net.run_for(4_000);
    net.power_off(0);
    net.run_for(20_000);
    net.ask(bob, "PING alive", "* PONG *alive");
    net.boot(0, false);
}

#[test]
fn the_younger_of_two_networks_joins_the_older() {
    let mut net = Net::unstarted(2, Shape::Line, &settings());
    net.cut_off(&[0]);
    for node in [1, 0] {
        net.boot(node, true);
        net.run_for(6_000);
    }
    let (young, old) = (net.user(0, "young"), net.user(1, "old"));
    net.rejoin();
    net.expect_among(young, "ERROR :*has met an older network*");
    net.expect(old, &[]);
}
