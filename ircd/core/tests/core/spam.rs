//! Filters, timed channel bans, the limit on new contacts and DNS blocklists.

use ermine_core::{Input, Request};
use ermine_ipc::lookup::Found;
use ermine_settings::{Blocklist, BlocklistAction, Span};
use ermine_stand_in::StandIn;

use crate::sim::{Client, Sim};

#[test]
fn a_filter_sees_all_text_that_others_would() {
    let mut net = Sim::new();
    let ([ann, bob], op) = (net.join_all("#a", ["ann", "bob"]), net.operator());
    net.arrange(op, r"FILTER BLOCK free\s+coins No adverts");
    net.enable(ann, "message-tags batch draft/multiline");
    net.restore();
    for line in [
        "PRIVMSG #a :get FREE \x02\x0304co\u{200b}ins",
        "PRIVMSG bob :free coins",
        r"@+draft/react=free\scoins TAGMSG #a",
        "TOPIC #a :free coins",
        "KICK #a bob :free coins",
        "AWAY :free coins",
        "SETNAME :free coins",
        "RELAYMSG #a x/y :free coins",
        "PRIVMSG #a :free \u{202c}co\x07ins\u{fe0f}",
        "CS SET #a ENTRYMSG free coins",
    ] {
        net.ask(ann, line, &["FAIL ** FILTERED :No adverts"]);
    }
    net.ask(ann, "NOTICE #a :free coins", &[]);
    for line in
        ["BATCH +b draft/multiline #a", "@batch=b PRIVMSG #a free", "@batch=b PRIVMSG #a coins"]
    {
        net.send(ann, line);
    }
    net.ask(ann, "BATCH -b", &["FAIL PRIVMSG FILTERED :*"]);
    net.expect_only(bob, &[]);
    net.send(op, "PRIVMSG bob :beware of free coins");
    net.send(ann, "PART #a :free coins");
    net.expect_only(bob, &[":op!* PRIVMSG **", ":ann!* PART #a"]);
    net.arrange(ann, "JOIN #a");
    net.send(ann, "QUIT :free coins");
    net.expect_only(bob, &[":ann!* QUIT :Client quit"]);
}

#[test]
fn a_blocked_real_name_closes_the_connection() {
    let mut net = Sim::new();
    let op = net.operator();
    net.arrange(op, r"FILTER BLOCK real\sspam why");
    let client = net.knock_from("10.9.9.9", "spam");
    net.expect_closed(client, "Stopped by a spam filter");
}

#[test]
fn the_harshest_filter_decides() {
    let mut net = Sim::served();
    let ([ann, bob, cy], op) = (net.join_all("#a", ["amy", "ben", "cy"]), net.operator());
    for line in
        ["MODE op +s", "FILTER REPORT spam r", "FILTER KILL spammy k", "FILTER BAN spammiest b"]
    {
        net.arrange(op, line);
    }
    net.send(ann, "PRIVMSG NickServ :IDENTIFY spammy");
    net.expect_only(op, &[]);
    net.forget_lines();
    net.send(ann, "PRIVMSG #a :spam");
    net.expect_only(cy, &[":amy!* PRIVMSG #a :spam"]);
    net.expect_only(op, &["NOTICE op :*** Filter ** (Report): amy!* [10.0.0.1] in PRIVMSG: spam"]);
    net.send(ann, "PRIVMSG #a,cy :spammy");
    net.expect_closed(ann, "Stopped by a spam filter");
    net.send(bob, "PRIVMSG #a :spammy spammiest");
    net.expect_closed(bob, "Banned");
    net.expect_only(cy, &[":amy!* QUIT :*", ":ben!* QUIT :Banned"]);
    assert!(net.is_admitted("10.0.0.1") && !net.is_admitted("10.0.0.2"));
    assert_eq!(Vec::from_iter(net.core.readings().filtered.into_values()), [1, 0, 1, 1]);
    net.advance(24 * 3_600_000);
    assert!(net.is_admitted("10.0.0.2"));
}

#[test]
fn a_wave_does_not_flood_operators() {
    let mut net = Sim::new();
    let (ann, op) = (net.connect("ann"), net.operator());
    net.arrange(op, "MODE op +s");
    net.arrange(op, "FILTER BLOCK spam why");
    (0..50).for_each(|_| net.send(ann, "PRIVMSG op spam"));
    assert_eq!((net.read(op).len(), net.read(ann).len()), (10, 50));
}

