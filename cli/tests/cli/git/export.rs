use super::{Dir, exported, run_git};

#[test]
fn branches_merges_moves_and_nested_branches_made_here_reach_git() {
    let ours = Dir::bare();
    ours.ok("mkbranch ^/trunk");
    ours.ok("mkbranch ^/trunk/lib/vendor");
    ours.put("^/trunk/lib/vendor/v", "v");
    ours.put("^/trunk/lib/a", "a");
    ours.put("^/trunk/x", "x");
    ours.ok("branch ^/trunk '^/branches/my topic'");
    ours.ok("mv ^/trunk/lib ^/trunk/core");
    ours.ok("mv ^/trunk/x ^/trunk/lib");
    ours.ok("mkdir ^/trunk/empty");
    ours.put("^/branches/my topic/lib/vendor/v", "v2");
    ours.ok("merge '^/branches/my topic' ^/trunk -m Merge");

    let copy = exported(&ours);
    let git = |line| run_git(&copy, line, b"");
    assert_eq!(git("for-each-ref --format=%(refname)"), "refs/heads/main\nrefs/heads/my_topic");
    assert_eq!(git("ls-tree -r --name-only main"), "core/a\ncore/vendor/v\nlib");
    assert_eq!(git("show main:core/vendor/v"), "v2");
    assert_eq!(git("log -1 --format=%s,%an,%ae main"), "Merge,Test,test@example.org");
    assert_eq!(git("rev-parse main^2"), git("rev-parse my_topic"));
    git("fsck --strict");
}

#[test]
fn labels_become_tags_and_names_that_clash_in_git_are_told_apart() {
    let ours = Dir::bare();
    ours.ok("mkbranch ^/trunk");
    ours.put("^/trunk/a", "1");
    ours.ok("label v1");
    ours.ok("branch ^/trunk ^/branches/main");
    ours.ok("branch ^/trunk ^/main");
    ours.put("^/trunk/a", "2");
    let copy = exported(&ours);
    assert_eq!(run_git(&copy, "for-each-ref --format=%(refname:short)", b""), "main\nmain-2\ntrunk\nv1");
    assert_eq!(run_git(&copy, "show v1:a trunk:a", b""), "12");
}

#[test]
fn a_repository_without_branches_is_exported_whole() {
    let ours = Dir::bare();
    ours.put("^/dir/a", "1");
    assert_eq!(run_git(&exported(&ours), "show main:dir/a", b""), "1");
}
