//! The ranges, filters and patches of `log`.

use super::{commit, forked, logged};

#[test]
fn a_range_has_what_one_log_lists_and_the_other_does_not() {
    let dir = forked();
    dir.put("^/branches/side/f", "8\n");
    for (range, expected) in [
        ("2..6", &[6, 5, 4][..]),
        ("2:6", &[6, 5, 4]),
        ("-r 5:6", &[6, 4]),
        ("-r 4", &[4]),
        ("HEAD~2..", &[7, 6, 4]),
        ("side..trunk", &[7, 6, 5]),
        ("trunk..side", &[8]),
        ("6..2", &[]),
        ("2..HEAD src/f", &[7, 6, 4]),
        ("-r 2:7 g", &[5]),
        ("1..2 -- g", &[]),
        ("trunk..side src/f", &[8]),
        ("5 src/f", &[2, 1]),
        ("-r 2:5 ^/", &[5, 4, 3]),
        ("2..7 -n 1", &[7]),
    ] {
        assert_eq!(logged(&dir, range), expected, "{range}");
    }
    dir.refuses("log 2..nothing", "unknown revision 'nothing'");
    dir.refuses("log 1..2 typo", "typo");
    dir.refuses("log g src/f", "one path");
    commit(&dir, "A name like a range", "1..2", "");
    assert_eq!(logged(&dir, "1..2"), [9]);
    assert_eq!(logged(&dir.at("src"), "../g"), [5]);
}

#[test]
fn filters_combine_and_the_limit_counts_what_passes_them() {
    let dir = forked();
    dir.write("g", "needle\n");
    let mut other = dir.command("commit -m 'fix(parser): C++\n\nFound at last'");
    assert!(other.env("STEMMA_AUTHOR", "Ann <ann@example.org>").output().unwrap().status.success());
    commit(&dir, "Keep it", "g", "the needle\n");
    commit(&dir, "Drop it", "g", "");
    for (filter, expected) in [
        ("--grep ^F", &[8, 5, 4][..]),
        ("--grep ^F -n 2", &[8, 5]),
        ("--grep 'fix(parser)'", &[8]),
        ("--grep '(parser'", &[8]),
        ("--grep two", &[]),
        ("-i --grep two --grep one", &[2, 1]),
        ("--author ann@", &[8]),
        ("--author Test --grep ^F", &[5, 4]),
        ("-S needle", &[10, 8]),
        ("-S 4", &[4]),
        ("-S 5 src", &[]),
        ("--since '1 hour ago' -n 1", &[10]),
        ("--since 2999-01-01", &[]),
        ("--until 2001-01-01", &[]),
    ] {
        assert_eq!(logged(&dir, filter), expected, "{filter}");
    }
    dir.refuses("log --since whenever", "2 weeks ago");
}

#[test]
fn a_patch_shows_each_change_once_and_only_that_of_the_subject() {
    let dir = forked();
    let expected = "r7 Move [moved f -> src/f]\nmoved     f -> src/f\nr6 Merge [modified f, by a merge]\n\
                    r4 Four [modified f]\nmodified  f\n--- a/f\n+++ b/f\n@@ -1,1 +1,1 @@\n-2\n+4\n";
    assert_eq!(dir.ok("log -p --oneline -n 3 src/f"), expected);
    let expected = "o    r6 Merge [merge]\n├─╮\no │  r5 Five\n│ │  added     g\n│ o  r4 Four\n";
    assert!(dir.ok("log -s --graph --oneline 6").starts_with(expected));
    commit(&dir, "Inside", "src/f", "8\n");
    assert_eq!([logged(&dir, "src"), logged(&dir, "-p src")], [vec![7], vec![8, 7]]);
    assert_eq!(dir.json("log -p -n 1")[0]["changes"][0]["path"], "src/f");
    assert!(dir.ok("log -p").contains("+1\n") && dir.json("log")[0].get("changes").is_none());
}

#[test]
fn a_recursive_log_starts_at_a_revision_too() {
    let dir = forked();
    commit(&dir, "Inside", "src/f", "8\n");
    commit(&dir, "Again", "src/f", "9\n");
    assert_eq!([logged(&dir, "-R 8 src"), logged(&dir, "-R src@8")], [[8, 7], [8, 7]]);
    assert_eq!(logged(&dir, "-R 2"), [2, 1, 0]);
}
