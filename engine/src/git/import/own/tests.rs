//! The cost of telling other people's commits from copies of ours.

use super::*;
use crate::{Repository, ToPath};

/// Commits a file, and returns the new state of the branch.
fn put(repo: &Repository, branch: &str, file: &str, text: &str) -> StateId {
    repo.edit("Put", |edit| edit.put(format!("{branch}/{file}"), text.as_bytes())).unwrap();
    state_of(repo, branch)
}

fn state_of(repo: &Repository, branch: &str) -> StateId {
    let tree = repo.snapshot().unwrap().tree;
    tree.stored_states(&tree.find(&branch.to_repo_path().unwrap()).unwrap().site.branch).unwrap()[0]
}

/// How many objects are read to find that a commit which adds `file` is no copy of so many sent ones.
fn reads_to_rule_out(file: &str, sent: usize) -> u64 {
    let repo = Repository::in_memory().unwrap();
    repo.edit("Start", |edit| edit.mkbranch("trunk")).unwrap();
    let fork = put(&repo, "trunk", "first", "first");
    repo.edit("Branch", |edit| edit.branch("trunk", "work")).unwrap();
    let ours =
        Vec::from_iter((0..sent).map(|n| put(&repo, "work", &format!("mine{n}/mod.rs"), &format!("{n}"))));
    let theirs = put(&repo, "trunk", file, "theirs");

    let store = repo.snapshot().unwrap().store;
    let proposed = Proposed::new(&store, &ours).unwrap();
    let copy = files::changes(&store, Some(fork), ours[0]).unwrap();
    let text = format!("tree {}\nauthor A <a> 0 +0000\ncommitter A <a> 0 +0000\n\nOther\n", "1".repeat(40));
    let commit = Commit::parse(text.as_bytes()).unwrap();
    assert!(proposed.copied_onto(&store, theirs, (&commit, &copy)).unwrap().is_some());

    let (changes, before) = (files::changes(&store, Some(fork), theirs).unwrap(), store.object_reads());
    assert!(proposed.copied_onto(&store, fork, (&commit, &changes)).unwrap().is_none());
    store.object_reads() - before
}

#[test]
fn ruling_out_a_commit_that_adds_a_file_costs_no_more_when_more_was_sent() {
    for file in ["theirs/other.rs", "theirs/mod.rs"] {
        assert_eq!(reads_to_rule_out(file, 20), reads_to_rule_out(file, 2), "{file}");
    }
}
