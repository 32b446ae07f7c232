//! Whatever stops the strategy, nothing is lost.

use super::*;

#[test]
fn a_merge_that_cannot_be_made_changes_nothing() {
    let dir = forked(&["a", "b", "kept"]);
    git_in(&dir, "switch -qc third; commit -q --allow-empty -m Third; switch -q topic; rm -q kept");
    on_topic(&dir, &[("a", "theirs\n"), ("new", "theirs\n")]);
    commit_in(&dir, "Main", &[("kept", "ours\n")]);
    // git would tidy up after the strategy, so it is run as git runs it.
    let refuses = |arguments: &str, cause: &str| {
        let before = (git_in(&dir, "diff HEAD"), status(&dir));
        let ran = try_git(&dir, &format!("merge-stemma {arguments}"), b"");
        assert!(ran.code == 2 && ran.stderr.contains(cause), "{ran:?}");
        assert_eq!((git_in(&dir, "diff HEAD"), status(&dir)), before);
        git_in(&dir, "reset -q --hard; clean -qf");
    };
    for path in ["a", "kept", "new"] {
        dir.write(path, "local\n");
        refuses("main~ -- HEAD topic", path);
    }
    git_in(&dir, "rm -q b");
    refuses("main~ -- HEAD topic", "overwritten by merge: b");
    refuses("main~ -- HEAD topic third", "one branch at a time");
    refuses("--misspelt main~ -- HEAD topic", "unknown strategy option: -Xmisspelt");
    refuses("main~ -- HEAD absent", "no commit named 'absent'");
    refuses("", "git merge -s stemma");
}

/// `topic` has two commits, and an untracked file is in the way of the first.
fn obstructed() -> Dir {
    let dir = forked(&["a"]);
    git_in(&dir, "switch -q topic");
    commit_in(&dir, "Work", &[("report", "generated\n"), ("a", "precious\n")]);
    git_in(&dir, "rm -q report; commit -qm Tidy; switch -q main");
    commit_in(&dir, "Other", &[("b", "b\n")]);
    dir.write("report", "mine\n");
    dir
}

#[test]
fn a_commit_that_could_not_be_applied_is_tried_again() {
    for (start, command) in [
        ("rebase --strategy=stemma main topic", "rebase"),
        ("cherry-pick --strategy=stemma ..topic", "cherry-pick"),
    ] {
        let dir = obstructed();
        for line in [start, &format!("{command} --continue")] {
            let ran = try_git(&dir, line, b"");
            assert!(ran.code != 0 && ran.stderr.contains("still on the list"), "{ran:?}");
            assert_eq!(dir.read("report"), "mine\n");
        }
        std::fs::remove_file(dir.path.join("report")).unwrap();
        git_in(&dir, &format!("{command} --continue"));
        assert_eq!(git_in(&dir, "log --format=%s"), "Tidy\nWork\nOther\nBase");
        assert_eq!(dir.read("a"), "precious\n");
    }
}

#[test]
fn a_pick_by_hand_during_a_rebase_leaves_its_list_alone() {
    let dir = obstructed();
    git_in(&dir, "-c 'sequence.editor=sed -i 1ibreak' rebase -i --strategy=stemma main topic");
    let list = dir.read(".git/rebase-merge/git-rebase-todo");
    assert_ne!(try_git(&dir, "cherry-pick --strategy=stemma topic~", b"").code, 0);
    assert_eq!(dir.read(".git/rebase-merge/git-rebase-todo"), list);
}

