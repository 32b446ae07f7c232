//! The forms that a dump takes, and the trees and revisions that come of them.

use bstr::ByteSlice;
use stemma_engine::{RepoPath, Repository, Silent, SvnOptions};

use super::*;

#[test]
fn every_revision_has_the_tree_that_subversion_exports() {
    assert_trees(&imported(COPIES), COPIES_TREES);
    assert_trees(&imported(COPIES_DELTAS), COPIES_TREES);
    assert_trees(&imported(MERGES), MERGES_TREES);
}

#[test]
fn importing_a_revision_at_a_time_gives_the_same_trees_and_ids() {
    for (dump, trees) in [(COPIES_DELTAS, COPIES_TREES), (MERGES, MERGES_TREES)] {
        let (whole, repo) = (imported(dump).snapshot().unwrap(), Repository::in_memory().unwrap());
        let last = whole.head().unwrap().number;
        for number in 0..=last {
            import(&repo, &increment(dump, number, number)).unwrap();
        }
        assert_trees(&repo, trees);
        let pieced = repo.snapshot().unwrap();
        for entry in whole.list("^/", true).unwrap() {
            assert_eq!(pieced.info(&entry.path).unwrap(), whole.info(&entry.path).unwrap());
        }
        let ancestry = |it: &Snapshot| {
            it.log("trunk", None)
                .unwrap()
                .into_iter()
                .map(|entry| (entry.merged, entry.follows))
                .collect::<Vec<_>>()
        };
        assert_eq!(ancestry(&pieced), ancestry(&whole));
    }
}

#[test]
fn overlapping_dumps_in_one_stream_are_imported_once() {
    let repo = Repository::in_memory().unwrap();
    let report = import(&repo, &[increment(COPIES, 0, 9), increment(COPIES, 6, 16)].concat()).unwrap();
    assert_eq!((report.imported, report.skipped), (16, 4));
    assert_trees(&repo, COPIES_TREES);
}

#[test]
fn a_revision_keeps_its_author_message_and_origin() {
    let revision = imported(COPIES).snapshot().unwrap().revision(5).unwrap();
    assert_eq!((&*revision.author, &*revision.message), ("test", "Resurrect"));
    assert_eq!(revision.origin.unwrap(), "svn:00000000-0000-4000-8000-000000000002@5");
}

/// Format 1, which has no UUID and gives only a record's whole length, in Latin-1.
const OLDEST: &[u8] = b"SVN-fs-dump-format-version: 1\n\n\
    Revision-number: 3\nContent-length: 79\n\n\
    K 7\nsvn:log\nV 4\ncaf\xe9\nK 8\nsvn:date\nV 27\n2001-02-03T04:05:06.789012Z\nPROPS-END\n\n\n\n\
    Node-path: caf\xe9\nNode-kind: file\nNode-action: add\nContent-length: 14\n\nPROPS-END\ntext\n\n";

#[test]
fn an_old_dump_in_a_legacy_encoding_survives() {
    let snapshot = imported(OLDEST).snapshot().unwrap();
    let head = snapshot.head().unwrap();
    assert_eq!((&*head.message, &*head.author, head.time.seconds), ("café", "(no author)", 981173106));
    assert_eq!(snapshot.read(RepoPath::new(b"caf\xe9").unwrap()).unwrap(), b"text");

    let repo = Repository::in_memory().unwrap();
    repo.import_svn(OLDEST, &SvnOptions::default().encoding("windows-1251").unwrap(), &Silent).unwrap();
    assert_eq!(repo.snapshot().unwrap().head().unwrap().message, "cafй");
}

#[test]
fn a_dump_that_starts_late_keeps_its_numbers() {
    let snapshot = imported(OLDEST).snapshot().unwrap();
    assert_eq!(snapshot.head().unwrap().number, 3);
    assert!(tree(&snapshot, 2).is_empty());
}

#[test]
fn a_repository_with_a_history_numbers_on_from_there() {
    let repo = Repository::in_memory().unwrap();
    repo.edit("", |edit| edit.put("notes", &b"mine"[..])).unwrap();
    let report = import(&repo, COPIES).unwrap();
    assert_eq!((report.last_svn_revision, report.last_revision), (Some(16), Some(17)));
    let snapshot = repo.snapshot().unwrap();
    assert_eq!(snapshot.read("notes").unwrap(), b"mine");
    assert_eq!(snapshot.read("branches/b/run@7").unwrap(), b"run\nfast\n");
}

#[test]
fn nodes_that_undo_one_another_apply_in_the_order_given() {
    let node = |path, action| format!("Node-path: {path}\nNode-kind: dir\nNode-action: {action}\n\n");
    let nodes =
        [("a", "add"), ("a/x", "add"), ("b", "add"), ("a", "delete"), ("b", "replace"), ("b/y", "add")];
    let nodes = nodes.map(|(path, action)| node(path, action)).concat();
    let dump = format!("SVN-fs-dump-format-version: 2\n\nRevision-number: 1\n\n{nodes}");
    assert_trees(&imported(dump.as_bytes()), "r1\n+b/\n+b/y/\n");
}

#[test]
fn a_message_that_was_edited_without_the_lengths_is_accepted() {
    for edited in ["V 2\nUp", "V 16\nBring back a lot"] {
        assert_trees(&imported(&COPIES.replace("V 9\nResurrect", edited)), COPIES_TREES);
    }
}
