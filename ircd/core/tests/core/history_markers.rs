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
