//! What a server says of itself, and HELP.

use ermine_core::{command_name, command_names};

use crate::channel_modes::scene;
use crate::sim::{Sim, fits};

#[test]
fn the_table_is_sorted_and_every_command_has_help() {
    assert!(command_names().is_sorted_by(|a, b| a < b), "the table is searched by halves");
    let mut net = Sim::new();
    let ann = net.connect("ann");
    let index = net.answer(ann, "HELP").join(" ").replace(':', "");
    for name in command_names() {
        assert!(index.split(' ').any(|word| word == name), "{name} is not in the index");
        let page = net.answer(ann, &format!("HELP {}", name.to_lowercase()));
        assert!(fits(&format!("704 ann {name} :{name}*"), &page[0]), "{page:?}");
        assert!(fits(&format!("705 ann {name} :*."), &page[page.len() - 2]), "{page:?}");
        assert!(fits(&format!("706 ann {name} :*"), &page[page.len() - 1]), "{page:?}");
        assert_eq!(net.answer(ann, &format!("HELPOP {name}")), page);
    }
    net.ask(ann, "HELP nonsense", &["524 ann nonsense :*"]);
}

#[test]
fn a_log_learns_only_the_name_of_a_known_command() {
    assert_eq!(command_name(b"@a=b :x oper admin s\xe9same"), Some("OPER"));
    assert_eq!(command_name(b"sesame"), None);
}

#[test]
fn lusers_counts() {
    let (mut net, [ann, bob, cy]) = scene("+n");
    net.make_operator(ann);
    net.arrange(bob, "MODE bob +i");
    net.send(cy, "QUIT");
    net.open();
    let counts = [
        "251 ann :There are 1 users and 1 invisible on 1 servers",
        "252 ann 1 :*",
        "253 ann 1 :*",
        "254 ann 1 :*",
        "255 ann :I have 2 clients and 0 servers",
        "265 ann 2 3 :*",
        "266 ann 2 3 :*",
    ];
    net.ask(ann, "LUSERS", &counts);
}

#[test]
fn motd_rules_and_admin_show_what_is_configured() {
    let mut net = Sim::new();
    let ann = net.connect("ann");
    net.ask_each(ann, &[("MOTD", "422 ann :*"), ("RULES", "434 ann :*"), ("ADMIN", "423 ann **")]);
    net.reload(|settings| {
        settings.motd = Some(vec!["One\rtwo".into(), "é".repeat(400)]);
        settings.rules = Some(vec!["Be kind".into()]);
        settings.contact.email = Some("a@example.org".into());
    });
    net.ask(ann, "MOTD", &["375 ann :*", "372 ann :- One two", "372 ann :- é*é", "376 ann :*"]);
    net.ask(ann, "RULES", &["308 ann :*", "232 ann :- Be kind", "309 ann :*"]);
    net.ask(ann, "ADMIN", &["256 ann irc.test :*", "257 **", "258 **", "259 ann :a@example.org"]);
}

#[test]
fn the_server_describes_itself() {
    let mut net = Sim::new();
    let ann = net.connect("ann");
    net.advance(61_000);
    net.ask(ann, "TIME", &["391 ann irc.test 1700000061 :2023-11-14T22:14:21.000Z"]);
    net.ask(ann, "INFO", &["371 ann :ermine-1*", "371 **", "371 **", "374 ann :*"]);
    net.ask(ann, "LINKS", &["364 ann irc.test irc.test :0 An Ermine **", "365 ann * :*"]);
    net.ask(ann, "LINKS far.test", &["365 ann far.test :*"]);
    net.ask(ann, "MAP", &["015 ann :irc.test (1 users)", "017 ann :*"]);
    net.ask(ann, "STATS u", &["242 ann :Server Up 0 days 0:01:01", "219 ann u :*"]);
    net.ask_each(ann, &[("STATS x", "219 ann x :*"), ("STATS", "461 ann STATS :*")]);
    net.send(ann, "STATS m");
    net.expect_among(ann, "212 ann LINKS 2");
    net.send(ann, "VERSION");
    net.expect(ann, "351 ann ermine-1 irc.test :*");
    net.expect(ann, "005 ann **");
}

#[test]
fn a_server_is_named_by_a_mask_or_by_a_user() {
    let mut net = Sim::new();
    let [ann, _] = net.connect_all(["ann", "bob"]);
    for query in "ADMIN,INFO,LUSERS *,MAP,MOTD,RULES,STATS u,TIME,VERSION".split(',') {
        let plain = net.answer(ann, query);
        assert_eq!(net.answer(ann, &format!("{query} *.TEST")), plain);
        assert_eq!(net.answer(ann, &format!("{query} bob")), plain);
        net.ask(ann, &format!("{query} far.test"), &["402 ann far.test :*"]);
    }
}

#[test]
fn trace_shows_operators_and_oneself() {
    let (mut net, [ann, bob, _]) = scene("+n");
    net.make_operator(ann);
    let end = "262 bob irc.test ermine-1 :*";
    net.ask(bob, "TRACE", &["204 bob Oper users ann", "205 bob User users bob", end]);
    net.ask(bob, "TRACE cy", &["205 bob User users cy", end]);
}
