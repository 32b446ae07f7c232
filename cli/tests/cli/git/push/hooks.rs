//! The `pre-push` hook of the user's configuration.

use super::Site;

fn with_pre_push(command: &str) -> Site {
    let site = Site::new();
    site.ann.write(".stemma/config.toml", format!("[hooks]\npre-push = '{command}'\n"));
    site
}

#[test]
fn the_hook_gets_the_remote_and_gits_line() {
    let site = with_pre_push(r#"echo "$1 $(basename "$2") $#" >../seen; cat >>../seen"#);
    let (old, zeros) = (site.at_host("main"), "0".repeat(40));
    site.commit("one");
    let seen = |push: &str| {
        site.ann.ok(push);
        site.ann.read("../seen").strip_prefix("origin host.git 2\n").unwrap().trim_end().to_owned()
    };
    let (line, new) = (seen("git push"), site.at_host("main"));
    assert_eq!(line, format!("refs/heads/main {new} refs/heads/main {old}"));
    assert_eq!(seen("git push --as refs/for/main"), format!("refs/heads/main {new} refs/for/main {zeros}"));
    assert_eq!(seen("git push --delete rel"), format!("(delete) {zeros} refs/heads/rel {old}"));
}

#[test]
fn a_failing_hook_stops_the_push_and_leaves_the_commit_amendable() {
    let site = with_pre_push("echo not so; exit 3");
    let before = site.refs();
    site.commit("one");
    let stderr = site.ann.refuses("git push", "the pre-push hook failed (exit status: 3)");
    assert!(stderr.starts_with("not so\n") && stderr.contains("--no-verify"), "{stderr}");
    assert_eq!(site.refs(), before);
    site.ann.ok("commit --amend -m Better");
    assert_eq!(site.ann.json("git push --no-verify")["commits"], 1);
}
