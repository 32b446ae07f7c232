//! `shelve` and `unshelve`.

use crate::common::{Dir, text};

#[test]
fn a_shelf_survives_gc_stays_local_and_follows_moves() {
    let dir = Dir::with(&["d/f", "g", "gone"]);
    let (clean, id) = (dir.tree(), dir.node_id("g"));
    dir.write("d/f", text("f", &[1]));
    dir.write("d/new", "new");
    dir.ok("add d/new");
    dir.rename("g", "h");
    std::fs::remove_file(dir.path.join("gone")).unwrap();
    dir.write("notes", "mine");
    assert!(dir.ok("shelve work").ends_with("Shelved as 'work'; `stemma unshelve` brings it back\n"));
    assert_eq!(dir.tree(), [clean, vec!["notes=mine".into()]].concat());
    assert_eq!(dir.ok("shelve"), "Nothing to shelve\n");

    dir.ok("mv d e");
    dir.write("e/f", text("f", &[20]));
    dir.ok("commit -m move");
    dir.ok("gc");
    dir.ok("clone . ../replica");
    assert_eq!(dir.at("../replica").ok("shelve --list"), "");
    assert!(dir.ok("shelve --list").ends_with("^/trunk  4 changes\n"));

    dir.ok("unshelve");
    let expected =
        ["modified  e/f", "added     e/new", "deleted   gone", "moved     g -> h", "untracked notes"];
    assert_eq!(dir.changes(), expected);
    assert_eq!((dir.read("e/f"), dir.node_id("h")), (text("f", &[1, 20]), id));
    dir.refuses("unshelve", "nothing is shelved");
    dir.ok("commit -m done");
    dir.ok("verify");
}

#[test]
fn a_shelf_that_conflicts_stays_and_its_deletion_keeps_its_files() {
    let dir = Dir::with(&["f"]);
    dir.write("f", "shelved\n");
    dir.write("new", "untracked\n");
    dir.ok("shelve -A");
    dir.write("f", "second\n");
    dir.refuses("shelve 1", "already exists");
    dir.ok("shelve");
    dir.write("f", "local\n");
    dir.refuses("unshelve 3", "no shelf '3'");
    dir.exits(1, "unshelve 1");
    dir.ok("merge --abort");
    assert_eq!(dir.tree(), ["f=local\n"]);

    dir.ok("shelve --delete 1");
    assert_eq!(
        [dir.read(".stemma/discarded/f"), dir.read(".stemma/discarded/new")],
        ["shelved\n", "untracked\n"]
    );
    assert_eq!(dir.json("shelve --list")[0]["name"], "2");
}

#[test]
fn a_shelf_outlives_the_revision_that_it_was_made_on() {
    let dir = Dir::with(&["f"]);
    dir.write("f", text("f", &[1]));
    dir.ok("commit -m withdrawn");
    dir.write("f", text("f", &[1, 20]));
    for line in ["shelve", "undo", "revert f", "gc", "unshelve", "commit -m shelved", "verify"] {
        dir.ok(line);
    }
    assert_eq!(dir.ok("cat ^/trunk/f"), text("f", &[20]));
}
