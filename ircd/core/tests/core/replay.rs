//! What counts as missed by an always-on user.

use ermine_core::Input;
use ermine_ipc::clients::{ListenerId, Report};

use crate::sim::{Client, Sim, endpoint};

/// ann is always on, and in `#a` with cy.
fn staying(open: impl Fn(&mut Sim) -> Client) -> (Sim, [Client; 2]) {
    let mut net = Sim::served();
    let [ann, cy] = [open(&mut net), net.open_tls(None)];
    net.arrive_as(ann, "ann", "ann");
    net.register(cy, "cy");
    net.forget_lines();
    ["NS SET ALWAYS-ON ON", "JOIN #a"].iter().for_each(|line| net.arrange(ann, line));
    net.arrange(cy, "JOIN #a");
    (net, [ann, cy])
}

fn replayed(net: &mut Sim) -> String {
    let phone = net.open();
    net.arrive_as(phone, "ann", "ann");
    net.texts(phone)
}

#[test]
fn a_channel_for_tls_is_not_replayed_in_plain_text() {
    let (mut net, [ann, cy]) = staying(|net| net.open_tls(None));
    net.arrange(ann, "MODE #a +S");
    net.hang_up(ann);
    net.say(cy, "#a", "secret");
    net.say(cy, "ann", "private");
    assert_eq!(replayed(&mut net), "private");
}

#[test]
fn what_a_connection_was_sent_before_a_fault_counts_as_missed() {
    for is_listener_lost in [false, true] {
        let (mut net, [ann, cy]) = staying(|net| net.open_on(ListenerId(2), endpoint("10.2.0.1")));
        net.say(cy, "ann", "answered");
        net.advance(10);
        net.send(ann, "PRIVMSG cy :\x01PING\x01");
        net.say(cy, "ann", "unread");
        net.step(match is_listener_lost {
            true => Input::ListenerGone(ann.listener),
            false => Input::Listener(ann.listener, Report::Closed(ann.token, "SendQ exceeded")),
        });
        assert_eq!(replayed(&mut net), "unread");
    }
}

fn arrive_in_background(net: &mut Sim) -> Client {
    let client = net.open();
    net.enable(client, "draft/pre-away draft/chathistory");
    net.send(client, "AWAY *");
    net.arrive_as(client, "ann", "ann");
    net.send(client, "CAP END");
    net.expect_among(client, "001 ann :*");
    client
}

#[test]
fn a_connection_with_nobody_at_it_does_not_use_up_the_replay() {
    for (has_restarted, has_left) in [(false, true), (false, false), (true, true), (true, false)] {
        let (mut net, [ann, mut cy]) = staying(Sim::open);
        net.hang_up(ann);
        if has_restarted {
            net = net.restarted();
            cy = net.connect("cy");
        }
        net.say(cy, "ann", "missed");
        let background = arrive_in_background(&mut net);
        if has_left {
            net.send(background, "QUIT");
        }
        assert_eq!(replayed(&mut net), "missed");
    }
}

#[test]
fn what_was_read_before_stepping_away_is_not_replayed() {
    let (mut net, [ann, cy]) = staying(Sim::open);
    let phone = net.log_in("ann");
    net.hang_up(phone);
    net.say(cy, "ann", "read");
    ["CAP REQ draft/pre-away", "AWAY *", "QUIT"].iter().for_each(|line| net.send(ann, line));
    assert_eq!(replayed(&mut net), "");
}

#[test]
fn a_message_that_nobody_would_ever_read_is_refused() {
    let (mut net, [ann, cy]) = staying(Sim::open);
    net.arrange(ann, "NS SET HISTORY OFF");
    net.ask(cy, "PRIVMSG ann :heard", &[]);
    net.hang_up(ann);
    net.ask(cy, "PRIVMSG ann :lost", &["404 cy ann :They are not connected*"]);
}

#[test]
fn a_restart_does_not_move_the_time_of_its_joining() {
    let (mut before, [ann, _]) = staying(Sim::open);
    before.arrange(ann, "CS REGISTER #a");
    let since = |net: &Sim| {
        let network = net.core.network();
        let user = network.user_named("ann").unwrap();
        network.channel_named("#a").unwrap().member(user.id).unwrap().since
    };
    let mut net = Sim::new();
    net.advance(60_000);
    net.start_services(before.stop_services());
    assert_eq!(since(&net), since(&before));
}
