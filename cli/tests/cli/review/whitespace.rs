//! `-w`.

use crate::common::Dir;

fn committed() -> Dir {
    let dir = Dir::new();
    dir.ok("init");
    dir.write("a", "if x:\none\ntwo\n");
    dir.ok("commit -A -m start");
    dir
}

#[test]
fn a_file_that_is_only_respaced_is_left_out_everywhere() {
    let dir = committed();
    dir.write("a", "if  x :\r\n\tone\r\n\ttwo");
    for line in ["diff -w", "diff -w --stat", "diff -w -s", "diff --ignore-all-space --git"] {
        assert_eq!(dir.ok(line), "", "{line}");
    }
    assert_eq!(dir.ok("diff -w --json"), "[]\n");
    dir.ok("commit -m Indent");
    assert!(dir.ok("show -w").ends_with("Indent\n\n"));
    assert_eq!(dir.ok("log -w -p --oneline -n 1"), "r2 Indent\n");
    assert_eq!(dir.json("log -w -p")[0]["changes"], serde_json::json!([]));
}

#[test]
fn a_move_a_mode_and_a_blank_line_still_count() {
    let dir = committed();
    dir.write("a", "if x:\n  one\n\n  two\n");
    assert!(dir.ok("diff -w").ends_with("@@ -1,3 +1,4 @@\n if x:\n   one\n+\n   two\n"));

    dir.write("a", "if x:\n  one\n  two\n");
    let executable = std::os::unix::fs::PermissionsExt::from_mode(0o755);
    std::fs::set_permissions(dir.path.join("a"), executable).unwrap();
    assert_eq!(dir.ok("diff -w"), "modified  a\nexecutable bit set\n");
    dir.ok("mv a b");
    assert_eq!(dir.ok("diff -w --stat"), " a => b | 0\n 1 file changed, 0 insertions(+), 0 deletions(-)\n");
}
