//! Services and shared users across nodes.

use ermine_calls::FromServices;
use ermine_core::ServicesState;
use ermine_simulator::{Damage, Stimulus};
use ermine_stand_in::StandIn;

use crate::conversation::Net;

#[test]
fn an_always_on_user_outlasts_its_node() {
    let mut net = Net::with_services(0);
    let (ann, cy) = (net.log_in(2, "ann"), net.user(1, "cy"));
    net.gather(&[ann, cy], &["PERSISTENCE SET ON"]);
    net.power_off(2);
    net.run_for(10_000);
    net.expect(cy, &[]);
    let phone = net.log_in(1, "ann");
    net.ask(phone, "NAMES #a", "* 353 ann = #a :*@ann*");
}

#[test]
fn an_account_in_use_on_both_sides_of_a_split_becomes_one_user() {
    let mut net = Net::with_services(0);
    let ann = net.log_in(2, "ann");
    net.say(ann, "JOIN #a");
    net.split_off(&[2]);
    let phone = net.log_in(0, "ann");
    net.say(phone, "JOIN #b");
    net.rejoin();
    net.expect_among(phone, ":ann JOIN #a");
    net.expect_among(ann, ":ann JOIN #b");
}

#[test]
fn a_user_that_joins_a_name_on_both_sides_of_a_split_is_never_shown_two_channels() {
    let mut net = Net::with_services(0);
    let (ann, phone) = (net.log_in(0, "ann"), net.log_in(2, "ann"));
    net.split_off(&[2]);
    [ann, phone].into_iter().for_each(|client| net.ask(client, "JOIN #a", "* 366 *"));
    net.rejoin();
    net.expect(ann, &[]);
    net.expect(phone, &[":ann PART #a :Merging*", ":ann JOIN #a", "* 353 * :@ann", "* 366 *"]);
}

#[test]
fn an_oper_that_crosses_an_attachment_is_undone() {
    let mut net = Net::with_services(0);
    let (ann, cy) = (net.log_in(2, "ann"), net.user(0, "cy"));
    net.cut_off(&[2]);
    let thief = net.log_in(0, "ann");
    net.ask(ann, "OPER admin secret", "* 381 *");
    net.rejoin();
    net.ask(thief, "KILL cy :x", "* 481 *");
    net.expect(cy, &[]);
}

#[test]
fn a_call_is_refused_promptly_beyond_a_split() {
    let mut net = Net::with_services(0);
    let cy = net.user(2, "cy");
    net.cut_off(&[0]);
    net.send(cy, "NS IDENTIFY ann sesame");
    net.run_for(5_000);
    net.expect(cy, &[":NickServ NOTICE cy :Services are away*"]);
    net.rejoin();
    net.ask(cy, "NS IDENTIFY ann sesame", "* 900 cy *");
}

#[test]
fn other_services_stand_by_unless_they_lead_the_same_store() {
    let mut net = Net::with_services(0);
    let ann = net.log_in(1, "ann");
    let mut second = StandIn::with_accounts(&["ann", "bob"]);
    for (store, fence, reason) in [(2, 9, "in another store"), (1, 1, "serve the same store")] {
        (second.offer.store, second.offer.fence) = (store, fence);
        net.input(2, Stimulus::Services(Box::new(FromServices::Offer(second.offer.clone()))));
        let state = net.core(2).services_state();
        assert!(matches!(state, ServicesState::StandingBy(why) if why.contains(reason)));
    }
    second.offer.fence = 2;
    net.install_services(2, second);
    net.settle();
    assert!(matches!(net.core(0).services_state(), ServicesState::StandingBy(_)));
    assert_eq!(net.core(2).services_state(), ServicesState::Serving);
    net.expect(ann, &[]);
    net.ask(ann, "NS LOGOUT", "* 901 ann *");
}

#[test]
fn a_connection_ends_a_merge_knowing_its_nick_when_both_users_claimed_it() {
    let mut net = Net::with_services(0);
    let ann = net.log_in(2, "ann");
    net.say(ann, "JOIN #a");
    net.split_off(&[2]);
    let phone = net.log_in(0, "ann");
    net.say(phone, "NICK both");
    net.run_for(1_000);
    net.say(ann, "NICK both");
    net.rejoin();
    // The view's checker holds every line to the nick that the client was last told.
    net.expect_among(phone, ":* JOIN #a");
    net.say(phone, "PRIVMSG #a :one user");
    net.expect_among(ann, ":* PRIVMSG #a :one user");
}

#[test]
fn leaving_from_a_node_that_started_later_repeats_nothing() {
    let mut net = Net::with_services(0);
    let (ann, cy) = (net.log_in(0, "ann"), net.user(0, "cy"));
    net.gather(&[ann, cy], &["PERSISTENCE SET ON"]);
    net.say(cy, "PRIVMSG #a :read");
    net.say(ann, "QUIT");
    net.power_off(2);
    net.boot(2, false);
    net.settle();
    let phone = net.log_in(2, "ann");
    net.say(phone, "QUIT");
    net.say(cy, "PRIVMSG #a :missed");
    let laptop = net.connect_as(0, "ann", "", Some("ann"));
    net.run_for(300);
    let said = Vec::from_iter(net.read(laptop).into_iter().filter(|it| it.contains("PRIVMSG #a")));
    assert_eq!(said, [":cy PRIVMSG #a :missed"]);
}

#[test]
fn two_connections_that_log_out_at_once_do_not_go_on_sharing_a_user() {
    let mut net = Net::with_services(1);
    let [ann, phone] = [0, 2].map(|node| net.log_in(node, "ann"));
    net.send(ann, "NS LOGOUT");
    // The call is on its way and its answer comes back, but what n0 makes of it does not get out.
    net.damage(vec![(0, 1)], Damage::Silent);
    net.run_for(100);
    net.say(phone, "NS LOGOUT");
    net.rejoin();
    let said = [ann, phone].map(|client| net.read(client).concat());
    assert!(said.iter().all(|lines| lines.contains(" 901 ")), "{said:?}");
    assert_eq!(said.iter().filter(|lines| lines.contains("ERROR")).count(), 1, "{said:?}");
}

#[test]
fn an_akick_holds_when_the_connection_that_joined_past_it_ends_unaware() {
    for node_dies in [false, true] {
        let mut net = Net::with_services(0);
        let (bob, ann, phone) = (net.log_in(0, "bob"), net.log_in(1, "ann"), net.log_in(2, "ann"));
        net.gather(&[bob], &["CS REGISTER #a"]);
        net.damage(vec![(0, 2), (1, 2)], Damage::Silent);
        net.say(bob, "CS AKICK #a ann");
        net.say(phone, "JOIN #a");
        if node_dies {
            net.power_off(2);
            net.run_for(10_000);
        } else {
            net.say(phone, "QUIT");
        }
        net.rejoin();
        net.expect_among(ann, ":ChanServ KICK #a ann :*");
    }
}