#[test]
fn a_kill_before_any_git_command_loses_no_commit_and_stages_no_markers() {
    for fatal in 1.. {
        let dir = forked(&["a", "b"]);
        on_topic(&dir, &[("a", &text("a", [19])), ("b", "theirs\n")]);
        move_and_rewrite(&dir);
        commit_in(&dir, "Main", &[("b", "ours\n")]);
        let trap =
            format!("echo >> ../count; [ $(wc -l < ../count) != {fatal} ] || {{ kill -9 $PPID; exit 1; }}");
        let path = with_trap(&dir, &trap);
        assert_ne!(try_git(&dir, &format!("{path} rebase --strategy=wrapped main topic"), b"").code, 0);
        let was_killed = dir.read("../count").len() >= fatal;
        assert_eq!(try_git(&dir, "grep -q --cached '<<<<<<<'", b"").code, 1, "{fatal}");
        if !status(&dir).contains("UU b") {
            git_in(&dir, "reset -q --hard");
            exits(&dir, 1, &format!("{path} rebase --continue"));
        }
        assert_eq!(status(&dir), "UU b\nM  moved", "{fatal}");
        if !was_killed {
            assert!(fatal > 5);
            break;
        }
    }
}

#[test]
fn if_stemmas_part_fails_the_result_is_gits_and_a_note_says_so() {
    let dir = forked(&["a", "b"]);
    on_topic(&dir, &[("a", &text("a", [19]))]);
    git_in(&dir, "mv a moved; commit -qm Move");
    commit_in(&dir, "Edit", &[("moved", &text("a", [0]))]);
    let lost = git_in(&dir, "rev-parse HEAD:moved");
    commit_in(&dir, "Rewrite", &[("moved", &text("a", 0..16))]);
    std::fs::remove_file(dir.path.join(format!(".git/objects/{}/{}", &lost[..2], &lost[2..]))).unwrap();
    let (ours, said) = ending(&dir, "merge -s STRATEGY topic", "stemma");
    assert_eq!(ours, ending(&dir, "merge -s STRATEGY topic", "ort").0);
    assert!(said.contains("note: this is git's own result, since Stemma could not check it"), "{said}");
}

#[test]
fn an_older_git_gets_a_clear_error() {
    let dir = forked(&["a"]);
    on_topic(&dir, &[("a", "theirs\n")]);
    commit_in(&dir, "Main", &[("b", "b\n")]);
    let trap = r#"case "$*" in *merge-tree*) exit 129;; *version) echo git version 2.39.5; exit;; esac"#;
    let said = exits(&dir, 2, &format!("{} merge-wrapped main~ -- HEAD topic", with_trap(&dir, trap)));
    assert!(said.contains("needs git 2.45 or later, and this is git 2.39.5"), "{said}");
    assert_eq!(status(&dir), "");
}

#[test]
fn a_rebase_redoes_a_merge_of_several_branches() {
    let dir = forked(&["a"]);
    for name in ["one", "two"] {
        git_in(&dir, &format!("switch -qc {name} main"));
        commit_in(&dir, name, &[(name, name)]);
    }
    git_in(&dir, "switch -q topic; merge -q --no-ff one two; switch -q main");
    commit_in(&dir, "Main", &[("b", "b\n")]);
    git_in(&dir, "-c pull.twohead=stemma rebase --rebase-merges main topic");
    assert_eq!(git_in(&dir, "ls-files"), "a\nb\none\ntwo");
    git_in(&dir, "rev-parse --verify HEAD^3");
}

#[test]
fn a_very_long_history_of_a_contested_file_is_not_followed() {
    let dir = forked(&["a"]);
    on_topic(&dir, &[("a", &text("a", [19]))]);
    move_and_rewrite(&dir);
    let mut stream = String::from("reset refs/heads/main\nfrom refs/heads/main^0\n");
    for number in 0..1000 {
        stream += "commit refs/heads/main\ncommitter A <a> 1600000000 +0000\ndata 0\nM 644 inline moved\n";
        stream += &format!("data <<END\nversion {number}\n{}END\n", text("a", 0..16));
    }
    run_git(&dir, "fast-import --quiet", stream.as_bytes());
    git_in(&dir, "reset -q --hard");
    assert!(
        exits(&dir, 1, "merge -s stemma topic")
            .contains("over 1000 commits have changed the contested files")
    );
    assert_eq!(status(&dir), "DU a");
}
