//! The identities, branches and merges that an import finds.

use stemma_engine::{CopyKind, Merge, Repository, Silent, Snapshot, SvnOptions};

use super::{COPIES, COPIES_DELTAS, MERGES, import, imported, increment};

fn is_same(snapshot: &Snapshot, one: &str, other: &str) -> bool {
    snapshot.info(one).unwrap().node_id == snapshot.info(other).unwrap().node_id
}

fn source(snapshot: &Snapshot, location: &str) -> Option<(CopyKind, String)> {
    let from = snapshot.info(location).unwrap().copied_from?;
    Some((from.kind, format!("{}@{}", from.path, from.revision)))
}

/// The branches of each family that has any, but for the top-level one.
fn families(repo: &Repository) -> Vec<String> {
    let mut families = std::collections::BTreeMap::<_, Vec<_>>::new();
    let branches = repo.snapshot().unwrap().branches(None).unwrap().into_iter();
    for branch in branches.filter(|branch| !branch.path.is_root()) {
        families.entry(branch.family).or_default().push(branch.path.to_string());
    }
    let mut lines: Vec<_> = families.into_values().map(|paths| paths.join(" ")).collect();
    lines.sort();
    lines
}

/// Merges without a conflict, and returns the snapshot after that.
fn merge(repo: &Repository, from: &str, into: &str) -> Snapshot {
    let mut edit = repo.begin().unwrap();
    let report = edit.merge(&Merge::of(edit.locate(from).unwrap()), into).unwrap();
    assert_eq!(report.conflicts, []);
    edit.commit("").unwrap();
    repo.snapshot().unwrap()
}

#[test]
fn a_copy_with_a_delete_is_a_move() {
    let snapshot = imported(COPIES).snapshot().unwrap();
    for (before, after) in [
        ("trunk/d@1", "trunk/e@2"),
        ("trunk/d/y@1", "trunk/e/y@2"),
        ("trunk/d/x@1", "trunk/a@2"),
        ("trunk/a@2", "trunk/b@3"),
        ("trunk/b@2", "trunk/a@3"),
    ] {
        assert!(is_same(&snapshot, before, after), "{before} {after}");
    }
    assert_eq!(source(&snapshot, "trunk/e@2"), None);
}

#[test]
fn a_copy_of_something_deleted_brings_it_back() {
    assert!(is_same(&imported(COPIES).snapshot().unwrap(), "trunk/e/y@3", "trunk/e/y@5"));
}

#[test]
fn other_copies_are_new_elements_that_name_their_source() {
    let snapshot = imported(COPIES).snapshot().unwrap();
    for (copy, from) in
        [("trunk/b@2", "trunk/d/y@1"), ("trunk/e/inner@8", "branches/b@7"), ("q/trunk/f@14", "p/trunk/f@13")]
    {
        assert!(!is_same(&snapshot, copy, from), "{copy}");
        assert_eq!(source(&snapshot, copy), Some((CopyKind::Copy, from.into())));
    }
    assert_eq!(source(&snapshot, "branches/b@6"), Some((CopyKind::Branch, "trunk@5".into())));
}

#[test]
fn a_moved_branch_is_the_same_branch() {
    let snapshot = imported(COPIES).snapshot().unwrap();
    let copy_id = |location: &str| snapshot.info(location).unwrap().copy_id;
    assert_eq!(copy_id("branches/b@11"), copy_id("trunk@12"));
    assert_eq!(copy_id("p/tags/1@14"), copy_id("old/tags/1@15"));
    assert_ne!(copy_id("trunk@1"), copy_id("all/trunk"));
}

#[test]
fn each_project_is_a_family_and_other_directories_are_plain() {
    let expected = ["all/trunk branches/team/t trunk", "old/branches/blank old/tags/1 old/trunk", "q/trunk"];
    assert_eq!(families(&imported(COPIES)), expected);
}

#[test]
fn named_branch_roots_hold_for_later_increments_too() {
    let repo = Repository::in_memory().unwrap();
    let options = SvnOptions::default().without_standard_layout().branch_root("m*".parse().unwrap());
    repo.import_svn(&increment(COPIES, 0, 3)[..], &options, &Silent).unwrap();
    import(&repo, COPIES).unwrap();
    assert_eq!(families(&repo), ["main release"]);
}

#[test]
fn properties_follow_their_deltas_and_outlast_a_time_as_a_symlink() {
    for dump in [COPIES, COPIES_DELTAS] {
        let snapshot = imported(dump).snapshot().unwrap();
        let properties = |location: &str| {
            let all = snapshot.properties(location).unwrap().into_iter();
            all.map(|(name, value)| format!("{name}={}", value.escape_ascii())).collect::<Vec<_>>()
        };
        assert_eq!(properties("trunk/run@1"), ["colour=red", "size=big"]);
        assert_eq!(properties("trunk/run@4"), ["colour=red"]);
        assert_eq!(properties("branches/b/link@7"), ["colour=red"]);
        assert_eq!(properties("branches/b@7"), ["svn:ignore=*.o\\n"]);
    }
}

#[test]
fn a_complete_merge_is_ancestry_and_a_partial_one_a_pick() {
    let repo = Repository::in_memory().unwrap();
    let report = import(&repo, MERGES).unwrap();
    assert_eq!((report.merges, report.picks), (3, 1));
    let snapshot = repo.snapshot().unwrap();
    let log = snapshot.log("trunk", None).unwrap();
    let follows = |number| &log.iter().find(|entry| entry.revision.number == number).unwrap().follows;
    assert_eq!(follows(5), &[4, 3]);
    assert_eq!(follows(8), &[5]);
    assert_eq!(follows(20), &[14, 19]);
    assert!(is_same(&snapshot, "trunk/new", "branches/renamed/new"));
    assert!(snapshot.properties("trunk").unwrap().is_empty());
}

#[test]
fn a_later_merge_brings_only_what_subversion_had_not_merged() {
    let snapshot = merge(&imported(&increment(MERGES, 0, 11)), "branches/renamed", "trunk");
    assert_eq!(snapshot.read("trunk/core/a").unwrap(), b"ONE\n2\n3\n4\nfive\n");
    assert_eq!(snapshot.read("trunk/b").unwrap(), b"changed\nagain\n");
    assert_eq!(snapshot.read("trunk/twin").unwrap(), b"TWIN\n");
}

#[test]
fn a_branch_of_a_subtree_merges_back_again() {
    let snapshot = merge(&imported(MERGES), "branches/core", "trunk/core");
    assert_eq!(snapshot.read("trunk/core/a").unwrap(), b"one\n2\nTHREE\n4\nfive\n");
    assert!(is_same(&snapshot, "trunk/core/extra", "branches/core/extra"));
}
