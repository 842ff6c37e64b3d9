//! The connections of one account, and users who stay without any.

use ermine_core::Verdict;
use ermine_stand_in::StandIn;

use crate::registered_channels::founded;
use crate::sim::{Client, Sim, fits};

/// ann runs `#a`, and cy is in it.
fn at_home() -> (Sim, [Client; 2]) {
    let mut net = Sim::served();
    let clients = [net.log_in("ann"), net.connect("cy")];
    clients.into_iter().for_each(|client| net.arrange(client, "JOIN #a"));
    (net, clients)
}

/// The same, but ann has stayed on without her connection. It gives cy.
fn gone_out() -> (Sim, Client) {
    let (mut net, [ann, cy]) = at_home();
    net.arrange(ann, "NS SET ALWAYS-ON ON");
    net.hang_up(ann);
    (net, cy)
}

#[test]
fn a_second_connection_gets_the_users_nick_and_channels_unseen() {
    let (mut net, [ann, cy]) = at_home();
    let phone = net.open();
    ["PASS ann:sesame", "NICK other"].iter().for_each(|line| net.send(phone, line));
    net.arrange(cy, "PRIVMSG #a,ann :early");
    net.send(phone, "USER other 0 * :Other");
    net.expect(phone, "900 **");
    net.expect(phone, "001 ann :*");
    net.expect_in_order(phone, &[":ann!~ann@10.0.0.1 JOIN #a", "353 ann = #a :@ann cy", "366 **"]);
    net.restore();
    net.ask(phone, "PRIVMSG #a,cy :hi", &[]);
    let said = [":ann!* PRIVMSG #a :hi", ":ann!* PRIVMSG cy :hi"];
    [ann, cy].into_iter().for_each(|client| net.expect_only(client, &said));
    net.send(ann, "QUIT");
    net.ask(cy, "PRIVMSG ann :there?", &[]);
    net.expect_only(phone, &[":cy!* PRIVMSG ann :there?"]);
    net.send(phone, "QUIT :Bye");
    net.expect_only(cy, &[":ann!* QUIT :*Bye"]);
}

#[test]
fn a_late_login_joins_the_user_and_brings_its_channels_however_old_it_is() {
    let mut net = Sim::served();
    let [late, cy] = net.join_all("#b", ["late", "cy"]);
    net.arrange(late, "AWAY :Out");
    net.advance(1_000);
    let ann = net.log_in("ann");
    net.arrange(ann, "JOIN #a");
    net.send(late, "NS IDENTIFY ann sesame");
    let moved = ["900 **", ":late!* PART #b :*", ":late!* NICK ann", "305 ann :*"];
    net.expect_in_order(late, &[&moved[..], &[":ann!* JOIN #b", ":ann!* JOIN #a"]].concat());
    net.expect_only(cy, &[":ann!* JOIN #b", "MODE #b +o ann", ":late!* QUIT :*"]);
    net.expect_in_order(ann, &[":ann!* JOIN #b", "MODE #b +o ann"]);
}

#[test]
fn a_late_login_brings_no_user_past_an_akick() {
    let (mut net, [ann, bob, cy]) = founded();
    net.arrange(cy, "JOIN #a");
    net.arrange(ann, "CS AKICK #a bob!*@*");
    net.send(cy, "NS IDENTIFY bob sesame");
    net.expect_among(bob, ":ChanServ!* KICK #a bob :*");
}

#[test]
fn one_connections_logout_or_other_login_closes_the_rest() {
    for line in ["NS LOGOUT", "NS IDENTIFY bob sesame"] {
        let (mut net, [ann, _]) = at_home();
        let phone = net.log_in("ann");
        net.send(phone, line);
        net.expect_closed(ann, "Logged out");
        assert!(!net.socket(phone).is_closed);
    }
}

