//! IRCv3 extensions across nodes.

use crate::conversation::Net;

const RENAME: &str = "draft/channel-rename";

#[test]
fn multiline_and_relayed_messages_cross_nodes() {
    let mut net = Net::new();
    let caps = "batch draft/multiline draft/relaymsg";
    let (ann, bob, cy) =
        (net.user_with(0, "ann", caps), net.user(1, "bob"), net.user_with(2, "cy", caps));
    net.gather(&[ann, bob, cy], &[]);
    net.say(ann, "BATCH +x draft/multiline #a");
    net.say(ann, "@batch=x PRIVMSG #a :a");
    net.say(ann, "@batch=x;draft/multiline-concat PRIVMSG #a :b");
    net.say(ann, "BATCH -x");
    net.say(ann, "RELAYMSG #a di/far :c");
    net.expect(bob, &[":ann PRIVMSG #a :a", ":ann PRIVMSG #a :b", ":di/far PRIVMSG #a :c"]);
    let batch = ":ann BATCH +* draft/multiline #a";
    let relayed = "@draft/relaymsg=ann :di/far PRIVMSG #a :c";
    net.expect(cy, &[batch, "@batch=* :a", "@batch=*-concat * :b", ":ann BATCH -*", relayed]);
}

#[test]
fn a_monitor_hears_of_a_far_user() {
    let mut net = Net::new();
    let ann = net.user_with(0, "ann", "draft/pre-away");
    let cy = net.user_with(2, "cy", "away-notify batch draft/metadata-3 extended-monitor");
    net.say(cy, "METADATA * SUB url");
    net.ask(cy, "MONITOR + ann", "* 730 *");
    ["AWAY *", "METADATA * SET url x", "AWAY"].into_iter().for_each(|line| net.say(ann, line));
    net.expect(cy, &[":ann AWAY :Away", "* 761 cy ann url * :x", ":ann AWAY"]);
    net.ask(cy, "WHOIS ann ann", ":n0.test 760 cy ann url * :x");
}

#[test]
fn metadata_from_both_sides_merges_key_by_key() {
    let mut net = Net::new();
    let [ann, bob, cy] = net.trio();
    net.gather(&[ann, bob, cy], &["MODE #a +o cy", "METADATA #a SET gone 0"]);
    net.cut_off(&[2]);
    for (client, change) in
        [(ann, "a 1"), (ann, "both 1"), (cy, "both 2"), (cy, "c 2"), (cy, "gone")]
    {
        net.say(client, &format!("METADATA #a SET {change}"));
    }
    net.rejoin();
    for client in [ann, cy] {
        net.read(client);
        net.say(client, "METADATA #a LIST");
        net.expect(client, &["* #a a * :1", "* #a both * :2", "* #a c * :2"]);
    }
}

#[test]
fn the_later_of_two_renamings_wins() {
    let mut net = Net::new();
    let (ann, cy) = (net.user_with(0, "ann", RENAME), net.user_with(2, "cy", RENAME));
    net.gather(&[ann, cy], &["MODE #a +o cy"]);
    net.cut_off(&[2]);
    net.say(ann, "RENAME #a #b");
    net.say(cy, "RENAME #a #c");
    net.rejoin();
    net.expect(ann, &[":ann RENAME #a #b :", ":cy RENAME #b #c :"]);
    net.expect(cy, &[":cy RENAME #a #c :"]);
}

#[test]
fn renaming_onto_a_far_channels_name_takes_nothing_over() {
    let mut net = Net::new();
    let (ann, cy) = (net.user_with(0, "ann", RENAME), net.user_with(2, "cy", RENAME));
    net.gather(&[cy, ann], &[]);
    net.cut_off(&[2]);
    net.say(ann, "JOIN #b");
    net.say(cy, "RENAME #a #b");
    net.read(ann);
    net.rejoin();
    net.expect(ann, &[":ann PART #a :Merging *", ":cy JOIN #b"]);
    net.ask(cy, "NAMES #b", "* 353 cy = #b :@ann cy");
}

#[test]
fn a_change_of_case_keeps_the_age_of_the_claim() {
    let mut net = Net::new();
    let [ann, _, cy] = net.trio();
    net.gather(&[ann], &[]);
    net.split_off(&[2]);
    net.gather(&[cy], &[]);
    net.say(ann, "RENAME #a #A");
    net.rejoin();
    net.ask(cy, "NAMES #a", "* 353 cy = #A :@ann cy");
}
