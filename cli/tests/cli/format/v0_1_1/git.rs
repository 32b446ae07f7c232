//! What the release noted about git repositories, and its merge strategy for git.

use std::fs;
use std::os::unix::ffi::OsStrExt;

use serde_json::json;
use stemma_model::{Database, Table};

use super::{Release, column, open};
use crate::common::{Dir, text};
use crate::git::git_in;

/// A clone of `file:///srv/project.git`. git is told to find that beside it.
fn clone() -> Dir {
    let dir = open("git", "work", 9);
    let beside = dir.path.parent().unwrap().display();
    dir.write("../../home/.gitconfig", format!("[url \"{beside}/\"]\ninsteadOf = file:///srv/\n"));
    dir
}

#[test]
fn a_git_remote_is_fetched_from_and_pushed_to_with_or_without_its_mirror() {
    for has_mirror in [true, false] {
        let dir = clone();
        if !has_mirror {
            fs::remove_dir_all(dir.path.join(".stemma/git")).unwrap();
        }
        assert_eq!(column(&dir, "git remote", "url"), ["file:///srv/fork.git", "file:///srv/project.git"]);

        // The commit that the release pushed is not imported, and the branch that it saw is known to be gone.
        let fetched = dir.json("git fetch");
        assert_eq!(fetched["commits"], 1);
        assert_eq!(fetched["deleted"], json!(["branches/done"]));
        dir.ok("update");
        assert_eq!(dir.read("reader"), text("reader", &[7]));
        assert_eq!(dir.node_id("reader"), dir.node_id("^/trunk/parse@1"));

        assert_eq!(dir.json("git push")["branch"], "main");
        let remote = dir.at("../project.git");
        assert_eq!(git_in(&remote, "fsck --strict; ls-tree --name-only main"), "README\nlocal\nreader");
        assert_eq!(git_in(&remote, "rev-list --count --grep=Rewrite main"), "1");
        dir.ok("verify");
    }
}

/// The file was rewritten as it moved, so only the trailer says that it is the same one.
#[test]
fn a_move_that_the_release_pushed_in_a_trailer_is_read() {
    let dir = clone();
    dir.ok("git clone ../project.git ../fresh");
    let fresh = dir.at("../fresh");
    assert_eq!(fresh.node_id("reader"), fresh.node_id("^/trunk/parse@1"));
}

#[test]
fn a_signed_commit_an_annotated_tag_and_a_pushed_commit_are_exported_with_their_ids() {
    let dir = clone();
    dir.ok("export git --into ../fresh.git");
    let [fresh, remote] = ["../fresh.git", "../project.git"].map(|path| dir.at(path));
    assert!(git_in(&fresh, "cat-file commit v1").contains("gpgsig"));
    assert_eq!(git_in(&fresh, "rev-parse v1 main~"), git_in(&remote, "rev-parse v1 main~"));
    assert_eq!(git_in(&fresh, "rev-parse main"), git_in(&dir.at("../exported.git"), "rev-parse main"));
}

/// The refs that a git repository was seen with are filed under its path, and this one has moved since.
fn refile_seen_refs(dir: &Dir, git_dir: &Dir) {
    let table = Table::new("git-refs-seen");
    let txn = Database::open(&dir.path.join(".stemma/store.redb")).write().unwrap();
    let rows = txn.rows::<Vec<Vec<u8>>>(table, &[]).unwrap();
    let (_, refs) = rows.iter().find(|(path, _)| path.ends_with(b"/exported.git")).unwrap();
    txn.set_row(table, git_dir.path.as_os_str().as_bytes(), refs).unwrap();
    txn.commit().unwrap();
}

#[test]
fn a_branch_that_was_deleted_in_git_after_an_export_is_not_exported_again() {
    let dir = clone();
    let exported = dir.at("../exported.git");
    refile_seen_refs(&dir, &exported);
    dir.ok("export git --into ../exported.git");
    assert_eq!(git_in(&exported, "branch --format=%(refname:short)"), "done\nmain");
}

#[test]
fn a_signature_that_a_second_import_recovered_is_exported() {
    let dir = open("git-headers", "store", 6);
    dir.ok("export git --into ../fresh.git");
    let [fresh, original] = ["../fresh.git", "../project.git"].map(|path| dir.at(path));
    assert!(git_in(&fresh, "cat-file commit main").contains("gpgsig"));
    assert_eq!(git_in(&fresh, "rev-parse main v1"), git_in(&original, "rev-parse main v1"));
}

#[test]
fn the_strategy_merges_beside_its_released_cache_and_takes_its_released_options() {
    let dir = Release::V0_1_1.unpack("strategy").at("checkout");
    let options: String =
        Release::V0_1_1.interface("strategy.txt").lines().flat_map(|it| [" -X ", it]).collect();
    git_in(&dir, &format!("merge -s stemma{options} second"));
    assert_eq!(dir.read("moved"), text("a", &[3, 20]));
    assert_eq!(git_in(&dir, "status --porcelain"), "");
}