#[test]
fn whoever_came_to_a_user_by_a_stolen_password_goes_with_it() {
    for decree in ["RESETPASS ann", "SUSPEND ann", "DROP ann"] {
        let (mut net, [ann, _]) = at_home();
        let thief = net.log_in("ann");
        net.decree(decree);
        net.expect_closed(thief, "The account was*");
        net.expect_among(ann, "901 ann **");

        for has_thief in [false, true] {
            let (mut net, cy) = gone_out();
            let thief = has_thief.then(|| net.log_in("ann"));
            net.decree(decree);
            thief.into_iter().for_each(|thief| net.expect_closed(thief, "The account was*"));
            net.expect_only(cy, &[":ann!* QUIT :*"]);
            assert!(net.services.unwrap().users.is_empty());
        }
    }
}

#[test]
fn an_accounts_password_makes_no_operator_before_or_after_oper() {
    let (mut net, [ann, _]) = at_home();
    net.make_operator(ann);
    let thief = net.log_in("ann");
    net.expect_only(ann, &[":ann!* MODE ann -o"]);
    net.send(ann, "OPER admin sesame");
    net.judge(Verdict::Right);
    net.expect_only(ann, &["491 ann :An operator has one connection*"]);
    net.ask(thief, "KILL cy :x", &["481 **"]);
}

#[test]
fn an_always_on_user_is_no_operator_once_its_connection_has_gone() {
    let (mut net, [ann, cy]) = at_home();
    net.arrange(ann, "NS SET ALWAYS-ON ON");
    net.make_operator(ann);
    let is_operator =
        |net: &mut Sim| net.answer(cy, "WHOIS ann").iter().any(|it| fits("313 **", it));
    assert!(is_operator(&mut net));
    net.hang_up(ann);
    assert!(!is_operator(&mut net));
}

#[test]
fn a_connection_without_tls_takes_the_user_out_of_channels_that_need_it() {
    let mut net = Sim::served();
    let [ann, plain] = [net.open_tls(None), net.open()];
    net.arrive_as(ann, "ann", "ann");
    net.forget_lines();
    ["JOIN #s", "MODE #s +S"].iter().for_each(|line| net.arrange(ann, line));
    net.arrive_as(plain, "ann", "ann");
    net.expect_only(ann, &[":ann!* PART #s :*", ":ann!* MODE ann -Z"]);
    assert!(!net.read(plain).concat().contains("#s"));
}

#[test]
fn connections_are_listed_and_closed_by_their_owner_alone() {
    let (mut net, [ann, cy]) = at_home();
    let phone = net.log_in("ann");
    let list = net.answer(ann, "NS CONNECTIONS");
    assert!(fits("** :*: ann from 10.0.0.1 on irc.test without TLS ** (this one)", &list[1]));
    assert!(fits("** :Connections: 2.", &list[3]));
    let close = format!("NS CONNECTIONS CLOSE {}", list[2].split(':').nth(2).unwrap());
    net.ask(cy, &close, &["** :Done", "** no such connection."]);
    net.send(ann, &close);
    net.expect_closed(phone, "Closed by the account's owner");
}

#[test]
fn an_account_may_keep_its_connections_apart() {
    let (mut net, [ann, _]) = at_home();
    net.arrange(ann, "NS SET MULTICLIENT OFF");
    let bot = net.open();
    net.arrive_as(bot, "ann", "bot");
    net.expect_among(bot, "001 bot :*");
    net.send(ann, "NS SET MULTICLIENT ON");
    net.expect_among(bot, ":bot!* NICK ann");
}

#[test]
fn a_seventeenth_connection_is_its_own_user_and_leaves_none_behind() {
    let (mut net, _) = gone_out();
    (0..16).for_each(|_| _ = net.log_in("ann"));
    let extra = net.open();
    net.arrive_as(extra, "ann", "extra");
    net.expect_among(extra, "001 extra :*");
    net.hang_up(extra);
    assert_eq!(net.core.status().users, 2);
}

