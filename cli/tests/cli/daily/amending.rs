//! `commit --amend`, and whose name and message a commit gets.

use crate::common::{Dir, text};

fn commit_as(dir: &Dir, author: &str, line: &str) {
    assert!(dir.command(line).env("STEMMA_AUTHOR", author).output().unwrap().status.success());
}

#[test]
fn amend_replaces_the_revision_and_keeps_its_author_message_and_copies() {
    let dir = Dir::with(&["a", "b"]);
    dir.ok("copy a c");
    commit_as(&dir, "Ann", "commit -m Copy");
    let id = dir.node_id("c");
    dir.write("c", "amended");
    dir.write("b", "left out");
    assert!(dir.ok("commit --amend c").starts_with("Committed r2"));
    let newest = &dir.json("log ^/")[0];
    assert_eq!([&newest["author"], &newest["message"]], ["Ann", "Copy"]);
    assert_eq!(
        (dir.ok("cat ^/trunk/c"), dir.node_id("c"), dir.changes()),
        ("amended".into(), id, vec!["modified  b".into()])
    );
    assert_eq!(dir.json("log c")[0]["event"], "copied");
    assert_eq!(dir.read(".stemma/discarded/c"), text("a", &[]));

    dir.ok("revert b");
    dir.ok("commit --amend -m Reworded");
    assert_eq!(dir.json("log ^/")[0]["message"], "Reworded");
    dir.ok("rm c");
    dir.refuses("commit --amend", "nothing would be left");
    dir.ok("gc");
    dir.ok("verify");
}

#[test]
fn an_amended_merge_is_still_a_merge_and_still_deletes_its_source() {
    let dir = Dir::with(&["a"]);
    dir.ok("branch side");
    dir.put("^/branches/side/b", "b");
    dir.ok("merge --delete-source side");
    dir.ok("commit");
    dir.write("b", "fixed");
    dir.ok("commit --amend");
    assert_eq!(dir.ok("ls ^/branches"), "");
    assert_eq!(dir.json("merge ^/branches/side@3")["already_merged"], true);
    dir.ok("verify");
}

#[test]
fn only_ones_own_newest_unshared_commit_is_amended() {
    let dir = Dir::with(&["a"]);
    dir.ok("branch side");
    dir.refuses("commit --amend -m no", "not the commit that this working copy is based on");
    dir.write("a", "edited");
    dir.ok("commit -m shared");
    dir.ok("clone . ../replica");
    dir.refuses("commit --amend -m no", "synced or pushed");
}

#[test]
fn a_cherry_pick_keeps_its_author_and_message_and_names_its_origin() {
    let dir = Dir::with(&["a"]);
    for line in ["branch side", "branch old", "switch side"] {
        dir.ok(line);
    }
    dir.write("a", text("a", &[1]));
    commit_as(&dir, "Ann", "commit -m Fix");
    let mut expected = "Fix".to_owned();
    for (number, from, onto) in [(4, "side", "trunk"), (5, "trunk", "old")] {
        expected +=
            &format!("\n\n(cherry picked from revision {})", dir.json("log ^/")[0]["id"].as_str().unwrap());
        dir.ok(&format!("switch {onto}"));
        dir.ok(&format!("merge -c {number} {from} -m ''"));
        let picked = &dir.json("commit")["revision"];
        assert_eq!([&picked["author"], &picked["message"]], ["Ann", &expected]);
    }
}
