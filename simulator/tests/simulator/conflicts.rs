//! Each conflict between two sides, as their clients see it. A command that follows another here has
//! the later stamp.

use crate::conversation::Net;

const LOST_NICK: &str = ":n2.test NOTICE 0* :Someone on another server had your nick first*";
const MERGING: &str = ":cy PART #a :Merging with an older channel of this name";

#[test]
fn the_older_claim_keeps_a_nick() {
    let mut net = Net::new();
    let [ann, bob, cy] = net.trio();
    net.gather(&[ann, bob, cy], &[]);
    net.cut_off(&[2]);
    net.say(ann, "NICK dee");
    net.say(cy, "NICK DEE");
    net.rejoin();
    net.expect(cy, &[":cy NICK DEE", ":DEE NICK 0*", ":ann NICK dee", LOST_NICK]);
    net.expect(bob, &[":ann NICK dee", ":cy NICK 0*"]);

    // The guest nick is for good, and its user can choose again.
    net.say(ann, "QUIT");
    net.expect(cy, &[":dee QUIT *"]);
    net.say(cy, "NICK dee");
    net.expect(bob, &[":dee QUIT *", ":0* NICK dee"]);
}

#[test]
fn a_hidden_user_gets_its_nick_back_even_from_a_slow_clock() {
    let mut net = Net::new();
    net.step_clock(2, -600_000);
    let (ann, bob) = (net.user(0, "ann"), net.user(1, "bob"));
    net.split_off(&[2]);
    let impostor = net.user(2, "ann");
    net.rejoin();
    net.expect(impostor, &[":ann NICK 0*", LOST_NICK]);
    net.say(bob, "PRIVMSG ann :which one?");
    net.expect(ann, &[":bob PRIVMSG ann :which one?"]);
    net.expect(impostor, &[]);
}

#[test]
fn the_younger_channel_merges_into_the_older_without_status() {
    let mut net = Net::new();
    let [ann, _, cy] = net.trio();
    net.cut_off(&[2]);
    net.gather(&[ann], &["TOPIC #a :old"]);
    net.gather(&[cy], &["TOPIC #a :young", "MODE #a +m"]);
    net.rejoin();
    net.expect(ann, &[":cy JOIN #a"]);
    let names = ":n2.test 353 cy = #a :@ann cy";
    net.expect(cy, &[MERGING, ":cy JOIN #a", "* 332 cy #a :old", "* 333 *", names, "* 366 *"]);
    net.ask(cy, "MODE #a +o cy", "* 482 cy #a *");
}

#[test]
fn making_a_channel_whose_members_are_hidden_gives_no_lasting_status() {
    let mut net = Net::new();
    net.step_clock(2, -600_000);
    let [ann, _, cy] = net.trio();
    net.gather(&[ann], &[]);
    net.split_off(&[2]);
    net.gather(&[cy], &["MODE #a +b ann"]);
    net.rejoin();
    net.expect(ann, &[":cy JOIN #a"]);
    net.expect(cy, &[MERGING, ":cy JOIN #a", ":n2.test 353 cy = #a :@ann cy", "* 366 *"]);
}

#[test]
fn a_merge_obeys_the_older_channels_ban_key_and_invitations() {
    for (lock, refusal) in [("+b cy", "474"), ("+k key", "475"), ("+i", "473")] {
        for is_long in [false, true] {
            let mut net = Net::new();
            let [ann, _, cy] = net.trio();
            net.cut_off(&[2]);
            net.run_for(if is_long { 10_000 } else { 0 });
            net.gather(&[ann], &[&format!("MODE #a {lock}")]);
            net.gather(&[cy], &[]);
            net.rejoin();
            net.expect(cy, &[MERGING, &format!(":n2.test {refusal} cy #a *")]);
            net.expect(ann, &[]);
        }
    }
}

#[test]
fn a_merge_waits_for_a_ban_that_a_third_node_set() {
    for is_long in [false, true] {
        for phase in 0..8 {
            let mut net = Net::new();
            let [ann, bob, cy] = net.trio();
            net.cut_off(&[2]);
            net.run_for(phase * 125 + if is_long { 10_000 } else { 0 });
            net.gather(&[ann, bob], &["MODE #a +o bob"]);
            net.say(bob, "MODE #a +b cy");
            net.gather(&[cy], &[]);
            net.rejoin();
            net.expect(cy, &[MERGING, ":n2.test 474 cy #a *"]);
        }
    }
}

#[test]
fn an_older_channel_that_came_and_went_during_a_split_takes_nothing() {
    let mut net = Net::new();
    let [ann, _, cy] = net.trio();
    net.cut_off(&[2]);
    net.gather(&[ann], &["PART #a"]);
    net.gather(&[cy], &[]);
    net.rejoin();
    net.expect(cy, &[]);
}

