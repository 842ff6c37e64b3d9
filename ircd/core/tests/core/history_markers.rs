//! MARKREAD.

use crate::sim::Sim;

#[test]
fn a_marker_only_advances_and_comes_with_each_join() {
    let mut net = Sim::new();
    let [ann, bob] = net.connect_all(["ann", "bob"]);
    [ann, bob].into_iter().for_each(|client| net.arrange(client, "CAP REQ draft/read-marker"));
    let marker = "MARKREAD #a timestamp=2020-01-01T00:00:00.000Z";
    let answers = [
        ("MARKREAD #a", "MARKREAD #a *"),
        (marker, marker),
        ("MARKREAD #a timestamp=2019-01-01T00:00:00.000Z", marker),
        ("MARKREAD bob timestamp=2262-01-01T00:00:00.000Z", "MARKREAD bob timestamp=2023-*"),
        ("MARKREAD", "FAIL MARKREAD NEED_MORE_PARAMS :*"),
        ("MARKREAD #a *", "FAIL MARKREAD INVALID_PARAMS * :*"),
        ("MARKREAD a,b", "FAIL MARKREAD INVALID_PARAMS a,b :*"),
    ];
    net.ask_each(ann, &answers);
    net.restore();
    net.ask(
        ann,
        "JOIN #A",
        &[":ann!* JOIN #A", "MARKREAD #A timestamp=2020-*", "353 **", "366 **"],
    );
    net.ask(bob, "JOIN #a", &[":bob!* JOIN #A", "MARKREAD #A *", "353 **", "366 **"]);
}

#[test]
fn markers_end_with_the_login_that_set_them() {
    let mut net = Sim::served();
    let ann = net.log_in("ann");
    net.arrange(ann, "MARKREAD lover timestamp=2020-01-01T00:00:00.000Z");
    net.arrange(ann, "NS IDENTIFY bob sesame");
    net.ask(ann, "MARKREAD lover", &["MARKREAD lover *"]);
}

#[test]
fn markers_and_played_events_follow_a_rename() {
    let mut net = Sim::new();
    let [ann] = net.join_all("#a", ["ann"]);
    net.arrange(ann, "CAP REQ :draft/event-playback draft/channel-rename");
    let scene = ["TOPIC #a :t", "MARKREAD #a timestamp=2020-01-01T00:00:00.000Z", "RENAME #a #b"];
    scene.iter().for_each(|line| net.arrange(ann, line));
    net.ask(ann, "MARKREAD #b", &["MARKREAD #b timestamp=2020-*"]);
    net.ask(ann, "CHATHISTORY LATEST #b * 9", &[":ann!* JOIN #b", ":ann!* TOPIC #b :t"]);
}