#[test]
fn an_always_on_user_is_away_until_a_connection_comes() {
    let (mut net, cy) = gone_out();
    net.enable(cy, "away-notify");
    net.restore();
    net.ask(cy, "PRIVMSG ann :hi", &["301 cy ann :Not connected"]);
    let phone = net.log_in("ann");
    net.expect_only(cy, &[":ann!* AWAY"]);
    net.arrange(phone, "NS SET ALWAYS-ON OFF");
    net.hang_up(phone);
    net.expect_only(cy, &[":ann!* QUIT :*"]);
}

#[test]
fn it_comes_back_after_a_restart_but_not_into_strangers_channels() {
    let (mut before, _) = gone_out();
    let ann = before.log_in("ann");
    ["JOIN #b", "MODE ann +i"].iter().for_each(|line| before.arrange(ann, line));
    let mut net = Sim::new();
    let [di] = net.join_all("#b", ["di"]);
    net.start_services(before.stop_services());
    net.expect_only(di, &[]);
    let phone = net.open();
    net.arrive_as(phone, "ann", "ann");
    net.expect_in_order(phone, &["221 ann +i", "353 ann = #a :@ann"]);
}

#[test]
fn a_user_that_has_left_its_account_or_been_killed_is_not_brought_back() {
    let (mut net, cy) = gone_out();
    let mut backup = net.services.clone().unwrap();
    let ann = net.log_in("ann");
    net.arrange(ann, "NS LOGOUT");
    assert!(net.stop_services().users.is_empty());
    backup.offer.revision = 99;
    net.start_services(backup);
    net.expect_only(cy, &[]);
    assert_eq!(net.core.status().users, 2);
    assert!(net.services.unwrap().users.is_empty());
}

#[test]
fn a_user_with_no_connection_is_akicked_and_given_its_host() {
    let (mut net, [ann, bob, _]) = founded();
    ["JOIN #a", "NS SET ALWAYS-ON ON"].iter().for_each(|line| net.arrange(bob, line));
    net.hang_up(bob);
    net.enable(ann, "chghost");
    net.decree("VHOST bob b.example");
    net.decree("AKICK #a bob");
    net.expect_only(ann, &[":bob!* CHGHOST ~bob b.example", ":ChanServ!* KICK #a bob :*"]);
}

#[test]
fn a_user_with_no_connection_is_moved_when_its_channel_loses_its_name() {
    let (mut net, _) = gone_out();
    let mut services = net.stop_services();
    services.channels = founded().0.stop_services().channels;
    services.channels.values_mut().for_each(|record| record.1.source = None);
    services.offer.revision = 99;
    net.start_services(services);
    let di = net.connect("di");
    net.send(di, "JOIN #a");
    net.expect_among(di, "353 di = #a :@ann cy di");
}

#[test]
fn leaving_is_no_way_to_keep_anothers_nick() {
    for has_sibling in [false, true] {
        let (mut net, cy) = gone_out();
        let phone = net.log_in("ann");
        net.arrange(phone, "NICK bob");
        has_sibling.then(|| net.log_in("ann"));
        net.hang_up(phone);
        net.expect_only(cy, &[":bob!* NICK **"]);
    }
    let (mut net, cy) = gone_out();
    let phone = net.log_in("ann");
    net.arrange(phone, "NICK di");
    net.hang_up(phone);
    let mut services = StandIn::with_accounts(&["ann", "bob", "di"]);
    (services.offer.revision, services.offer.always_on_by_default) = (99, true);
    net.stop_services();
    net.start_services(services);
    net.expect_only(cy, &[":di!* NICK **"]);
}