#[test]
fn a_merge_lets_in_those_whose_channel_had_the_same_key() {
    let mut net = Net::new();
    let [ann, _, cy] = net.trio();
    net.split_off(&[2]);
    net.gather(&[ann], &["MODE #a +k key"]);
    net.gather(&[cy], &["MODE #a +k key"]);
    net.rejoin();
    net.expect(ann, &[":cy JOIN #a"]);
}

#[test]
fn the_later_topic_key_prefix_and_ban_win() {
    let cases = [
        ("TOPIC #a :first", "TOPIC #a :second"),
        ("TOPIC #a :first", "TOPIC #a :"),
        ("MODE #a +k first", "MODE #a +k second"),
        ("MODE #a +l 5", "MODE #a +l 6"),
    ];
    for (first, second) in cases {
        let mut net = Net::new();
        let [ann, bob, cy] = net.trio();
        net.gather(&[ann, bob, cy], &["MODE #a +o cy"]);
        net.cut_off(&[2]);
        net.say(ann, first);
        net.say(cy, second);
        net.rejoin();
        net.expect(bob, &[&format!(":ann {first}"), &format!(":cy {second}")]);
        net.expect(cy, &[&format!(":cy {second}")]);
    }
    for mode in ["v bob", "b x!y@z", "m"] {
        let mut net = Net::new();
        let [ann, bob, cy] = net.trio();
        net.gather(&[ann, bob, cy], &["MODE #a +o cy"]);
        net.cut_off(&[2]);
        let (set, unset) = (format!("MODE #a +{mode}"), format!("MODE #a -{mode}"));
        net.say(cy, &set);
        net.say(ann, &set);
        net.say(cy, &unset);
        net.rejoin();
        net.expect(bob, &[&format!(":ann {set}"), &format!(":cy {unset}")]);
        net.expect(cy, &[&format!(":cy {set}"), &format!(":cy {unset}")]);
    }
}

#[test]
fn changes_to_different_things_all_hold() {
    let mut net = Net::new();
    let [ann, _, cy] = net.trio();
    net.gather(&[ann, cy], &["MODE #a +o cy"]);
    net.cut_off(&[2]);
    net.say(ann, "MODE #a +mb one!*@*");
    net.say(cy, "MODE #a +sb two!*@*");
    net.rejoin();
    net.expect(ann, &[":ann MODE #a +mb one!*@*", ":cy MODE #a +sb two!*@*"]);
    net.expect(cy, &[":cy MODE #a +sb two!*@*", ":ann MODE #a +mb one!*@*"]);
}

#[test]
fn a_kick_against_a_part_removes_once() {
    let mut net = Net::new();
    let [ann, bob, cy] = net.trio();
    let dee = net.user(2, "dee");
    net.gather(&[ann, bob, cy, dee], &[]);
    net.cut_off(&[2]);
    net.say(ann, "KICK #a cy :out");
    net.say(cy, "PART #a :gone");
    net.rejoin();
    net.expect(bob, &[":ann KICK #a cy :out"]);
    net.expect(dee, &[":cy PART #a :gone"]);
}

#[test]
fn a_kick_or_a_prefix_does_not_reach_a_later_stay() {
    for command in ["KICK #a cy :out", "MODE #a +o cy"] {
        let mut net = Net::new();
        let [ann, _, cy] = net.trio();
        net.gather(&[ann, cy], &[]);
        net.cut_off(&[2]);
        net.say(cy, "PART #a");
        net.gather(&[cy], &[]);
        net.say(ann, command);
        net.rejoin();
        net.expect(cy, &[]);
        net.ask(ann, "NAMES #a", "* 353 ann = #a :@ann cy");
    }
}

#[test]
fn a_join_against_the_last_member_leaving_keeps_the_channel() {
    let mut net = Net::new();
    let [ann, _, cy] = net.trio();
    net.gather(&[ann], &["TOPIC #a :kept"]);
    net.cut_off(&[2]);
    net.say(ann, "PART #a");
    net.gather(&[cy], &[]);
    net.run_for(5_000);
    net.rejoin();
    net.expect(cy, &[":ann PART #a"]);
    net.ask(ann, "JOIN #a", "* 332 ann #a :kept");
    net.ask(ann, "NAMES #a", "* 353 ann = #a :ann cy");
}

#[test]
fn a_kill_beats_whatever_its_victim_did_meanwhile() {
    let mut net = Net::new();
    let [ann, bob, cy] = net.trio();
    net.say(ann, "OPER admin secret");
    net.gather(&[ann, bob, cy], &[]);
    net.cut_off(&[2]);
    net.say(ann, "KILL cy :enough");
    net.say(cy, "NICK dee");
    net.say(cy, "AWAY :hiding");
    net.rejoin();
    net.expect(bob, &[":cy QUIT :Killed (ann (enough))"]);
    net.expect_among(cy, ":ann KILL dee :enough");
    assert!(!net.client(cy).is_open);
}
