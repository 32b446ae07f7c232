use std::collections::{BTreeMap, BTreeSet};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::Database;

type Edits = Vec<(Vec<u8>, Option<Vec<u8>>)>;

/// Keys from a small alphabet, so that they collide and share prefixes.
fn edits() -> impl Strategy<Value = Edits> {
    let key = prop::collection::vec(prop::sample::select(vec![0x11u8, 0x12, 0x21, 0xff]), 0..5);
    let edit = (key.prop_map(|key| [key, vec![0]].concat()), prop::option::weighted(0.6, any::<[u8; 1]>()));
    prop::collection::vec(edit.prop_map(|(key, value)| (key, value.map(Vec::from))), 0..200)
}

fn apply(map: &mut Map, model: &mut BTreeMap<Vec<u8>, Vec<u8>>, edits: Edits) {
    for (key, value) in edits {
        map.set(key.clone(), value.clone()).unwrap();
        match value {
            Some(value) => model.insert(key, value),
            None => model.remove(&key),
        };
    }
}

fn empty() -> Map {
    Map::open(&Database::in_memory().unwrap().read().unwrap(), ObjectKind::Links, None)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn equal_maps_have_equal_hashes_whatever_the_order_of_edits(batches in prop::collection::vec(edits(), 1..6)) {
        let (mut map, mut model) = (empty(), BTreeMap::new());
        for batch in batches {
            apply(&mut map, &mut model, batch);
            let mut direct = empty();
            model.iter().for_each(|(key, value)| direct.set(key.clone(), Some(value.clone())).unwrap());
            prop_assert_eq!(map.save().unwrap(), direct.save().unwrap());
        }
    }

    #[test]
    fn the_added_nodes_are_those_that_the_old_map_lacks(first in edits(), second in edits(), kept in 0..200usize) {
        let nodes = |map: &Map, olds: &[ObjectId]| -> BTreeSet<_> {
            map.nodes_added_to(olds).unwrap().into_iter().map(|(id, _)| id).collect()
        };
        let mut old = empty();
        apply(&mut old, &mut BTreeMap::new(), first);
        let old_root = old.save().unwrap();
        let mut new = old.clone();
        apply(&mut new, &mut BTreeMap::new(), second.into_iter().take(kept).collect());
        new.save().unwrap();
        prop_assert_eq!(nodes(&new, old_root.as_slice()), &nodes(&new, &[]) - &nodes(&old, &[]));
    }

    #[test]
    fn reads_and_diffs_agree_with_a_plain_map(first in edits(), second in edits()) {
        let (mut old, mut old_model) = (empty(), BTreeMap::new());
        apply(&mut old, &mut old_model, first);
        old.save().unwrap();
        let (mut new, mut model) = (old.clone(), old_model.clone());
        apply(&mut new, &mut model, second);

        let keys: BTreeSet<_> = old_model.keys().chain(model.keys()).collect();
        for &key in &keys {
            prop_assert_eq!(new.get(key, |value| Ok(value.to_vec())).unwrap(), model.get(key).cloned());
        }
        for prefix in [&[][..], &[0x11], &[0x12, 0xff]] {
            let expected: Vec<_> = model.clone().into_iter().filter(|(key, _)| key.starts_with(prefix)).collect();
            prop_assert_eq!(new.scan(prefix).unwrap(), expected);
        }
        let expected = keys.into_iter().map(|key| (key.clone(), old_model.get(key).cloned(), model.get(key).cloned()));
        let found = old.diff(&new, |it| Ok((it.key.to_vec(), it.old.map(Vec::from), it.new.map(Vec::from))));
        prop_assert_eq!(found.unwrap(), Vec::from_iter(expected.filter(|(_, old, new)| old != new)));
    }
}
