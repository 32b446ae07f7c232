use std::cell::RefCell;
use std::rc::Rc;

use stemma_model::{ObjectKind, added_by, codec};

use super::*;
use crate::Merge;
use crate::sync::ledger;
use crate::sync::parcel::pack_batch;
use crate::sync::protocol::BATCH_BYTES;

fn bytes(report: &SyncReport) -> u64 {
    report.traffic.bytes_sent + report.traffic.bytes_received
}

#[test]
fn a_small_change_to_a_large_tree_costs_little_either_way() {
    let there = origin();
    edit(&there, |edit| {
        (0..2000).try_for_each(|n| edit.put(format!("trunk/{}/{n}", n % 50), &noise(n, 40)[..]))
    });
    let here = there.clone_in_memory().unwrap();
    put(&here, "trunk/7/7", "edited");
    let pushed = sync(&here, &there);
    edit(&there, |edit| {
        edit.branch("trunk", "copy")?;
        edit.mv("trunk/8", "trunk/9/moved")?;
        edit.put("trunk/9/new", &b"new"[..])
    });
    let pulled = sync(&here, &there);
    for report in [pushed, pulled] {
        assert!(report.traffic.requests == 3 && bytes(&report) < 20_000, "{report:?}");
    }
}

#[test]
fn content_that_the_other_side_has_is_not_sent_and_an_edit_goes_as_a_delta() {
    let (here, there) = pair();
    for (name, size) in [("trunk/one-blob", 600_000), ("trunk/chunks", 3_000_000)] {
        let mut content = noise(size as u64, size);
        edit(&here, |edit| edit.put(name, &content[..]));
        assert!(bytes(&sync(&here, &there)) > size as u64);
        edit(&here, |edit| edit.copy(name, format!("{name}-copy")));
        content.splice(size / 2..size / 2, *b"inserted");
        edit(&here, |edit| edit.put(name, &content[..]));
        assert!(bytes(&sync(&here, &there)) < 10_000);
        assert!(there.snapshot().unwrap().read(name).unwrap() == content);
    }
}

#[test]
fn a_clone_has_the_same_revisions_under_the_same_numbers() {
    let repo = origin();
    edit(&repo, |edit| edit.branch("trunk", "side").and_then(|()| edit.mkbranch("trunk/nested")));
    edit(&repo, |edit| edit.put("side/dir/x", &b"x"[..]).and_then(|()| edit.symlink("side/link", "a")));
    edit(&repo, |edit| edit.set_property("side/b", "key", Some(b"value")));
    edit(&repo, |edit| edit.branch_as("side/dir", "part", crate::BranchMode::Subtree));
    edit(&repo, |edit| edit.merge(&Merge::of(edit.locate("side")?).change(4), "trunk").map(drop));
    edit(&repo, |edit| edit.merge(&Merge::of(edit.locate("side")?), "trunk").map(drop));
    let [old, new] = [repo.snapshot().unwrap(), repo.clone_in_memory().unwrap().snapshot().unwrap()];
    assert_eq!(new.log("^/", None).unwrap(), old.log("^/", None).unwrap());
    assert_eq!(new.log("trunk/b", None).unwrap(), old.log("trunk/b", None).unwrap());
    assert_eq!(new.list("^/", true).unwrap(), old.list("^/", true).unwrap());
    assert_eq!(new.properties("trunk/b").unwrap()["key"], b"value");
}

fn add_three_batches(repo: &Repository) {
    edit(repo, |edit| edit.put("trunk/big", &noise(0, 2 * BATCH_BYTES + (1 << 20))[..]));
}

#[test]
fn an_interrupted_push_shows_nothing_and_resumes() {
    let (here, there) = pair();
    add_three_batches(&here);
    let cut = sync_through(&here, &there, Direction::Push, |there, request| match request {
        Request::Accept { .. } => {
            Err(SyncError::Connection { remote: "".into(), reason: "cut".into() }.into())
        }
        request => Ok(respond(there, request)),
    });
    assert!(cut.is_err());
    assert_eq!(count(&there), 2);
    assert!(bytes(&sync(&here, &there)) < BATCH_BYTES as u64);
}

#[test]
fn a_push_starts_over_if_what_it_sent_has_been_collected() {
    let (here, there) = pair();
    add_three_batches(&here);
    let mut is_first = true;
    sync_through(&here, &there, Direction::Push, move |there, request| match request {
        Request::Put(_) if std::mem::take(&mut is_first) => Ok(Response::Stored),
        request => Ok(respond(there, request)),
    })
    .unwrap();
    assert_eq!(head(&here), head(&there));
}

