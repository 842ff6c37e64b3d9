//! The table against the ordered map that it stands in for.

use std::collections::BTreeMap;

use ermine_network::Table;

#[test]
fn a_table_reads_and_encodes_as_an_ordered_map() {
    let mut rng = fastrand::Rng::with_seed(1);
    let (mut table, mut map) = (Table::<u8, u32>::default(), BTreeMap::new());
    for _ in 0..1000 {
        let (key, value) = (rng.u8(..40), rng.u32(..));
        match rng.u8(..10) {
            0 => {
                table.retain(|_, it| *it % 8 != value % 8);
                map.retain(|_, it| *it % 8 != value % 8);
            }
            1..4 => assert_eq!(table.remove(&key), map.remove(&key)),
            _ => {
                assert_eq!(table.get_or_insert_with(key, || value), map.entry(key).or_insert(value))
            }
        }
        let bytes = minicbor::to_vec(&table).unwrap();
        assert_eq!(bytes, minicbor::to_vec(&map).unwrap());
        assert!(table.after(Some(key)).eq(map.range(key + 1..)));
        assert!(minicbor::decode::<Table<u8, u32>>(&bytes).unwrap().iter().eq(&map));
    }
}
