//! MONITOR and WATCH.

use crate::sim::Sim;

#[test]
fn monitor_follows_a_nick_as_it_comes_and_goes() {
    let mut net = Sim::new();
    let [ann, bob] = net.connect_all(["ann", "bob"]);
    net.ask(ann, "MONITOR + BOB,cy", &["730 ann :bob!~bob@10.0.0.2", "731 ann :cy"]);
    net.restore();
    net.send(bob, "NICK Bob");
    net.send(bob, "NICK cy");
    net.send(bob, "QUIT");
    net.connect("bob");
    let news = ["731 ann :Bob", "730 ann :cy!*", "731 ann :cy", "730 ann :bob!~bob@10.0.0.3"];
    net.expect_only(ann, &news);
}

#[test]
fn the_monitor_list_is_shown_and_edited() {
    let mut net = Sim::new();
    let [ann, _] = net.connect_all(["ann", "bob"]);
    net.arrange(ann, "MONITOR + bob,cy,di");
    net.arrange(ann, "MONITOR + BOB");
    net.ask(ann, "MONITOR - DI,zed", &[]);
    net.ask(ann, "MONITOR L", &["732 ann :bob,cy", "733 ann :*"]);
    net.ask(ann, "MONITOR S", &["730 ann :bob!*", "731 ann :cy"]);
    net.ask(ann, "MONITOR C", &[]);
    net.connect_all(["cy", "di"]);
    let answers = [
        ("MONITOR L", "733 ann :*"),
        ("MONITOR +", "461 ann MONITOR :*"),
        ("MONITOR + a!b@c", "432 ann a!b@c :*"),
        ("MONITOR X", "FAIL MONITOR INVALID_PARAMS X :*"),
    ];
    net.ask_each(ann, &answers);
}

#[test]
fn a_nick_repeated_in_monitor_is_answered_once() {
    let mut net = Sim::new();
    let a = net.connect("a");
    net.ask(a, &format!("MONITOR + {}", "a,A,".repeat(120)), &["730 a :a!~a@10.0.0.1"]);
}

#[test]
fn watch_follows_a_nick_as_it_comes_and_goes() {
    let mut net = Sim::new();
    let [ann, bob] = net.connect_all(["ann", "bob"]);
    let (on, off) = ("604 ann bob ~bob 10.0.0.2 1700000000 :*", "605 ann cy * * 0 :*");
    net.ask(ann, "WATCH +bob +cy +#x", &[on, off, "432 ann #x :*"]);
    net.ask(ann, "WATCH", &[on, "607 ann :End of WATCH l"]);
    net.ask(ann, "WATCH L L L", &[on, off, "607 ann :End of WATCH L"]);
    net.ask(ann, "WATCH S", &["603 ann :You have 2 **", "606 ann :bob cy", "607 **"]);
    net.send(bob, "NICK cy");
    net.expect_only(ann, &["601 ann bob ~bob 10.0.0.2 **", "600 ann cy ~bob 10.0.0.2 **"]);
    net.ask_each(ann, &[("WATCH -cy", "602 ann cy ~bob **"), ("WATCH C", "608 ann :*")]);
    net.send(bob, "NICK bob");
    net.expect_only(ann, &[]);
}

#[test]
fn following_oneself_ends_with_the_connection() {
    let mut net = Sim::new();
    let ann = net.connect("ann");
    net.arrange(ann, "MONITOR + ann");
    net.arrange(ann, "WATCH +ann");
    net.ask(ann, "QUIT", &[":ann!* QUIT :*", "ERROR :*"]);
    net.connect("ann");
}
