//! MODE on a channel, and what each mode other than the lists does.

use crate::sim::{Client, Sim};

/// The operator ann and the member bob of #a, which has these modes, and the outsider cy.
pub fn scene(modes: &str) -> (Sim, [Client; 3]) {
    let mut net = Sim::new();
    let [ann, bob] = net.join_all("#a", ["ann", "bob"]);
    let cy = net.connect("cy");
    net.arrange(ann, &format!("MODE #a {modes}"));
    (net, [ann, bob, cy])
}

#[test]
fn modes_are_shown_and_changed_with_no_colon() {
    let (mut net, [ann, bob, _]) = scene("+kl key 05");
    net.ask(bob, "MODE #a", &["324 bob #a +klnt key 5", "329 bob #a 1700000000"]);
    net.ask(ann, "MODE #a +o :bob", &[":ann!~ann@10.0.0.1 MODE #a +o bob"]);
    net.expect_only(bob, &[":ann!~ann@10.0.0.1 MODE #a +o bob"]);
    net.ask(ann, "MODE #a -lk+m-t any", &[":ann!* MODE #a -lk+m-t *"]);
}

#[test]
fn only_real_changes_are_announced() {
    let (mut net, [ann, ..]) = scene("+v bob");
    for modes in ["+nt-m", "+v bob", "+m-m", "+o-o bob bob", "+b-b x x", "-b x", "-k", "+"] {
        net.ask(ann, &format!("MODE #a {modes}"), &[]);
    }
    net.ask(ann, "MODE #a +m-m+m", &[":ann!* MODE #a +m"]);
}

#[test]
fn a_bad_mode_is_named_and_the_rest_are_made() {
    let (mut net, [ann, ..]) = scene("+n");
    net.ask(ann, "MODE #a +Xm", &["472 ann X :*", ":ann!* MODE #a +m"]);
    let refusals = [
        ("MODE #x +m", "403 ann #x :*"),
        ("MODE #a +o", "461 ann MODE :*"),
        ("MODE #a +o zed", "401 ann zed :*"),
        ("MODE #a +o cy", "441 ann cy #a :*"),
        ("MODE #a +l 0", "696 ann #a l 0 :*"),
        ("MODE #a +l 99999999999", "696 ann #a l 99999999999 :*"),
        ("MODE #a +b t:18446744073709551615s1000ms:cy", "696 ann #a b t:1844* :*"),
        ("MODE #a +j 5", "696 ann #a j 5 :*"),
        ("MODE #a +j 5:3601", "696 ann #a j 5:3601 :*"),
        ("MODE #a +k :a b", "696 ann #a k * :*"),
        ("MODE #a +k a,b", "696 ann #a k * :*"),
        ("MODE #a +k :", "696 ann #a k * :*"),
    ];
    net.ask_each(ann, &refusals);
}

#[test]
fn hundreds_of_modes_draw_few_lines() {
    let (mut net, [ann, ..]) = scene("+b x");
    assert_eq!(net.answer(ann, &format!("MODE #a {}", "XY".repeat(200))).len(), 7);
    net.ask(ann, &format!("MODE #a {}", "b".repeat(400)), &["367 **", "368 **"]);
}

#[test]
fn long_changes_are_split_and_never_cut() {
    let (mut net, [ann, ..]) = scene("+n");
    let masks = ["x", "y", "z"].map(|letter| letter.repeat(156));
    let lines = net.answer(ann, &format!("MODE #a +bbb {}", masks.join(" ")));
    let [x, y, z] = masks.map(|mask| mask + "!*@*");
    let head = ":ann!~ann@10.0.0.1 MODE #a";
    assert_eq!(lines, [format!("{head} +bb {x} {y}"), format!("{head} +b {z}")]);
}

