//! Daily work: status, add, rm, mv, commit and revert.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{PermissionsExt, symlink};

use crate::common::{Dir, text};

#[test]
fn bytes_modes_links_empty_directories_and_odd_names_survive_a_checkout() {
    let dir = Dir::with(&[]);
    dir.write("crlf", "\u{feff}one\r\ntwo");
    dir.write("-dash @2/日本語", b"\xff\xfea\0");
    dir.write(OsStr::from_bytes(b"caf\xe9"), b"\xe9");
    dir.write("run", "#!/bin/sh\n");
    fs::set_permissions(dir.path.join("run"), PermissionsExt::from_mode(0o755)).unwrap();
    symlink("../outside", dir.path.join("link")).unwrap();
    dir.at("empty");
    assert!(dir.ok("commit -A -m all").starts_with("Committed r1"));
    dir.ok("checkout ^/trunk ../second");
    assert_eq!(dir.at("../second").tree(), dir.tree());
    assert_eq!(dir.at("../second").ok("status"), "On ^/trunk at r1\n");
    dir.ok("mv -- '-dash @2' plain");
    assert_eq!(dir.changes(), ["moved     -dash @2/ -> plain/"]);
}

#[test]
fn ignore_files_are_honoured_and_other_repositories_are_never_added() {
    let dir = Dir::with(&[]);
    dir.write(".gitignore", b"\xef\xbb\xbf*.o\r\n/build/\r\n");
    dir.write("src/.stemmaignore", b"# caf\xe9\n!keep.o");
    ["a.o", "build/out", "src/keep.o", "src/b.o", "src/.git/HEAD"]
        .iter()
        .for_each(|path| dir.write(path, ""));
    dir.at("child").ok("init");
    dir.write("child/file", "");
    dir.ok("commit -A -m all");
    assert_eq!(dir.ok("ls -r ^/trunk"), ".gitignore\nsrc/\nsrc/.stemmaignore\nsrc/keep.o\n");
    dir.refuses("add src/.git", "never added");
    dir.refuses("add child/file", "never added");
    assert_eq!(dir.ok("add a.o"), "added     a.o\n");
}

#[test]
fn an_edit_of_the_same_size_right_after_a_commit_is_seen() {
    let dir = Dir::with(&["f"]);
    for round in 0..10 {
        let before = fs::metadata(dir.path.join("f")).unwrap().modified().unwrap();
        dir.write("f", format!("round {round}"));
        fs::File::open(dir.path.join("f")).unwrap().set_modified(before).unwrap();
        assert!(dir.ok("commit -m edit").starts_with("Committed"));
        assert_eq!(dir.ok("cat ^/trunk/f"), format!("round {round}"));
    }
}

#[test]
fn a_damaged_cache_changes_nothing() {
    let dir = Dir::with(&["d/f", "g"]);
    dir.write("g", "edited");
    dir.ok("status");
    let mut cache = fs::read(dir.path.join(".stemma/cache")).unwrap();
    cache[60] ^= 1;
    dir.write(".stemma/cache", cache);
    assert_eq!(dir.changes(), ["modified  g"]);
}

#[test]
fn moves_made_on_disk_are_shown_as_likely_and_recorded_by_commit_all() {
    let dir = Dir::with(&["d/f", "d/g", "h", "gone"]);
    let ids = ["d", "d/f", "h"].map(|path| dir.node_id(path));
    fs::rename(dir.path.join("d"), dir.path.join("e")).unwrap();
    dir.write("e/f", text("f", &[2]));
    dir.write("new/h2", text("h", &[5]));
    ["h", "gone"].iter().for_each(|path| fs::remove_file(dir.path.join(path)).unwrap());
    assert_eq!(
        dir.changes()[..6],
        [
            "moved?    d/ -> e/ (a likely move)",
            "moved?    h -> new/h2 (a likely move)",
            "modified  e/f",
            "modified  new/h2",
            "missing   gone",
            "untracked new/"
        ]
    );
    dir.refuses("commit -m plain", "'d', 'gone', 'h'");
    dir.ok("commit -A -m all");
    assert_eq!(["e", "e/f", "new/h2"].map(|path| dir.node_id(path)), ids);
    assert_eq!(dir.ok("ls -r ^/trunk"), "e/\ne/f\ne/g\nnew/\nnew/h2\n");
}

#[test]
fn a_file_saved_by_renaming_keeps_its_identity() {
    let dir = Dir::with(&["f"]);
    let id = dir.node_id("f");
    fs::rename(dir.path.join("f"), dir.path.join("f.bak")).unwrap();
    dir.write("f", "rewritten");
    dir.ok("commit -A -m save");
    assert_eq!(dir.node_id("f"), id);
    assert_ne!(dir.node_id("f.bak"), id);
}

#[test]
fn an_ambiguous_move_is_left_to_mv_after() {
    let dir = Dir::with(&["f"]);
    let id = dir.node_id("f");
    fs::remove_file(dir.path.join("f")).unwrap();
    ["a", "b"].iter().for_each(|path| dir.write(path, text("f", &[])));
    assert!(dir.ok("status").contains("f may have moved to a or b; say so with `stemma mv --after"));
    dir.ok("mv --after f b");
    dir.refuses("mv --after b a", "still on disk");
    dir.ok("commit -A -m moved");
    assert_eq!(dir.node_id("b"), id);
}

