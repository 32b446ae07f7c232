//! Each kind of fault, at every write and sync of each kind of operation.

use super::disk::{Disk, Fault};
use super::{StoreFile, contents, merge, open};
use crate::{Repository, Result, Silent, SvnOptions};

const DUMP: &[u8] = b"SVN-fs-dump-format-version: 2\n\nUUID: 7bf7a5ef-cabf-0310-b7d4-93df341afa7e\n\n\
    Revision-number: 1\nProp-content-length: 10\nContent-length: 10\n\nPROPS-END\n\n\
    Node-path: trunk\nNode-kind: dir\nNode-action: add\n\n\
    Node-path: trunk/a\nNode-kind: file\nNode-action: add\nText-content-length: 2\nContent-length: 2\n\na\n\n";

/// Wherever `operation` is cut short, the repository opens, is sound, and has all of the operation or, unless
/// that reported success, none of it.
fn survives_every_fault(operation: impl Fn(&Repository) -> Result<()>) {
    let store = StoreFile::sample();
    let (start, reopen) = (store.bytes(), || open(&store.path, &Disk::default()));
    let before = contents(&reopen().unwrap()).unwrap();
    operation(&reopen().unwrap()).unwrap();
    let after = contents(&reopen().unwrap()).unwrap();

    for fault in [Fault::Hiccup, Fault::Full, Fault::PowerCut, Fault::TornPowerCut] {
        for step in 0.. {
            store.restore(&start);
            let (disk, case) = (Disk::failing(fault, step), format!("{fault:?} at step {step}"));
            let outcome = operation(&open(&store.path, &disk).unwrap());
            if !disk.has_failed() {
                assert!(outcome.is_ok() && step > 5, "{case}: {outcome:?}");
                break;
            }
            if let Err(error) = &outcome {
                assert!(!error.is_damage(), "{case}: {error}");
                let is_clear = error.hint().is_some_and(|hint| hint.contains("disk space"));
                assert!(is_clear || fault != Fault::Full, "{case}: {error}");
            }
            if outcome.is_err() && store.bytes() == start {
                continue;
            }
            // The fault strikes again during the repair.
            let _ = open(&store.path, &Disk::failing(fault, step % 5));

            let repo = reopen().unwrap_or_else(|error| panic!("{case}: {error}"));
            assert_eq!(repo.verify(&Silent).unwrap().problems, [""; 0], "{case}");
            let found = contents(&repo).unwrap();
            assert!(found == after || (found == before && outcome.is_err()), "{case}: {found:?}");
            repo.edit("Go on", |edit| edit.mkdir("later")).unwrap_or_else(|error| panic!("{case}: {error}"));
        }
    }
}

#[test]
fn a_commit_survives_every_fault() {
    let mut noise = vec![0; 100_000];
    fastrand::Rng::with_seed(1).fill(&mut noise);
    survives_every_fault(|repo| repo.edit("Add", |edit| edit.put("A/noise", &noise[..])).map(drop));
}

#[test]
fn a_merge_survives_every_fault() {
    survives_every_fault(merge);
}

#[test]
fn an_import_survives_every_fault() {
    survives_every_fault(|repo| repo.import_svn(DUMP, &SvnOptions::default().force(), &Silent).map(drop));
}

#[test]
fn gc_survives_every_fault() {
    survives_every_fault(|repo| repo.gc(&Silent).map(drop));
}

/// The rename is the one step of a gc that does not go through redb.
#[test]
fn a_gc_that_is_cut_off_before_its_rename_leaves_the_old_store() {
    let store = StoreFile::sample();
    let (old, reopen) = (store.bytes(), || open(&store.path, &Disk::default()).unwrap());
    let before = contents(&reopen()).unwrap();
    reopen().gc(&Silent).unwrap();
    let (new, draft) = (store.bytes(), store.path.with_extension("repacking"));

    store.restore(&old);
    std::fs::write(&draft, new).unwrap();
    assert_eq!(contents(&reopen()).unwrap(), before);
    merge(&reopen()).unwrap();
    let merged = contents(&reopen()).unwrap();
    reopen().gc(&Silent).unwrap();
    assert_eq!((contents(&reopen()).unwrap(), draft.exists()), (merged, false));
    assert_eq!(reopen().verify(&Silent).unwrap().problems, [""; 0]);
}
