//! The lists `b`, `e`, `I` and `q`, and the masks in them.

use crate::channel_modes::scene;
use crate::sim::Sim;

#[test]
fn each_list_is_edited_and_shown() {
    for (list, entry, end, head) in [
        ('b', 367, 368, "#a"),
        ('e', 348, 349, "#a"),
        ('I', 346, 347, "#a"),
        ('q', 728, 729, "#a q"),
    ] {
        let (mut net, [ann, bob, _]) = scene(&format!("+{list} Zed"));
        let entry = format!("{entry} bob {head} Zed!*@* ann!~ann@10.0.0.1 1700000000");
        let end = format!("{end} bob {head} :*");
        net.ask(ann, &format!("MODE #a +{list} ZED"), &[]);
        net.ask(bob, &format!("MODE #a {list}"), &[&entry, &end]);
        net.arrange(ann, &format!("MODE #a -{list} zed!*@*"));
        net.ask(bob, &format!("MODE #a +{list}"), &[&end]);
    }
}

#[test]
fn masks_are_completed() {
    let (mut net, [ann, ..]) = scene("+n");
    let forms = [
        ("zed", "zed!*@*"),
        ("u@h", "*!u@h"),
        ("a.example", "*!*@a.example"),
        ("2001:db8::/32", "*!*@2001:db8::/32"),
        ("$a:acct", "a:acct"),
        ("~r:name", "r:name"),
        ("m:zed", "m:zed!*@*"),
    ];
    for (typed, kept) in forms {
        let lines = net.answer(ann, &format!("MODE #a +b {typed}"));
        assert_eq!(lines, [format!(":ann!~ann@10.0.0.1 MODE #a +b {kept}")]);
    }
}

#[test]
fn a_mask_that_could_never_work_is_refused() {
    let (mut net, [ann, ..]) = scene("+n");
    let long = "x".repeat(157);
    for typed in ["$z", "z:x", "~j:#b", "m:z:x", "a:", "c:b", "m:m:x", ":a b", ":", "a\x02", &long]
    {
        net.ask(ann, &format!("MODE #a +b {typed}"), &["696 ann #a b **"]);
    }
}

#[test]
fn a_ban_matches_by_any_name_or_address() {
    let mut net = Sim::with(|settings| settings.lookup.dns = true);
    let [ann, cy] = [("ann", "10.0.0.1"), ("cy", "2001:db8::7")].map(|(nick, address)| {
        let client = net.open_from(address);
        net.find(Some(&format!("{nick}.example")), None);
        net.register(client, nick)
    });
    net.arrange(ann, "JOIN #a");
    net.arrange(ann, "MODE #a +bbbb c?? 2001:db9::/32 r:Fake* a:*");
    net.arrange(cy, "JOIN #b");
    for mask in ["C?", "~cy@*", "cy.*", "2001:db8::7", "2001:db8::/32", "r:real?c*", "c:#B"] {
        net.arrange(ann, &format!("MODE #a +b {mask}"));
        net.ask(cy, "JOIN #a", &["474 cy #a :*"]);
        net.arrange(ann, &format!("MODE #a -b {mask}"));
    }
    net.arrange(cy, "JOIN #a");
}

#[test]
fn bans_quiets_and_mutes_silence_until_an_exception_or_a_prefix() {
    for (gag, pardon) in [
        ("+b bob", "+e bob"),
        ("+b bob", "+v bob"),
        ("+q bob", "+e r:*bob"),
        ("+q bob", "+v bob"),
        ("+b m:bob", "+e m:bob"),
        ("+b m:r:*bob", "+e bob"),
    ] {
        let (mut net, [ann, bob, _]) = scene(gag);
        net.ask(bob, "PRIVMSG #a :x", &["404 bob #a :*"]);
        net.arrange(ann, &format!("MODE #a {pardon}"));
        net.send(bob, "PRIVMSG #a :y");
        net.expect_only(ann, &[":bob!* PRIVMSG #a :y"]);
    }
}

#[test]
fn the_quieted_muted_excepted_and_listed_may_join() {
    for modes in ["+q cy", "+b m:cy", "+be *!*@* cy", "+iI cy", "+iI r:*cy"] {
        let (mut net, [.., cy]) = scene(modes);
        net.arrange(cy, "JOIN #a");
    }
}

#[test]
fn other_entries_open_no_door() {
    for (modes, numeric) in [("+be cy m:cy", 474), ("+iI a:*", 473), ("+Il cy 1", 471)] {
        let (mut net, [.., cy]) = scene(modes);
        net.ask(cy, "JOIN #a", &[&format!("{numeric} cy #a :*")]);
    }
}

#[test]
fn a_ban_silences_an_outsider_too() {
    let (mut net, [.., cy]) = scene("-n+b cy");
    net.ask(cy, "PRIVMSG #a :x", &["404 cy #a :*"]);
}

#[test]
fn a_gag_cannot_be_shed_by_changing_a_name() {
    let (mut net, [_, bob, _]) = scene("+q bob");
    net.ask(bob, "NICK rob", &["435 bob rob #a :*"]);
    let (mut net, [_, bob, _]) = scene("+b m:r:*bob");
    net.ask(bob, "SETNAME :Rob", &["FAIL SETNAME CANNOT_CHANGE_REALNAME :*#a"]);
    net.arrange(bob, "PART #a");
    net.arrange(bob, "SETNAME :Rob");
}
