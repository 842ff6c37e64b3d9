//! Keys, ids and node numbers.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::thread;

use ermine_mesh::{Error, Key, PeerId};

#[test]
fn racing_creators_get_one_private_key() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("mesh.key");
    let ids = thread::scope(|scope| {
        let racers = [(); 4].map(|()| scope.spawn(|| Key::load_or_create(&path).unwrap().id()));
        racers.map(|racer| racer.join().unwrap())
    });
    assert_eq!(ids, [Key::from_bytes(&fs::read(&path).unwrap()).unwrap().id(); 4]);
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn a_damaged_key_is_reported_and_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("mesh.key");
    let good = Key::generate().to_bytes();
    let mut flipped = good.clone();
    flipped[10] ^= 1;
    for bytes in [&[][..], &good[..40], &flipped] {
        fs::write(&path, bytes).unwrap();
        assert!(matches!(Key::load_or_create(&path), Err(Error::DamagedKeyFile(_))));
        assert_eq!(fs::read(&path).unwrap(), bytes);
    }
    let no_folder = Key::load_or_create(&folder.path().join("missing/mesh.key"));
    assert!(matches!(no_folder, Err(Error::KeyFile { .. })));
}

#[test]
fn an_id_is_parsed_as_it_is_shown() {
    let id = Key::generate().id();
    let text = id.to_string();
    assert_eq!(text.parse::<PeerId>().unwrap(), id);
    for bad in ["", "12D3KooW...", &text[..51], &format!("{text}1")] {
        assert!(bad.parse::<PeerId>().is_err(), "{bad}");
    }
}

#[test]
fn the_node_number_of_an_id_never_changes() {
    let id: PeerId = "12D3KooW9pP4Seg3kZYhySpuVjn1RPdQBsUFZKiFxGMGQN5MeL6A".parse().unwrap();
    assert_eq!(id.node_number(), 0x3850f1de);
}
