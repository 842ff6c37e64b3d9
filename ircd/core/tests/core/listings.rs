//! LIST, and the pacing of long replies.

use ermine_settings::Size;

use crate::sim::{Client, Sim};

const SEND_QUEUE: usize = 8 << 10;

/// The smallest send queue, ann in this many channels, and bob in none.
pub fn crowded(channels: usize) -> (Sim, Client, Client) {
    let mut net = Sim::with(|settings| {
        settings.limits.send_queue = Size(SEND_QUEUE);
        settings.limits.channels_per_user = channels;
    });
    let [ann, bob] = net.connect_all(["ann", "bob"]);
    (0..channels).for_each(|n| net.arrange(ann, &format!("JOIN #{n}")));
    (net, ann, bob)
}

/// Checks each page against the send queue, and that a later command is answered last.
fn read_in_small_pages(net: &mut Sim, client: Client) -> Vec<String> {
    net.send(client, "PING end");
    let mut pages = vec![net.read(client)];
    while net.drain(client) {
        pages.push(net.read(client));
    }
    assert!(pages.iter().all(|page| page.concat().len() < SEND_QUEUE / 2));
    let mut lines = pages.concat();
    assert_eq!(lines.pop().unwrap(), "PONG irc.test :end");
    lines
}

#[test]
fn list_filters_by_mask_size_and_age() {
    let mut net = Sim::with(|settings| settings.limits.ping_interval.0 *= 100);
    let [ann, bob] = net.join_all("#old", ["ann", "bob"]);
    net.advance(10 * 60_000);
    net.arrange(ann, "JOIN #new");
    net.arrange(ann, "TOPIC #old :Hi");
    net.advance(2 * 60_000);
    let (old, new) = ("322 bob #old 2 :Hi", "322 bob #new 1 :");
    let cases: [(&str, &[&str]); 13] = [
        ("", &[old, new]),
        ("#NEW,#x", &[new]),
        ("#o*,*w", &[old, new]),
        ("!#o*", &[new]),
        (">1", &[old]),
        ("<2", &[new]),
        ("C>5", &[old]),
        ("C<5", &[new]),
        ("T<5", &[old]),
        ("T>5", &[]),
        ("T>1", &[old]),
        (">0,C<5,#*", &[new]),
        ("C>18446744073709551615", &[]),
    ];
    for (filter, found) in cases {
        let replies = [&["321 bob Channel :*"], found, &["323 bob :*"]].concat();
        net.ask(bob, &format!("LIST {filter}"), &replies);
    }
}

#[test]
fn list_never_fills_the_send_queue_and_later_lines_follow_it() {
    let (mut net, ann, bob) = crowded(100);
    (0..100).for_each(|n| net.arrange(ann, &format!("TOPIC #{n} :{}", "t".repeat(320))));
    net.send(bob, "LIST");
    let lines = read_in_small_pages(&mut net, bob);
    let names = lines[1..101].iter().map(|line| line.split(' ').nth(2).unwrap().to_owned());
    assert!(names.eq((0..100).map(|n| format!("#{n}"))));
    assert_eq!(lines[101..], ["323 bob :End of /LIST"]);
}

#[test]
fn one_join_of_many_channels_never_fills_the_send_queue() {
    let (mut net, ann, bob) = crowded(60);
    (0..60).for_each(|n| net.arrange(ann, &format!("TOPIC #{n} :{}", "t".repeat(320))));
    net.arrange(ann, "MODE #59 +k key");
    let names: Vec<_> = (0..60).map(|n| format!("#{n}")).collect();
    net.send(bob, &format!("JOIN {} {}key", names.join(","), ",".repeat(59)));
    net.restore();
    let lines = read_in_small_pages(&mut net, bob);
    let joins = lines.iter().filter_map(|line| line.strip_prefix(":bob!~bob@10.0.0.2 JOIN "));
    assert_eq!(Vec::from_iter(joins), names);
}

#[test]
fn a_list_in_progress_skips_what_has_gone_or_become_secret() {
    let (mut net, ann, bob) = crowded(6);
    net.ask(bob, "LIST", &["321 **", "322 bob #0 **", "322 bob #1 **", "322 bob #2 **"]);
    net.arrange(ann, "PART #2,#3");
    net.arrange(ann, "MODE #4 +s");
    net.drain(bob);
    net.expect_only(bob, &["322 bob #5 **", "323 **"]);
}

#[test]
fn a_search_that_finds_nothing_still_lets_others_in() {
    let (mut net, ann, bob) = crowded(2_100);
    net.ask(bob, "LIST #x", &["321 **"]);
    net.ask(ann, "PING x", &["PONG **"]);
    assert_eq!(net.read_pages(bob), ["323 bob :End of /LIST"]);
}

#[test]
fn who_and_etrace_come_in_pages() {
    let (mut net, ann, _) = crowded(1);
    net.make_operator(ann);
    let [cy, ..] = net.join_all("#0", ["cy", "di", "ed", "flo", "gus"]);
    for (line, users) in [("WHO #0", 6), ("WHO *", 7), ("ETRACE", 7)] {
        assert_eq!(net.answer(ann, line).len(), 3);
        net.restore();
        assert_eq!(net.read_pages(ann).len(), users - 3 + 1);
    }
    net.arrange(ann, "MODE #0 +s");
    net.send(cy, "WHO #0");
    net.arrange(ann, "KICK #0 cy");
    assert_eq!(net.read_pages(cy), ["315 cy #0 :End of WHO list"]);
}

#[test]
fn long_answers_wait_for_the_client_to_read() {
    let (mut net, ann, _) = crowded(1);
    net.reload(|settings| settings.motd = Some(vec!["m".repeat(300); 10]));
    (0..5).for_each(|_| net.send(ann, "MOTD"));
    for _ in 0..5 {
        assert_eq!(net.read(ann).len(), 12);
        assert!(net.drain(ann));
    }
    net.ask(ann, "PING x", &["PONG **"]);
}

#[test]
fn a_client_that_never_reads_its_list_times_out() {
    let (mut net, _, bob) = crowded(10);
    net.send(bob, "LIST");
    net.advance(180_000);
    net.expect_closed(bob, "Ping timeout: 180 seconds");
}
