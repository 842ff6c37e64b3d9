//! Machines, clocks and packets that go wrong.

use ermine_simulator::{Shape, Stimulus, settings};

use crate::conversation::Net;

#[test]
fn a_crash_and_an_upgrade_are_invisible() {
    let mut net = Net::new();
    let [ann, bob, cy] = net.trio();
    net.gather(&[ann, bob, cy], &[]);
    net.send(bob, "PRIVMSG #a :lost with the process");
    net.crash(1, 1_000);
    net.say(bob, "PRIVMSG #a :held by the listener");
    net.settle();
    let before =
        [":bob PRIVMSG #a :lost with the process", ":bob PRIVMSG #a :held by the listener"];
    net.expect(ann, &before);
    net.expect(cy, &before);

    net.upgrade(1, "ermine-2", 1_000);
    net.say(ann, "PRIVMSG #a :meanwhile");
    net.settle();
    net.expect(bob, &[":ann PRIVMSG #a :meanwhile"]);
    net.expect(cy, &[":ann PRIVMSG #a :meanwhile"]);
    net.ask(ann, "VERSION n1.test", ":n1.test 351 ann ermine-2 n1.test *");
}

#[test]
fn a_cold_start_takes_the_last_runs_users_away_at_once() {
    let mut net = Net::new();
    let (ann, cy) = (net.user_with(0, "ann", "batch"), net.user(2, "cy"));
    net.gather(&[ann, cy], &[]);
    net.power_off(2);
    net.boot(2, false);
    net.run_for(3_000);
    let quit = "@batch=* :cy QUIT :n0.test n2.test";
    net.expect(ann, &[":n0.test BATCH +* netsplit n0.test n2.test", quit, "* BATCH -*"]);
    net.user(2, "cy");
}

#[test]
fn a_late_joiner_serves_nobody_until_it_has_the_state() {
    let mut net = Net::unstarted(2, Shape::Line, &settings());
    net.boot(0, true);
    net.settle();
    let ann = net.user(0, "ann");
    net.gather(&[ann], &["TOPIC #a :before"]);
    net.boot(1, false);
    let early = net.connect(1, "bob", "");
    net.expect(early, &["ERROR :*has yet to join its network*"]);
    net.settle();
    let bob = net.user(1, "bob");
    net.ask(bob, "JOIN #a", "* 332 bob #a :before");
}

#[test]
fn clocks_that_differ_or_step_back_are_warned_of_and_change_nothing() {
    let mut net = Net::new();
    let [ann, _, cy] = net.trio();
    net.say(ann, "OPER admin secret");
    net.gather(&[ann, cy], &["MODE ann +s", "MODE #a -t", "TOPIC #a :first"]);
    assert_eq!(net.warnings_like(0, "*clock*"), 0);
    net.step_clock(2, -300_000);
    net.run_for(20_000);
    assert_eq!(net.warnings_like(2, "*clock stepped back by 29? s*"), 1);
    assert_eq!(net.warnings_like(0, "the clock of node * differs from this one's by *"), 1);
    net.expect(ann, &[":n0.test NOTICE ann :*** the clock of node *"]);
    net.say(cy, "TOPIC #a :second");
    net.expect(ann, &[":cy TOPIC #a :second"]);
}

#[test]
fn an_undecodable_packet_costs_only_the_link() {
    let mut net = Net::new();
    let [ann, bob, _] = net.trio();
    net.gather(&[ann, bob], &[]);
    net.input(0, Stimulus::Packet(1, [0xff, 0, 1].into()));
    assert_eq!(net.tally.of("dropped links"), 1);
    assert_eq!(net.warnings_like(0, "closing the link to n1.test: *cannot be decoded*"), 1);
    net.say(ann, "PRIVMSG #a :after the redial");
    net.expect(bob, &[]);
    net.settle();
    net.expect(bob, &[":ann PRIVMSG #a :after the redial"]);
    net.expect(ann, &[]);
}
