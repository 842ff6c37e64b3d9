//! What outsiders learn of secret channels and invisible users.

use crate::channel_modes::scene;
use crate::sim::Sim;

#[test]
fn a_secret_or_private_channel_answers_like_one_that_does_not_exist() {
    let questions = "NAMES #a|WHO #a|WHO #a %cn|WHO *|WHO ann|WHOIS ann|TOPIC #a|TOPIC #a :x|LIST|\
        LIST #a|LIST >0|MODE #a|MODE #a b|MODE #a +m|PART #a|KICK #a ann|INVITE cy #a|KNOCK #a|\
        PRIVMSG #a :x|PRIVMSG @#a :x|TAGMSG #a|CPRIVMSG ann #a :x|MODE #own +f #a";
    for mode in ["+s", "+p"] {
        let (mut net, [ann, _, cy]) = scene(mode);
        net.arrange(ann, "TOPIC #a :Plans");
        let mut without = Sim::new();
        without.connect_all(["ann", "bob", "cy"]);
        [&mut net, &mut without].into_iter().for_each(|net| net.arrange(cy, "JOIN #own"));
        for question in questions.split('|') {
            assert_eq!(net.answer(cy, question), without.answer(cy, question), "{question}");
        }
    }
}

#[test]
fn members_see_their_secret_channel() {
    let (mut net, [_, bob, _]) = scene("+s");
    for (question, answer) in
        [("LIST", "322 bob #a 2 :"), ("WHOIS ann", "319 bob ann :@#a"), ("WHO #a", "352 bob #a **")]
    {
        net.send(bob, question);
        net.expect_among(bob, answer);
    }
}

#[test]
fn an_invisible_user_is_found_only_by_its_exact_nick_or_by_a_neighbour() {
    let (mut net, [ann, bob, cy]) = scene("+n");
    net.arrange(bob, "MODE bob +i");
    for question in ["NAMES #a", "WHO #a", "WHO *", "WHO 0", "WHO b?b", "WHO 10.0.0.2 %n"] {
        assert!(!net.answer(cy, question).concat().contains("bob"), "{question}");
        assert!(net.answer(ann, question).concat().contains("bob"), "{question}");
    }
    net.ask(cy, "WHO bob", &["352 cy * ~bob 10.0.0.2 irc.test bob H :*", "315 cy bob :*"]);
    net.ask(cy, "WHOIS bob", &["311 **", "312 **", "317 **", "318 **"]);
    net.make_operator(cy);
    net.ask(cy, "WHO b?b %n", &["354 cy bob", "315 **"]);
}

#[test]
fn trace_hides_invisible_operators() {
    let (mut net, [ann, _, cy]) = scene("+n");
    net.make_operator(ann);
    net.arrange(ann, "MODE ann +i");
    net.ask(cy, "TRACE", &["205 cy User users cy", "262 **"]);
}

#[test]
fn outsiders_see_no_key_exceptions_or_secret_forward() {
    let (mut net, [ann, bob, cy]) = scene("+k key");
    net.arrange(ann, "JOIN #b");
    net.arrange(ann, "MODE #a +f #b");
    net.ask(cy, "MODE #a", &["324 cy #a +fknt #b *", "329 **"]);
    net.arrange(ann, "MODE #b +s");
    net.ask(cy, "MODE #a", &["324 cy #a +fknt * *", "329 **"]);
    net.ask(bob, "MODE #a", &["324 bob #a +fknt #b key", "329 **"]);
    net.ask_each(cy, &[("MODE #a e", "442 cy #a :*"), ("MODE #a I", "442 cy #a :*")]);
}

#[test]
fn a_ban_does_not_show_who_is_in_a_secret_channel() {
    let (mut net, [_, bob, cy]) = scene("+s");
    net.arrange(cy, "JOIN #trap");
    net.arrange(cy, "MODE #trap +b c:#a");
    net.arrange(bob, "JOIN #trap");
}

#[test]
fn the_address_behind_a_host_is_for_its_owner_and_operators() {
    let mut net = Sim::new();
    let bob = net.connect("bob");
    net.reload(|settings| settings.lookup.dns = true);
    let ann = net.open_tls(Some("c0ffee"));
    net.find(Some("a.example"), None);
    net.register(ann, "ann");
    let tells =
        |net: &mut Sim, asker, question| net.answer(asker, question).concat().contains("10.1.0.1");
    let questions = ["WHOIS ann", "WHO ann %i", "USERIP ann"];
    assert_eq!(questions.map(|question| tells(&mut net, bob, question)), [false; 3]);
    assert!(!net.answer(bob, "WHOIS ann").concat().contains("c0ffee"));
    net.ask(bob, "WHO 10.1.0.*", &["315 **"]);
    assert_eq!(questions.map(|question| tells(&mut net, ann, question)), [true; 3]);
    net.make_operator(bob);
    assert_eq!(questions.map(|question| tells(&mut net, bob, question)), [true; 3]);
}
