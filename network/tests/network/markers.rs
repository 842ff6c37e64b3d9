//! Read markers merge to the same bounded set in any order.

use ermine_network::ReadMarkers;

#[test]
fn the_latest_markers_are_kept_in_whatever_order_they_come() {
    let mut rng = fastrand::Rng::with_seed(1);
    let one = |_| ReadMarkers::one(&format!("#{}", rng.u16(..400)), rng.u64(..300));
    let mut writes = Vec::from_iter((0..1_000).map(one));
    let [first, second] = [(); 2].map(|()| {
        rng.shuffle(&mut writes);
        let mut all = ReadMarkers::default();
        writes.iter().for_each(|write| drop(all.merge(write)));
        all
    });
    assert_eq!(first, second);
    assert_eq!((0..400).filter_map(|n| first.get(&format!("#{n}"))).count(), ReadMarkers::MAX);
}
