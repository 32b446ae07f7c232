//! The `[hooks]` table, and the hooks of `commit`.

use crate::common::Dir;

const USER_CONFIG: &str = "../home/config/stemma/config.toml";
const DRAFT: &str = ".stemma/COMMIT_EDITMSG";

/// A working copy with an edit to commit, whose user has these lines in `[hooks]`.
fn with_hooks(lines: &str) -> Dir {
    let dir = Dir::with(&["src/a"]);
    dir.write(USER_CONFIG, format!("[hooks]\n{lines}\n"));
    dir.write("src/a", "edited\n");
    dir
}

fn newest_message(dir: &Dir) -> String {
    dir.json("log")[0]["message"].as_str().unwrap().into()
}

#[test]
fn a_failing_hook_stops_the_commit_and_keeps_the_message() {
    for hook in ["pre-commit", "commit-msg"] {
        let dir = with_hooks(&format!("{hook} = 'echo not so; test -z \"$1\" || rm \"$1\"; exit 3'"));
        let stderr =
            dir.refuses("commit -m '#12 Fix it'", &format!("the {hook} hook failed (exit status: 3)"));
        assert!(stderr.starts_with("not so\n") && stderr.contains(DRAFT), "{stderr}");
        assert_eq!((newest_message(&dir), dir.read(DRAFT)), ("start".into(), "#12 Fix it\n".into()));

        dir.ok(&format!("commit --no-verify -F {DRAFT}"));
        assert_eq!(newest_message(&dir), "#12 Fix it");
        assert!(!dir.path.join(DRAFT).exists());
    }
}

#[test]
fn a_refused_message_replaces_no_other_and_does_not_outlive_its_commit() {
    let dir = with_hooks("commit-msg = 'grep -q Good'");
    dir.write(DRAFT, "Written in the editor\n");
    dir.refuses("commit -m Bad", "commit-msg");
    dir.ok("commit -m Good");
    assert!(!dir.path.join(DRAFT).exists());
    assert_eq!(dir.read(&format!("{DRAFT}.old")), "Written in the editor\n\nBad\n\n");
}

#[test]
fn commit_msg_may_edit_the_message_but_not_empty_it() {
    let dir = with_hooks(r#"commit-msg = 'printf "\nChange-Id: I1\n" >>"$1"'"#);
    dir.ok("commit -m Fix");
    assert_eq!(newest_message(&dir), "Fix\n\nChange-Id: I1");
    assert!(!dir.path.join(DRAFT).exists());

    dir.write(USER_CONFIG, "[hooks]\ncommit-msg = ': >\"$1\"'");
    assert_eq!(dir.ok("commit -m Nothing"), "Nothing to commit\n");
    dir.refuses("commit --amend -m Better", "left the message empty");
    assert_eq!(dir.read(DRAFT), "Better\n");
}

#[test]
fn a_hook_runs_at_the_root_and_may_run_stemma_and_reformat_files() {
    let stemma = env!("CARGO_BIN_EXE_stemma");
    let dir = with_hooks(&format!(
        "pre-commit = '{stemma} diff && echo formatted >src/a'\ncommit-msg = '{stemma} status;'"
    ));
    let ran = dir.at("src").exits(0, "--json commit -m Fix");
    let report: serde_json::Value = serde_json::from_str(&ran.stdout).unwrap();
    assert_eq!(report["revision"]["message"], "Fix");
    assert!(ran.stderr.contains("+edited\n"), "{}", ran.stderr);
    assert_eq!(dir.ok("cat ^/trunk/src/a"), "formatted\n");
}

#[test]
fn a_repository_overrides_the_users_hooks_one_by_one() {
    let dir = with_hooks("pre-commit = 'false'\ncommit-msg = 'echo from the user;'");
    dir.write(".stemma/config.toml", "[hooks]\npre-commit = ''");
    assert_eq!(dir.exits(0, "commit -m Fix").stderr, "from the user\n");
}

#[test]
fn mistakes_in_the_table_are_reported() {
    let dir = with_hooks("pre_commit = 'false'\nauthor = 'Ann'");
    let stderr = dir.exits(0, "status").stderr;
    assert!(
        stderr.contains(
            ":2: the key 'pre_commit' in [hooks] is ignored; the nearest known key is 'pre-commit'"
        )
    );
    assert!(stderr.contains(":3: the key 'author' in [hooks] is ignored; it belongs above the first table"));
    dir.write(USER_CONFIG, "pre-push = 'false'");
    assert!(dir.exits(0, "status").stderr.contains("'pre-push' is ignored; it belongs in [hooks]"));
    dir.write(USER_CONFIG, "[hooks]\npre-commit = ['make', 'check']");
    dir.refuses("commit -m Fix", "expected a string");
    dir.ok("commit -n -m Fix");
}
