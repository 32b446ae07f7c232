//! `diff --git`, checked by git itself.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

use super::git;
use crate::common::{Dir, text};

/// What git can hold of a directory.
fn files(dir: &Dir) -> Vec<String> {
    dir.tree().into_iter().filter(|entry| !entry.ends_with('/')).collect()
}

/// Checks that the patch leads from revision `from` to what is on disk, and back.
#[track_caller]
fn assert_applies(dir: &Dir, from: u64, arguments: &str) {
    let _ = fs::remove_dir_all(dir.path.join("../applied"));
    dir.ok(&format!("export dir ^/trunk@{from} ../applied"));
    let applied = dir.at("../applied");
    let before = files(&applied);
    let output = dir.command(&format!("diff --git {arguments}")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    dir.write("../it.patch", output.stdout);
    git(&applied, "apply ../it.patch");
    assert_eq!(files(&applied), files(dir), "{arguments}");
    git(&applied, "apply --reverse ../it.patch");
    assert_eq!(files(&applied), before, "{arguments}");
}

#[test]
fn git_applies_every_kind_of_change() {
    let odd = "with space/\"naïve\"\t\\";
    let dir = Dir::with(&["d/a", "d/sub/b", "d/out", "d/gone", "one", "two", "mode", "kind", "prop", odd]);
    let binary = |seed: u8| Vec::from_iter((0..=255).map(|byte: u8| byte.wrapping_mul(seed)));
    for path in ["binary", "d/binary", "old.bin"] {
        dir.write(path, binary(3));
    }
    dir.write("empty", "");
    dir.write("ends", "one\r\ntwo");
    symlink("one", dir.path.join("link")).unwrap();
    dir.ok("commit -A -m more");

    for line in
        ["mv d e", "mv e/out out", "mv one t", "mv two one", "mv t two", "mv 'with space' 'new space'"]
    {
        dir.ok(line);
    }
    dir.ok("rm e/gone empty old.bin kind");
    dir.ok("prop set colour red prop");
    dir.write("e/a", text("a", &[3]));
    dir.write(odd.replace("with", "new"), "rewritten\n");
    dir.write("e/binary", binary(5));
    dir.write("binary", "text now\n");
    dir.write("new.bin", binary(7));
    dir.write("new empty", "");
    dir.write("ends", "one\r\ntwo\r\nthree");
    fs::set_permissions(dir.path.join("mode"), fs::Permissions::from_mode(0o755)).unwrap();
    fs::remove_file(dir.path.join("link")).unwrap();
    symlink("two", dir.path.join("link")).unwrap();
    symlink("mode", dir.path.join("kind")).unwrap();
    dir.ok("add new.bin 'new empty' kind");

    assert_applies(&dir, 2, "");
    assert_applies(&dir, 1, "1");
    dir.ok("commit -m everything");
    assert_applies(&dir, 2, "-c HEAD");
    assert_applies(&dir, 0, "0 3");
    let pure =
        "diff --git a/d/sub/b b/e/sub/b\nsimilarity index 100%\nrename from d/sub/b\nrename to e/sub/b\n";
    assert!(dir.ok("show --git").contains(pure));
}

#[test]
fn nested_branches_are_spelled_out_file_by_file() {
    let dir = Dir::with(&["f"]);
    dir.ok("mkbranch ^/trunk/lib");
    dir.put("^/trunk/lib/src/a", "a\n");
    dir.put("^/trunk/lib/b", "b\n");
    dir.ok("branch ^/trunk/lib ^/trunk/old");
    dir.ok("branch ^/trunk/lib ^/trunk/added");
    dir.ok("rm ^/trunk/old");
    dir.ok("mv ^/trunk/lib ^/trunk/vendor/lib");
    dir.put("^/trunk/vendor/lib/b", "edited\n");
    dir.ok("update");
    assert_applies(&dir, 5, "5 HEAD");
}
