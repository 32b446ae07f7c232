//! Commands that withdraw or remove something keep it, and a refusal by the system changes nothing.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};

use crate::common::{Dir, text};

fn head_id(dir: &Dir) -> String {
    dir.json("log ^/")[0]["id"].as_str().unwrap().into()
}

#[test]
fn undo_of_another_branchs_commit_keeps_it_for_redo_and_its_files_for_good() {
    let dir = Dir::with(&["a"]);
    dir.ok("branch side");
    dir.put("^/branches/side/a", "precious");
    let id = head_id(&dir);
    dir.ok("undo");
    assert!(dir.ok("redo --list").starts_with(&id[..12]));
    dir.ok("redo");
    assert_eq!((head_id(&dir), dir.ok("cat ^/branches/side/a")), (id.clone(), "precious".into()));
    dir.refuses("redo", "no such withdrawn revision");

    dir.ok("undo");
    for line in ["gc --dry-run", "gc"] {
        let told = dir.ok(line);
        assert!(told.contains("for good") && told.contains(&id[..12]), "{told}");
    }
    dir.refuses("redo", "no such withdrawn revision");
    assert_eq!(dir.at(".stemma/discarded").tree(), ["a=precious"]);
    dir.ok("verify");
}

#[test]
fn redo_takes_back_several_undos_and_leaves_later_edits_uncommitted() {
    let dir = Dir::with(&["a"]);
    dir.ok("branch side");
    dir.put("^/branches/side/b", "b");
    dir.ok("merge side");
    dir.ok("commit");
    dir.ok("copy a c");
    dir.ok("commit -m copy");
    let id = head_id(&dir);
    dir.ok("undo");
    dir.ok("undo");
    dir.write("a", text("a", &[1]));
    dir.ok("redo");
    dir.ok("redo");
    assert_eq!((head_id(&dir), dir.changes()), (id, vec!["modified  a".into()]));
    assert!(!dir.path.join(".stemma/discarded").exists());
    dir.ok("verify");
}

#[test]
fn redo_after_later_revisions_merges_or_refuses() {
    let dir = Dir::with(&["a"]);
    dir.write("a", text("a", &[1]));
    dir.ok("commit -m first");
    dir.ok("undo");
    dir.ok("revert a");
    dir.ok("mv a b");
    dir.ok("commit -m move");
    assert!(dir.ok("redo").contains("Brought back r3"));
    assert_eq!((dir.read("b"), dir.changes().len()), (text("a", &[1]), 0));

    dir.ok("undo");
    dir.write("b", "a rival");
    dir.ok("commit -m rival");
    dir.refuses("redo", "conflict with it at '^/trunk/b'");
    assert_eq!(dir.ok("redo --list").lines().count(), 1);
    dir.ok("verify");
}

#[test]
fn force_discards_and_never_destroys() {
    let dir = Dir::with(&["d/edited", "d/clean", "h"]);
    dir.write("d/edited", "edit");
    dir.write("d/sub/notes", "notes");
    dir.ok("rm --force d");
    for version in ["first", "second"] {
        dir.write("spot", version);
        dir.ok("copy --force h spot");
        dir.ok("revert spot");
    }
    assert!(!dir.path.join("d").exists());
    let kept = ["d/", "d/edited=edit", "d/sub/", "d/sub/notes=notes", "spot=second", "spot~1=first"];
    assert_eq!(dir.at(".stemma/discarded").tree(), kept);
}

#[test]
fn a_read_only_directory_moves_and_stays_read_only() {
    let dir = Dir::with(&["d/f"]);
    let set_mode =
        |path, mode| fs::set_permissions(dir.path.join(path), PermissionsExt::from_mode(mode)).unwrap();
    set_mode("d", 0o555);
    dir.ok("mv d e");
    assert_eq!(dir.path.join("e").metadata().unwrap().mode() & 0o777, 0o555);
    assert_eq!(dir.changes(), ["moved     d/ -> e/"]);
    set_mode("e", 0o755);
}

#[test]
fn a_step_that_fails_takes_all_the_others_back() {
    let dir = Dir::with(&["d/f", "gone/g", "h"]);
    dir.ok("mv ^/trunk/d ^/trunk/e");
    dir.ok("rm ^/trunk/gone");
    dir.put("^/trunk/h", "rewritten");
    dir.write("d/f", "edited");
    dir.put("^/trunk/new", "new");
    dir.write("new", "in the way");
    let before = (dir.tree(), dir.ok("status"));
    // With this, there is nowhere to keep the file that is in the way.
    dir.write(".stemma/discarded", "");
    dir.refuses("update --force", "cannot keep a copy");
    assert_eq!((dir.tree(), dir.ok("status")), before);

    fs::remove_file(dir.path.join(".stemma/discarded")).unwrap();
    dir.ok("update --force");
    assert_eq!(dir.tree(), ["e/", "e/f=edited", "h=rewritten", "new=new"]);
}

#[test]
fn what_is_written_in_a_setgid_directory_gets_its_group() {
    let dir = Dir::with(&["d/f"]);
    let shared = dir.path.join("d");
    // Only root can give away a directory to any group. For others, this checks the setgid bit alone.
    let _ = chown(&shared, None, Some(33));
    let _ = chown(shared.join("f"), None, Some(33));
    fs::set_permissions(&shared, PermissionsExt::from_mode(0o2775)).unwrap();
    for path in ["f", "new", "sub/deep"] {
        dir.put(&format!("^/trunk/d/{path}"), "text");
    }
    dir.ok("update");
    let look = |path| shared.join(path).metadata().unwrap();
    assert_eq!(["f", "new", "sub", "sub/deep"].map(|path| look(path).gid()), [look(".").gid(); 4]);
    assert_ne!(look("sub").mode() & 0o2000, 0);
}

#[test]
fn hints_name_only_what_would_work() {
    let dir = Dir::with(&["a", "b"]);
    dir.write("a", "edited");
    assert!(!dir.refuses("put b a", "would be lost").contains("--keep"));
    dir.ok("branch side");
    dir.ok("switch side");
    dir.ok("rm ^/branches/side");
    let status = dir.ok("status");
    assert!(status.contains("deleted: `stemma switch`") && !status.contains("update"), "{status}");
}