#[test]
fn what_a_refused_push_brought_does_not_pass_for_stored() {
    let (here, there) = pair();
    put(&here, "trunk/a", "edited");
    let pushed = sync_through(&here, &there, Direction::Push, |there, request| match request {
        Request::Accept { mut parcels, new } => {
            let mut damaged = parcels[0].clone();
            damaged.packed.bytes.push(0);
            parcels.push(damaged);
            let refusals = [Request::Put(parcels.clone()), Request::Accept { parcels, new: new.clone() }];
            assert!(refusals.into_iter().all(|it| matches!(respond(there, it), Response::Failed(_))));
            Ok(respond(there, Request::Accept { parcels: Vec::new(), new }))
        }
        request => Ok(respond(there, request)),
    });
    assert!(pushed.unwrap_err().to_string().contains("is missing"));
    assert_eq!(count(&there), 2);
}

#[test]
fn a_clone_gets_stored_deltas_without_the_source_expanding_them() {
    let repo = origin();
    let mut content = noise(0, 4000);
    for version in 0..50 {
        content[version] ^= 1;
        edit(&repo, |edit| edit.put("trunk/file", &content[..]));
    }
    let view = repo.snapshot().unwrap();
    let added = (2..52).flat_map(|number| added_by(&view.store, &view.stored(number).unwrap()).unwrap());
    let blobs = Vec::from_iter(added.filter(|it| it.kind == ObjectKind::Blob));
    let store = repo.database.read().unwrap();
    let deltas = pack_batch(&store, &blobs).unwrap().iter().filter(|it| it.packed.is_delta).count();
    // The first version is whole, and so is the one that ends a chain.
    assert_eq!((deltas, store.object_reads()), (48, 2));
    let clone = repo.clone_in_memory().unwrap();
    assert!(clone.snapshot().unwrap().read("trunk/file").unwrap() == content);
}

#[test]
fn both_sides_note_how_far_their_history_is_shared() {
    let shared = |repo: &Repository| ledger::shared_up_to(&repo.database.read().unwrap()).unwrap();
    let there = origin();
    assert_eq!(shared(&there), None);
    let here = there.clone_in_memory().unwrap();
    assert_eq!([shared(&here), shared(&there)], [Some(1); 2]);
    put(&here, "trunk/b", "local");
    try_sync(&here, &there, Direction::Pull).unwrap();
    assert_eq!(shared(&here), Some(1));
    sync(&here, &there);
    assert_eq!([shared(&here), shared(&there)], [Some(2); 2]);
}

#[test]
fn a_message_that_is_too_large_or_of_another_version_is_refused_unread() {
    let large = frame(&vec![0u8; 2000]).unwrap();
    assert!(unframe::<Vec<u8>>(&large, 1000).unwrap_err().to_string().contains("expands to more than 1000"));
    let mut newer = frame(&Request::Hello).unwrap();
    newer[7] = 2;
    assert!(matches!(unframe::<Request>(&newer, 1000), Err(SyncError::Version { ours: 1, theirs: 2 })));
}

#[test]
fn no_mutation_of_a_request_does_harm() {
    let (here, there) = pair();
    let victim = there.clone_in_memory().unwrap();
    put(&there, "trunk/theirs", "text");
    edit(&here, |edit| edit.mv("trunk/a", "trunk/c").and_then(|()| edit.put("trunk/b", &b"new"[..])));
    let (recorded, old) = (Rc::new(RefCell::new(Vec::new())), head(&victim));
    for direction in [Direction::Push, Direction::Pull] {
        let recorded = recorded.clone();
        sync_through(&here, &there, direction, move |there, request| {
            recorded.borrow_mut().push(request.clone());
            Ok(respond(there, request))
        })
        .unwrap();
    }
    let valid = [old, here.snapshot().unwrap().revision(2).unwrap().id];
    for (seed, request) in (0..600).zip(recorded.borrow().iter().cycle()) {
        let mutate = |mut bytes: Vec<u8>| {
            let dice = noise(seed, 3);
            let at = usize::from(u16::from_le_bytes([dice[0], dice[1]])) % bytes.len();
            if seed % 7 == 0 {
                bytes.truncate(at)
            } else {
                bytes[at] = dice[2]
            }
            bytes
        };
        let _ = victim.serve_stream(&mutate(frame(request).unwrap())[..], std::io::sink());
        if let Ok(request) = codec::decode(&mutate(codec::encode(request))) {
            respond(&victim, request);
        }
        assert!(valid.contains(&head(&victim)));
    }
}
