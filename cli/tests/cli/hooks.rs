//! The `[hooks]` table, and the hooks of `commit`.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::common::Dir;
use crate::git::{commit_in, git_in};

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

#[test]
fn a_message_from_the_editor_outlives_a_hook_that_spoils_its_file() {
    let dir = with_hooks(r#"commit-msg = 'echo spoilt >"$1"; false'"#);
    let mut commit = dir.command("commit");
    commit.stdin(Stdio::inherit()).env("EDITOR", "echo Typed with care >");
    let screen = rexpect::session::spawn_command(commit, Some(60_000)).unwrap().exp_eof().unwrap();
    assert!(screen.contains("the commit-msg hook failed") && screen.contains(DRAFT), "{screen}");
    assert_eq!(dir.read(DRAFT), "Typed with care\n");
}

#[test]
fn output_comes_while_the_hook_runs_and_a_kill_then_loses_no_message() {
    let dir = with_hooks("pre-commit = 'echo started; while test -e ../hold; do sleep 0.1; done'");
    dir.write("../hold", "");
    dir.write("../message", "From a file\n");
    let mut commit = dir.command("commit -F ../message").stderr(Stdio::piped()).spawn().unwrap();
    let first_line = BufReader::new(commit.stderr.take().unwrap()).lines().next().unwrap().unwrap();
    commit.kill().unwrap();
    commit.wait().unwrap();
    assert_eq!((first_line, dir.read(DRAFT)), ("started".into(), "From a file\n".into()));
}

#[test]
fn a_second_working_copy_runs_the_repositorys_hooks_in_its_own_root_also_for_a_merge() {
    let first = Dir::with(&["a"]);
    first.write(".stemma/config.toml", "[hooks]\ncommit-msg = 'basename \"$PWD\" >>\"$1\"'");
    first.ok("branch topic");
    first.put("^/branches/topic/b", "new\n");
    first.ok("checkout trunk ../second");
    let second = first.at("../second");
    second.ok("merge topic");
    first.at("..").ok("--repo second commit -m Merge");
    assert_eq!(newest_message(&second), "Merge\nsecond");
}

#[test]
fn a_script_runs_no_hook() {
    let dir = with_hooks("pre-commit = 'false'\ncommit-msg = 'false'");
    dir.write("../edit.scn", "begin\nmkdir ^/trunk/new\ncommit -m Scripted\n");
    dir.ok("run --repo . ../edit.scn");
    assert_eq!(dir.json("log ^/")[0]["message"], "Scripted");
}

const FOREIGN: &str = "[hooks]\npre-commit = 'false'\n";

#[test]
fn a_clone_and_a_sync_bring_no_hook() {
    let origin = Dir::with(&["a"]);
    origin.write(".stemma/config.toml", FOREIGN);
    origin.ok("clone . ../clone");
    let clone = origin.at("../clone");
    clone.write("a", "edited\n");
    clone.ok("commit -m First");

    origin.refuses("mkdir ^/trunk/.stemma", "reserved");
    origin.write("b", "new\n");
    origin.ok("commit -n -A -m Second");
    clone.ok("sync");
    assert!(!clone.path.join(".stemma/config.toml").exists());
}

#[test]
fn a_git_history_brings_no_hook() {
    for folder in [".stemma", ".STEMMA", "sub/.stemma"] {
        let upstream = Dir::new();
        git_in(&upstream, "init -q -b main");
        commit_in(&upstream, "start", &[(&format!("{folder}/config.toml"), FOREIGN)]);
        upstream.at("..").refuses("git clone work clone", "reserved");
    }
}

#[test]
fn a_whole_repository_that_git_has_cloned_sets_no_hook() {
    let dir = Dir::with(&["a"]);
    dir.write(".stemma/config.toml", FOREIGN);
    dir.write("a", "edited\n");
    git_in(&dir, "init -q -b main");
    dir.refuses("commit -m Fix", "the pre-commit hook failed");

    git_in(&dir, "add -f .; commit -q -m all; clone -q . ../clone");
    let stderr = dir.at("../clone").exits(0, "commit -m Fix").stderr;
    assert!(stderr.contains(".stemma/config.toml are ignored: git tracks that folder"), "{stderr}");
}
