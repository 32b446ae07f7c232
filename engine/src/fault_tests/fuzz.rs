//! Mutations of valid objects and locations. Each is read or refused, and none is a panic.

use fastrand::Rng;
use stemma_model::{BranchState, History, ObjectId, ObjectKind, Store, check_state, references};

use super::{fill, merge};
use crate::Repository;

fn mutated(valid: &[u8], random: &mut Rng) -> Vec<u8> {
    let mut bytes = valid.to_vec();
    for _ in 0..random.usize(1..3) {
        let (at, from) = (random.usize(..=bytes.len()), random.usize(..=valid.len()));
        match (random.u8(..8), bytes.get_mut(at)) {
            (0..3, Some(byte)) => *byte ^= 1 << random.u8(..8),
            (3, Some(byte)) => *byte = random.choice([0, 1, b'/', b'@', b':', 251, 252, 253, 255]).unwrap(),
            (4, Some(_)) => drop(bytes.remove(at)),
            (5, _) => bytes.truncate(at),
            _ => drop(bytes.splice(at..at, valid[from..].iter().copied().take(random.usize(1..9)))),
        }
    }
    bytes
}

/// A history with every kind of object but a super commit, and maps large enough to fork.
fn sample() -> Repository {
    let repo = Repository::in_memory().unwrap();
    fill(&repo).and_then(|()| merge(&repo)).unwrap();
    repo.edit("Grow", |edit| {
        edit.put("A/large", &vec![7; 3 << 19][..])?;
        edit.symlink("A/link", "large")?;
        (0..40).try_for_each(|nth| edit.mkdir(format!("A/many/{nth}")))
    })
    .unwrap();
    repo
}

#[test]
fn a_mutated_object_is_read_or_refused() {
    let (store, mut random) = (sample().database.read().unwrap(), Rng::with_seed(1));
    let objects = store.objects_other_than([]).unwrap().map(Result::unwrap);
    let (mut read, mut refused) = (0, 0);
    for object in objects.filter(|object| object.kind != ObjectKind::Blob) {
        references(object.kind, &object.bytes).unwrap();
        assert!(references(ObjectKind::SuperCommit, &object.bytes).is_err());
        for _ in 0..100 {
            let outcome = references(object.kind, &mutated(&object.bytes, &mut random));
            *if outcome.is_ok() { &mut read } else { &mut refused } += 1;
        }
    }
    assert!(read > 100 && refused > 100, "{read} read and {refused} refused");
}

/// Stores a copy of an object with a mutation in it or, if it is a state or a fork, perhaps in a node below.
fn forge(store: &Store, kind: ObjectKind, id: ObjectId, random: &mut Rng) -> ObjectId {
    let bytes = store.get(kind, id).unwrap();
    let mut nodes = references(kind, &bytes).unwrap();
    nodes.retain(|(kind, _)| matches!(kind, ObjectKind::Elements | ObjectKind::Links));
    let forged = match random.choice(nodes).filter(|_| random.u8(..4) > 0) {
        Some((kind, id)) => {
            bstr::ByteSlice::replace(&*bytes, id.as_bytes(), forge(store, kind, id, random).as_bytes())
        }
        None => mutated(&bytes, random),
    };
    store.put(kind, &forged, None).unwrap()
}

#[test]
fn a_mutated_state_is_refused_or_is_a_tree() {
    let (store, mut random) = (sample().database.read().unwrap(), Rng::with_seed(2));
    let objects = store.objects_other_than([]).unwrap().map(Result::unwrap);
    let mut states: Vec<_> = objects.filter(|it| it.kind == ObjectKind::State).map(|it| it.id).collect();
    states.retain(|&id| BranchState::load(&store, id.into()).unwrap().txn.is_some());
    assert!(states.contains(&History(&store).head().unwrap().revision.root.into()));
    let mut refused = 0;
    for &state in states.iter().cycle().take(2000) {
        let forged = forge(&store, ObjectKind::State, state, &mut random).into();
        if check_state(&store, forged).is_err() {
            refused += 1;
            continue;
        }
        let branch = stemma_model::Branch::open(&store, forged).unwrap();
        for (name, node) in branch.children(branch.root()).unwrap() {
            assert_eq!(branch.element(node).unwrap().place.unwrap().name, name);
        }
    }
    assert!(refused > 1000, "{refused} refused");
}

#[test]
fn a_mutated_location_is_read_or_refused() {
    let (view, mut random) = (sample().snapshot().unwrap(), Rng::with_seed(3));
    let by_id = format!("A@{}", view.head.id);
    let valid = ["^/A/core/util.c@r3", "A/é@x.c@", "B@HEAD", "git:0123abcd/é", "1:git:abcd", "^", &by_id];
    for text in valid.iter().cycle().take(5000).map(|text| mutated(text.as_bytes(), &mut random)) {
        let range = view.revision_range(&String::from_utf8_lossy(&text)).err();
        assert!(!range.is_some_and(|error| error.is_damage()), "{}", text.escape_ascii());
        for outcome in [view.locate(&text), view.locate_branch(&text)] {
            match outcome {
                Ok(found) => assert!(view.tree_at(found.revision).is_ok(), "{found}"),
                Err(error) => assert!(!error.is_damage(), "{}: {error}", text.escape_ascii()),
            }
        }
    }
}