#[test]
fn persistence_is_told_once_to_each_connection() {
    let mut net = Sim::served();
    let [ann, phone, cy] = [net.log_in("ann"), net.open(), net.connect("cy")];
    net.ask(cy, "PERSISTENCE GET", &["FAIL PERSISTENCE ACCOUNT_REQUIRED :*"]);
    [ann, phone].into_iter().for_each(|client| net.enable(client, "draft/persistence"));
    net.arrive_as(phone, "ann", "ann");
    net.send(phone, "CAP END");
    net.expect_in_order(phone, &["005 **", "PERSISTENCE STATUS DEFAULT OFF", "251 **"]);
    net.ask(ann, "PERSISTENCE SET MAYBE", &["FAIL PERSISTENCE INVALID_PARAMETERS :*"]);
    net.ask(ann, "PERSISTENCE SET on", &["PERSISTENCE STATUS ON ON"]);
    net.expect_only(phone, &["PERSISTENCE STATUS ON ON"]);
    net.arrange(ann, "PERSISTENCE SET DEFAULT");
    let mut services = net.stop_services();
    services.offer.always_on_by_default = true;
    net.start_services(services);
    net.expect_only(phone, &["PERSISTENCE STATUS DEFAULT ON"]);
}

#[test]
fn a_connection_is_shown_what_its_user_says_even_where_it_hears_nobody_else() {
    let mut net = Sim::served();
    net.join_all("#a", ["cy"]);
    let [ann, phone] = [net.log_in("ann"), net.log_in("ann")];
    ["JOIN #a", "MODE ann +D"].iter().for_each(|line| net.arrange(ann, line));
    for target in ["#a", "@#a"] {
        net.ask(ann, &format!("PRIVMSG {target} :hi"), &[]);
        net.expect_only(phone, &[&format!(":ann!* PRIVMSG {target} :hi")]);
    }
}

#[test]
fn a_long_burst_waits_for_the_client_and_the_replay_for_the_burst() {
    let (mut net, cy) = gone_out();
    net.reload(|settings| settings.limits.send_queue.0 = 16 << 10);
    let ann = net.log_in("ann");
    for n in 0..40 {
        net.send(ann, &format!("JOIN #c{n}"));
        net.send(ann, &format!("TOPIC #c{n} :{}", "x".repeat(300)));
    }
    net.hang_up(ann);
    net.send(cy, "PRIVMSG ann :missed");
    let phone = net.open();
    net.arrive_as(phone, "ann", "ann");
    let mut lines = net.read(phone);
    let count = |lines: &[String], pattern| lines.iter().filter(|it| fits(pattern, it)).count();
    assert!(lines.concat().len() < 8 << 10 && count(&lines, ":ann!* JOIN **") == 41);
    net.restore();
    lines.extend(net.read_pages(phone));
    assert_eq!(count(&lines, "366 **"), 41);
    assert!(fits(":cy!* PRIVMSG ann :missed", lines.last().unwrap()));
}

#[test]
fn a_private_channel_does_not_come_back_open_after_a_restart() {
    let (mut before, _) = gone_out();
    let ann = before.log_in("ann");
    before.arrange(ann, "MODE #a +sk key");
    let mut net = before.restarted();
    let di = net.connect("di");
    net.ask(di, "JOIN #a", &["475 di #a :*"]);
    assert!(!net.answer(di, "LIST").concat().contains("#a"));
}

#[test]
fn nor_does_one_whose_registration_was_dropped() {
    let (mut before, [ann, bob, _]) = founded();
    ["JOIN #a", "NS SET ALWAYS-ON ON"].iter().for_each(|line| before.arrange(bob, line));
    ["MODE #a +k key", "CS DROP #a"].iter().for_each(|line| before.arrange(ann, line));
    let mut net = before.restarted();
    let di = net.connect("di");
    net.ask(di, "JOIN #a", &["475 di #a :*"]);
}

#[test]
fn regaining_the_nick_of_ones_own_user_joins_it() {
    let (mut net, cy) = gone_out();
    let phone = net.connect("phone");
    net.send(phone, "NS REGAIN ann sesame");
    net.expect_in_order(phone, &["900 **", ":phone!* NICK ann", ":ann!* JOIN #a"]);
    net.expect_only(cy, &[]);
}