#[test]
fn each_mode_needs_its_rank() {
    let halfops = "v cy,b x,e x,I x,q x,k key,j 1:1,l 9,C,M,R,S,c,i,m,p,s,-n,-t";
    let (mut net, [ann, bob, cy]) = scene("+v bob");
    for mode in halfops.split(',').chain(["o bob", "h bob", "f #b"]) {
        net.ask(bob, &format!("MODE #a {mode}"), &["482 bob #a :*"]);
        net.ask(cy, &format!("MODE #a {mode}"), &["482 cy #a :*"]);
    }
    net.arrange(cy, "JOIN #a");
    net.arrange(bob, "JOIN #b");
    net.arrange(ann, "MODE #a +h bob");
    for mode in halfops.split(',') {
        net.ask(bob, &format!("MODE #a {mode}"), &[":bob!* MODE #a **"]);
    }
    for mode in ["+o bob", "-o ann", "+h cy", "+f #b"] {
        net.ask(bob, &format!("MODE #a {mode}"), &["482 bob #a :*"]);
    }
    net.ask(bob, "MODE #a -hv bob BOB", &[":bob!* MODE #a -hv bob bob"]);
}

#[test]
fn status_ends_with_the_membership() {
    let (mut net, [_, bob, _]) = scene("+o bob");
    net.arrange(bob, "PART #a");
    net.send(bob, "JOIN #a");
    net.expect_among(bob, "353 bob = #a :@ann bob");
}

#[test]
fn k_needs_the_key_in_the_channels_place() {
    let (mut net, [.., cy]) = scene("+k Key");
    for line in ["JOIN #a", "JOIN #a key", "JOIN #a ,Key"] {
        net.ask(cy, line, &["475 cy #a :*"]);
    }
    net.arrange(cy, "JOIN #b,#a x,Key");
}

#[test]
fn l_i_r_and_s_close_the_door_until_they_are_lifted() {
    for (mode, numeric) in [("l 2", 471), ("i", 473), ("R", 477), ("S", 489)] {
        let (mut net, [ann, _, cy]) = scene(mode);
        net.ask(cy, "JOIN #a", &[&format!("{numeric} cy #a :*")]);
        net.arrange(ann, &format!("MODE #a -{}", &mode[..1]));
        net.arrange(cy, "JOIN #a");
    }
}

#[test]
fn s_takes_only_tls_whatever_the_invitation() {
    let (mut net, [ann, _, cy]) = scene("+S-n");
    net.arrange(ann, "INVITE cy #a");
    net.ask_each(cy, &[("JOIN #a", "489 cy #a :*"), ("PRIVMSG #a :x", "404 cy #a :*(+S)")]);
    let di = net.open_tls(None);
    net.register(di, "di");
    net.arrange(di, "JOIN #a");
}

#[test]
fn j_limits_the_rate_of_joins() {
    let (mut net, [ann, _, cy]) = scene("+j 2:10");
    let [di, ed] = net.connect_all(["di", "ed"]);
    [cy, di].into_iter().for_each(|client| net.arrange(client, "JOIN #a"));
    net.advance(9_999);
    net.ask(ed, "JOIN #a", &["480 ed #a :*"]);
    net.arrange(ann, "INVITE ed #a");
    net.arrange(ed, "JOIN #a");
    net.arrange(ed, "PART #a");
    net.advance(1);
    net.arrange(ed, "JOIN #a");
}

#[test]
fn a_shorter_j_takes_effect_at_once() {
    let (mut net, [ann, _, cy]) = scene("+j 1:3600");
    let di = net.connect("di");
    net.arrange(cy, "JOIN #a");
    net.arrange(ann, "MODE #a +j 1:5");
    net.advance(5_000);
    net.arrange(di, "JOIN #a");
}

#[test]
fn f_forwards_those_who_are_not_banned() {
    let (mut net, [ann, _, cy]) = scene("+i");
    net.arrange(ann, "JOIN #b");
    net.arrange(ann, "MODE #a +f #b");
    net.ask(cy, "JOIN #a", &["470 cy #a #b :*", ":cy!* JOIN #b", "353 **", "366 **"]);
    net.ask(cy, "JOIN #a", &["473 cy #a :*"]);
    net.arrange(cy, "PART #b");
    net.arrange(ann, "MODE #b +if #a");
    net.ask(cy, "JOIN #a", &["473 cy #a :*"]);
    net.arrange(ann, "MODE #b -i");
    net.arrange(ann, "MODE #a +b cy");
    net.ask(cy, "JOIN #a", &["474 cy #a :*"]);
}

