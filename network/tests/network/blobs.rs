//! Secrets travel by request, named by their digest.

use sha2::{Digest, Sha256};

use crate::cluster::{Cluster, Weather, config};

fn line() -> Cluster {
    Cluster::formed(3, &[(0, 1), (1, 2)], &config())
}

fn want(cluster: &mut Cluster, at: usize, blob: &[u8]) {
    cluster[at].log.want_blob(Sha256::digest(blob).into());
    cluster.settle(at);
}

#[test]
fn a_blob_comes_in_chunks_from_a_node_that_is_no_neighbour() {
    let mut cluster = line();
    let blob: Vec<_> = (0..300_000_u32).map(|n| (n % 251) as u8).collect();
    cluster.weather = Weather { loss: 0.1, duplication: 0.3, jitter: 50 };
    cluster[0].log.hold_blob(blob.clone());
    want(&mut cluster, 2, &blob);
    cluster.run(40_000);
    assert!(cluster[2].diary.blobs == [blob]);
    assert!(cluster[1].diary.blobs.is_empty());
}

#[test]
fn a_blob_is_asked_for_until_somebody_has_it_and_is_then_served_on() {
    let mut cluster = line();
    want(&mut cluster, 1, b"hashes");
    cluster.run(20_000);
    cluster[0].log.hold_blob(b"hashes".into());
    cluster.run_until("blob", 5_000, |cluster| cluster[1].diary.blobs == [b"hashes"]);
    cluster.set_links(&[(0, 1)], false);
    want(&mut cluster, 2, b"hashes");
    cluster.run_until("blob", 5_000, |cluster| cluster[2].diary.blobs == [b"hashes"]);
}

#[test]
fn only_the_last_four_blobs_are_held() {
    let mut cluster = Cluster::new(0, 1, &[], &config());
    (0..6).for_each(|n| cluster[0].log.hold_blob(vec![n]));
    (0..6).for_each(|n| want(&mut cluster, 0, &[n]));
    assert_eq!(cluster[0].diary.blobs, [[2], [3], [4], [5]]);
}

#[test]
fn a_download_past_its_limit_is_never_taken() {
    let mut cluster = Cluster::formed(2, &[(0, 1)], &config());
    let blob = vec![7; (16 << 20) + 1];
    cluster[0].log.hold_blob(blob.clone());
    cluster.tape = Some(Vec::new());
    want(&mut cluster, 1, &blob);
    cluster.run_until("a second try", 20_000, |cluster| {
        let sent = cluster.tape.iter().flatten().map(|(_, packet)| packet.len());
        sent.sum::<usize>() > blob.len() + (1 << 20)
    });
    assert!(cluster[1].diary.blobs.is_empty());
}
