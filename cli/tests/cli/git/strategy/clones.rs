//! Checkouts that lack files.

use super::*;

#[test]
fn a_conflict_outside_a_sparse_checkout_of_a_linked_worktree_gets_its_file() {
    let dir = forked(&["in/a", "out/b", "out/c"]);
    on_topic(&dir, &[("out/b", "theirs\n"), ("out/c", "theirs\n")]);
    commit_in(&dir, "Main", &[("out/b", "ours\n")]);
    git_in(&dir, "worktree add -q ../linked");
    let linked = dir.at("../linked");
    git_in(&linked, "sparse-checkout set in");
    assert_eq!(try_git(&linked.at("in"), "merge -s stemma topic", b"").code, 1);
    assert_eq!(status(&linked), "UU out/b\nM  out/c");
    assert!(linked.read("out/b").contains("<<<<<<<") && !linked.path.join("out/c").exists());
}

#[test]
fn a_partial_clone_downloads_only_contested_files() {
    let dir = forked(&["a", "both", "assets/kept", "assets/ours", "assets/theirs"]);
    on_topic(&dir, &[("a", &text("a", [19])), ("both", &text("both", [1])), ("assets/theirs", "theirs\n")]);
    move_and_rewrite(&dir);
    commit_in(&dir, "Main", &[("both", &text("both", [9])), ("assets/ours", "ours\n")]);
    git_in(&dir, "config uploadpack.allowFilter true");
    git_in(&dir, &format!("clone -q --sparse --filter=blob:none file://{} ../partial", dir.path.display()));
    let partial = dir.at("../partial");
    git_in(&partial, "merge --no-stat -s stemma origin/topic");
    assert_eq!(partial.read("moved"), text("a", (0..16).chain([19])));
    let missing = git_in(&partial, "rev-list --objects --all --missing=print");
    assert_eq!(missing.lines().filter(|line| line.starts_with('?')).count(), 5, "{missing}");
}

#[test]
fn a_repository_with_sha_256_is_merged_too() {
    let dir = Dir::new();
    git_in(&dir, "init -q -b main --object-format=sha256");
    commit_in(&dir, "Base", &[("a", &text("a", [])), ("b", "base\n")]);
    git_in(&dir, "branch topic");
    on_topic(&dir, &[("a", &text("a", [19])), ("b", "theirs\n")]);
    move_and_rewrite(&dir);
    commit_in(&dir, "Main", &[("b", "ours\n")]);
    exits(&dir, 1, "cherry-pick --strategy=stemma topic");
    assert_eq!(status(&dir), "UU b\nM  moved");
}

#[test]
fn a_partial_clone_does_not_download_a_directory_that_only_moved() {
    let files = Vec::from_iter((0..40).map(|number| format!("old/{number}")));
    let dir = forked(&Vec::from_iter(files.iter().map(String::as_str)));
    on_topic(&dir, &[("old/added", "added\n")]);
    git_in(&dir, "mv old new; commit -qm Move; config uploadpack.allowFilter true");
    git_in(&dir, &format!("clone -q --sparse --filter=blob:none file://{} ../partial", dir.path.display()));
    let partial = dir.at("../partial");
    git_in(&partial, "merge --no-stat -s stemma origin/topic; rev-parse HEAD:new/added");
    let missing = git_in(&partial, "rev-list --objects --all --missing=print");
    assert_eq!(missing.lines().filter(|line| line.starts_with('?')).count(), files.len() + 1, "{missing}");
}