#[test]
fn f_needs_an_operator_of_the_destination() {
    let (mut net, [ann, bob, _]) = scene("+n");
    net.arrange(bob, "JOIN #b");
    net.ask(ann, "MODE #a +f #b", &["482 ann #b :*"]);
    net.arrange(ann, "JOIN #b");
    net.ask(ann, "MODE #a +f #b", &["482 ann #b :*"]);
    for name in ["#a", "#x", "b"] {
        net.ask(ann, &format!("MODE #a +f {name}"), &[&format!("696 ann #a f {name} :*")]);
    }
}

#[test]
fn n_keeps_out_what_outsiders_say() {
    let (mut net, [ann, bob, cy]) = scene("+n");
    net.ask(cy, "PRIVMSG #a :x", &["404 cy #a :*(+n)"]);
    net.arrange(ann, "MODE #a -n");
    net.ask(cy, "PRIVMSG #a :y", &[]);
    net.expect_only(bob, &[":cy!* PRIVMSG #a :y"]);
}

#[test]
fn both_ms_silence_every_way_of_speaking_without_a_prefix() {
    for mode in ["m", "M"] {
        let (mut net, [ann, bob, _]) = scene(&format!("+{mode}-t"));
        for line in ["PRIVMSG #a :x", "PRIVMSG @#a :x", "TAGMSG #a", "TOPIC #a :x"] {
            net.ask(bob, line, &[&format!("404 bob #a :*(+{mode})")]);
        }
        net.ask(bob, "NOTICE #a :x", &[]);
        net.send(bob, "PART #a :x");
        net.expect_only(ann, &[":bob!* PART #a"]);
        net.arrange(bob, "JOIN #a");
        net.arrange(ann, "MODE #a +v bob");
        net.send(bob, "PRIVMSG #a :y");
        net.expect_only(ann, &[":bob!* PRIVMSG #a :y"]);
    }
}

#[test]
fn t_locks_the_topic() {
    let (mut net, [ann, bob, _]) = scene("+tv bob");
    net.ask(bob, "TOPIC #a :x", &["482 bob #a :*"]);
    net.arrange(ann, "MODE #a -t");
    net.ask(bob, "TOPIC #a :x", &[":bob!* TOPIC #a :x"]);
}

#[test]
fn c_strips_colours() {
    let (mut net, [ann, bob, _]) = scene("+c");
    net.send(bob, "PRIVMSG #a :\x0304,12red \x02bold");
    net.ask(bob, "PRIVMSG #a :\x02\x0f", &["412 bob :*"]);
    net.send(bob, "PART #a :\x1fbye");
    net.expect_only(ann, &[":bob!* PRIVMSG #a :red bold", ":bob!* PART #a :bye"]);
}

#[test]
fn capital_c_refuses_ctcp_even_behind_a_colour_code() {
    let (mut net, [ann, bob, _]) = scene("+Cc");
    for text in ["\x01VERSION\x01", "\x02\x01VERSION\x01", "\x01ACTION\x02X\x01"] {
        net.ask(bob, &format!("PRIVMSG #a :{text}"), &["404 bob #a :*(+C)"]);
    }
    net.send(bob, "PRIVMSG #a :\x01ACTION waves\x01");
    net.expect_only(ann, &[":bob!* PRIVMSG #a :\x01ACTION waves\x01"]);
}

#[test]
fn p_and_s_mark_the_names() {
    for (mode, mark) in [("p", "*"), ("s", "@")] {
        let (mut net, [ann, ..]) = scene(mode);
        net.ask(ann, "NAMES #a", &[&format!("353 ann {mark} #a :@ann bob"), "366 **"]);
    }
}