#[test]
fn a_timed_channel_ban_lifts_itself() {
    let mut net = Sim::new();
    let ([ann, bob], cy) = (net.join_all("#a", ["ann", "bob"]), net.connect("cy"));
    let set = ":ann!* MODE #a +bb t:1:cy!*@* t:30s:m:bob!*@*";
    net.ask(ann, "MODE #a +bb t:1:cy t:30s:m:bob", &[set]);
    for mask in ["t:0:cy", "t:soon:cy", "t:1:t:1:cy", "m:t:1:cy", "t:1:"] {
        net.ask(ann, &format!("MODE #a +b {mask}"), &["696 **"]);
    }
    net.forget_lines();
    net.ask(bob, "PRIVMSG #a hi", &["404 **"]);
    net.advance(30_000);
    net.expect_only(bob, &["MODE #a -b t:30s:m:bob!*@*"]);
    net.arrange(bob, "PRIVMSG #a hi");
    net.ask(cy, "JOIN #a", &["474 **"]);
    net.restore();
    net.advance(30_000);
    net.arrange(cy, "JOIN #a");
}

#[test]
fn new_contacts_are_limited_and_answers_are_not() {
    let mut net = Sim::with(|it| {
        (it.limits.contact_burst, it.limits.contact_interval) = (2, Span::seconds(30))
    });
    let [ann, _, _, dee, _] = net.join_all("#a", ["ann", "bob", "cy", "dee", "eve"]);
    net.connect("fay");
    net.arrange(ann, "PRIVMSG bob,cy hi");
    net.restore();
    net.ask(ann, "PRIVMSG dee hi", &["707 ann dee :*try again in 30 seconds"]);
    net.ask(ann, "INVITE fay #a", &["707 ann fay :*"]);
    net.expect_only(dee, &[]);
    net.arrange(dee, "PRIVMSG ann hi");
    for line in ["PRIVMSG bob,dee,ann,#a again", "CPRIVMSG eve #a hi"] {
        assert_eq!(net.answer(ann, line).iter().find(|line| line.starts_with("707")), None);
    }
    net.advance(30_000);
    net.ask(ann, "PRIVMSG fay hi", &[]);
}

fn with_blocklists() -> Sim {
    let list = |zone: &str, action| Blocklist { zone: zone.into(), action, ..Blocklist::default() };
    let proxies = Blocklist {
        replies: vec![[127, 0, 0, 9].into()],
        reason: Some("Open proxy".into()),
        ..list("proxy.test", BlocklistAction::Refuse)
    };
    let lists = vec![proxies, list("tor.test", BlocklistAction::RequireSasl)];
    let mut net = Sim::with(|it| it.blocklists = lists);
    net.start_services(StandIn::with_accounts(&["ann"]));
    net
}

fn list(net: &mut Sim, listings: &[(&str, [u8; 4])]) {
    let Some(Request::Lookup(lookup)) = net.out.requests.pop() else { panic!("no look-up") };
    assert_eq!(lookup.blocklists, ["proxy.test", "tor.test"]);
    let listings =
        listings.iter().map(|(zone, reply)| (zone.to_string(), (*reply).into())).collect();
    net.step(Input::Found(Found { listings, ..Found::nothing(lookup.id) }));
}

fn first_line_of(net: &mut Sim, nick: &str, listings: &[(&str, [u8; 4])]) -> Client {
    let client = net.knock_from("10.9.9.9", nick);
    list(net, listings);
    client
}

#[test]
fn a_blocklist_refuses_or_asks_for_an_account() {
    let (mut net, tor) = (with_blocklists(), ("tor.test", [127, 0, 0, 2]));
    for (nick, listings, first) in [
        ("a", &[tor, ("proxy.test", [127, 0, 0, 9])][..], "465 a :Open proxy"),
        ("b", &[tor], "FAIL * ACCOUNT_REQUIRED :Your address is in a DNS blocklist. Log in*"),
        ("c", &[("proxy.test", [127, 0, 0, 2])], "001 **"),
        ("d", &[("tor.test", [127, 255, 255, 254])], "001 **"),
    ] {
        let client = first_line_of(&mut net, nick, listings);
        net.expect(client, first);
        assert_eq!(net.socket(client).is_closed, !first.starts_with("001"));
    }
    let ann = net.open();
    net.arrive_as(ann, "ann", "ann");
    list(&mut net, &[tor]);
    net.expect_among(ann, "001 **");
}

#[test]
fn nobody_registers_faster_than_the_blocklists_answer() {
    let mut net = with_blocklists();
    for (listings, answer) in [
        (&[("tor.test", [127, 0, 0, 2])][..], "FAIL REGISTER TEMPORARILY_UNAVAILABLE **"),
        (&[], "REGISTER SUCCESS **"),
    ] {
        let client = net.open();
        net.send(client, "NICK quick");
        net.ask(client, "REGISTER * * password1", &[]);
        net.restore();
        list(&mut net, listings);
        net.expect_among(client, answer);
    }
}