#[test]
fn an_explicit_rm_and_add_are_not_a_move() {
    let dir = Dir::with(&["f"]);
    dir.ok("rm f");
    dir.write("g", text("f", &[]));
    dir.ok("add g");
    dir.ok("commit -A -m replaced");
    assert_eq!(dir.ok("diff -c 2 ^/trunk --summary"), "deleted   f\nadded     g\n");
}

#[test]
fn adding_where_something_similar_was_deleted_brings_it_back() {
    let dir = Dir::with(&["d/same", "d/other", "d/opted-out"]);
    let paths = ["d", "d/same", "d/other", "d/opted-out"];
    let ids = paths.map(|path| dir.node_id(path));
    dir.ok("rm d");
    dir.ok("commit -m deleted");
    dir.write("d/same", text("same", &[3]));
    dir.write("d/other", "nothing alike\n");
    assert!(dir.ok("add d").contains("resurrected d/same"));
    dir.write("d/opted-out", text("opted-out", &[]));
    dir.ok("add --new d/opted-out");
    let kept: Vec<_> = paths.iter().zip(ids).map(|(path, id)| dir.node_id(path) == id).collect();
    assert_eq!(kept, [true, true, false, false]);
}

#[test]
fn rm_and_mv_spare_modified_and_untracked_files() {
    let dir = Dir::with(&["d/f", "d/g", "h"]);
    dir.write("d/f", "edited");
    dir.write("d/notes", "mine");
    dir.refuses("rm d", "'d/f'");
    dir.refuses("mv h d/notes", "in the way");
    dir.refuses("copy h d/notes", "in the way");
    dir.ok("revert d/f");
    assert_eq!(dir.read(".stemma/discarded/d/f"), "edited");
    dir.ok("rm d");
    assert_eq!(dir.at("d").tree(), ["notes=mine"]);
    dir.ok("mv --force h d/notes");
    assert_eq!(dir.read("d/notes"), text("h", &[]));
}

#[test]
fn a_commit_of_named_paths_takes_whole_moves_and_what_they_need() {
    let dir = Dir::with(&["a", "b", "c", "e"]);
    for line in ["mv a t", "mv b a", "mv t b", "mv c new/c"] {
        dir.ok(line);
    }
    dir.write("e", "edited");
    dir.ok("commit -m swap a");
    assert_eq!(dir.changes(), ["modified  e", "added     new/", "moved     c -> new/c"]);
    dir.ok("commit -m move c");
    assert_eq!(dir.changes(), ["modified  e"]);
    assert_eq!(dir.ok("ls -r ^/trunk"), "a\nb\ne\nnew/\nnew/c\n");
    assert_eq!(dir.ok("cat ^/trunk/e"), text("e", &[]));
    dir.refuses("commit -m typo nothing", "does not exist");
}

#[test]
fn revert_puts_moves_back_restores_missing_files_and_leaves_additions_on_disk() {
    let dir = Dir::with(&["d/f", "g", "h"]);
    let mut expected = dir.tree();
    dir.ok("mv d/f moved/f2");
    dir.ok("revert moved/f2");
    assert_eq!(dir.changes(), ["added     moved/"]);
    dir.ok("rm h");
    fs::remove_dir_all(dir.path.join("d")).unwrap();
    dir.write("new", "mine");
    dir.ok("add new");
    dir.ok("revert .");
    expected.push("new=mine".into());
    assert_eq!(dir.tree(), expected);
    assert_eq!(dir.changes(), ["untracked new"]);
}

#[test]
fn diff_shows_moves_with_their_edits() {
    let dir = Dir::with(&[]);
    dir.write("f", "one\ntwo\n");
    dir.ok("commit -A -m start");
    dir.ok("mv f g");
    dir.write("g", "one\n2\n");
    let expected = "moved     f -> g (modified)\n--- a/f\n+++ b/g\n@@ -1,2 +1,2 @@\n one\n-two\n+2\n";
    for line in ["diff", "diff g", "diff ^/trunk", "diff trunk ."] {
        assert_eq!(dir.ok(line), expected, "{line}");
    }
}

#[test]
fn paths_are_relative_to_the_current_directory_and_stay_inside() {
    let dir = Dir::with(&["d/f"]);
    dir.at("d").ok("mv f ../g");
    assert_eq!(dir.changes(), ["moved     d/f -> g"]);
    assert_eq!(dir.ok("cat g@1"), text("f", &[]));
    dir.refuses("mv g ../out", "outside the working copy");
    dir.refuses("mkdir .stemma/x", "not a valid name");
}

#[test]
fn a_copied_checkout_is_refused_but_a_moved_one_works() {
    let dir = Dir::with(&["f"]);
    dir.ok("checkout trunk ../second");
    assert!(
        std::process::Command::new("cp")
            .args(["-r", "second", "copy"])
            .current_dir(dir.at("..").path)
            .status()
            .unwrap()
            .success()
    );
    dir.at("../copy").refuses("status", "is a copy of the working copy");
    fs::rename(dir.path.join("../second"), dir.path.join("../moved")).unwrap();
    assert_eq!(dir.at("../moved").changes(), [""; 0]);
}

#[test]
fn a_recorded_move_stands_whatever_the_contents_suggest() {
    let dir = Dir::with(&["a"]);
    let moved = dir.node_id("a");
    dir.ok("mv a b");
    dir.write("a", dir.read("b"));
    dir.write("b", "other\n");
    dir.ok("add a");
    dir.ok("commit -A -m two");
    assert_eq!(dir.node_id("b"), moved);
}
