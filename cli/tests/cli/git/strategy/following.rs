//! What the strategy adds to git's merge.

use super::*;

#[test]
fn merge_cherry_pick_and_rebase_follow_a_move_that_git_loses() {
    let ways = [
        "merge -s stemma topic",
        "cherry-pick --strategy=stemma topic",
        "rebase --strategy=stemma main topic",
    ];
    for way in ways {
        let dir = forked(&["a", "b"]);
        on_topic(&dir, &[("a", &text("a", [19]))]);
        move_and_rewrite(&dir);
        assert_eq!(try_git(&dir, "merge topic", b"").code, 1);
        git_in(&dir, &format!("merge --abort; {way}; fsck --strict"));
        assert_eq!(dir.read("moved"), text("a", (0..16).chain([19])));
        assert_eq!(status(&dir), "");
        assert_eq!(git_in(&dir, "ls-files"), "b\nmoved");
    }
}

#[test]
fn a_directory_that_took_the_name_of_a_moved_file_keeps_its_files() {
    for way in [
        "merge -s stemma topic",
        "rebase --strategy=stemma main topic",
        "rebase --strategy=stemma topic main",
    ] {
        let dir = forked(&["a", "b"]);
        on_topic(&dir, &[("a", &text("a", [19]))]);
        move_and_rewrite(&dir);
        commit_in(&dir, "Directory", &[("a/new", "new\n")]);
        git_in(&dir, way);
        assert_eq!(git_in(&dir, "ls-files"), "a/new\nb\nmoved");
        assert_eq!(dir.read("moved"), text("a", (0..16).chain([19])));
    }
}

#[test]
fn picks_pile_up_in_the_index_and_a_root_commit_can_be_picked() {
    let dir = forked(&["a"]);
    on_topic(&dir, &[("a", &text("a", [19])), ("new", "1\n")]);
    on_topic(&dir, &[("new", "2\n")]);
    git_in(&dir, "switch -q --orphan other");
    commit_in(&dir, "Root", &[("root", "root\n")]);
    git_in(&dir, "switch -q main");
    move_and_rewrite(&dir);
    git_in(&dir, "cherry-pick --strategy=stemma -n topic~ topic other");
    assert_eq!(status(&dir), "M  moved\nA  new\nA  root");
    assert_eq!(dir.read("new"), "2\n");
}

#[test]
fn a_move_from_before_the_last_merge_is_followed_in_a_long_history_too() {
    for length in [0, 120] {
        let dir = forked(&["a", "b"]);
        git_in(&dir, "switch -qc rework");
        move_and_rewrite(&dir);
        git_in(&dir, "switch -q main");
        commit_in(&dir, "Base", &[("b", "b\n")]);
        git_in(&dir, "branch -f topic; merge -q rework");
        add_empty_commits(&dir, "main", length);
        on_topic(&dir, &[("a", &text("a", [19]))]);
        git_in(&dir, "merge -s stemma topic");
        assert_eq!(dir.read("moved"), text("a", (0..16).chain([19])));
    }
}

#[test]
fn a_history_that_was_joined_under_a_directory_goes_on_there_however_long_the_hosts_is() {
    for length in [0, 120] {
        let dir = forked(&["a", "b"]);
        git_in(&dir, "switch -q --orphan host");
        commit_in(&dir, "Host", &[("own", "own\n")]);
        add_empty_commits(&dir, "host", length);
        git_in(&dir, "merge -q -s ours --no-commit --allow-unrelated-histories main");
        git_in(&dir, "read-tree --prefix=lib/ -u main; commit -qm Join");
        for round in 1..3 {
            git_in(&dir, "switch -q main");
            commit_in(&dir, "Upstream", &[("a", &text("a", [round])), (&format!("new{round}"), "new\n")]);
            git_in(&dir, "switch -q host");
            // git would put the new file at the top, so the strategy stops with the file where it belongs.
            assert!(exits(&dir, 1, "merge -s stemma main").contains(&format!("'lib/new{round}'")));
            git_in(&dir, "commit -qam Merge");
        }
        assert_eq!(git_in(&dir, "ls-files"), "lib/a\nlib/b\nlib/new1\nlib/new2\nown");
        assert_eq!(dir.read("lib/a"), text("a", [2]));
    }
}

#[test]
fn a_move_with_a_rewrite_in_one_commit_counts_only_if_the_other_side_made_the_same_move() {
    let merge = |edited: usize, also: &str| {
        let dir = forked(&["a", "b"]);
        git_in(&dir, "switch -q topic");
        dir.write("a", text("a", [edited]));
        git_in(&dir, &format!("{also}; commit -qam Topic; switch -q main; mv a moved"));
        commit_in(&dir, "Move and rewrite", &[("moved", &text("a", 0..15))]);
        (try_git(&dir, "merge -s stemma topic", b"").code, dir)
    };
    let (code, dir) = merge(18, "mv a moved");
    assert_eq!((code, dir.read("moved")), (0, text("a", (0..15).chain([18]))));
    assert_eq!(git_in(&dir, "ls-files"), "b\nmoved");
    let (code, dir) = merge(18, "status");
    assert_eq!((code, status(&dir)), (1, "DU a".into()));
}

#[test]
fn history_before_the_base_is_not_read() {
    let dir = forked(&["a", "b"]);
    let old = git_in(&dir, "rev-parse HEAD:b");
    commit_in(&dir, "Base", &[("b", "newer\n")]);
    std::fs::remove_file(dir.path.join(format!(".git/objects/{}/{}", &old[..2], &old[2..]))).unwrap();
    git_in(&dir, "branch -f topic");
    on_topic(&dir, &[("a", &text("a", [19]))]);
    move_and_rewrite(&dir);
    git_in(&dir, "merge -s stemma topic");
    assert_eq!(dir.read("moved"), text("a", (0..16).chain([19])));
}

#[test]
fn one_note_names_the_paths_that_differ_from_gits_result_and_says_why() {
    let dir = forked(&["a", "b"]);
    on_topic(&dir, &[("a", &text("a", [19])), ("b", &text("b", [1]))]);
    move_and_rewrite(&dir);
    let said = exits(&dir, 0, "merge -s stemma topic");
    let notes = Vec::from_iter(said.lines().filter(|line| line.starts_with("note: ")));
    let start = "note: settled git's conflict ('a', 'moved'): assumed that ours moved 'a' to 'moved', since";
    assert!(notes.len() == 1 && notes[0].starts_with(start) && !said.contains("CONFLICT"), "{said}");
}

#[test]
fn a_conflict_moves_to_the_file_that_it_belongs_in_and_has_gits_markers() {
    let dir = forked(&["a", "b"]);
    git_in(&dir, "config merge.conflictStyle diff3");
    dir.write(".git/info/attributes", "moved conflict-marker-size=12\n");
    on_topic(&dir, &[("a", &text("a", []).replace("a3 on", "a3 near"))]);
    let base = git_in(&dir, "rev-parse --short main");
    move_and_rewrite(&dir);
    let said = exits(&dir, 1, "merge -s stemma topic");
    assert!(said.contains("Merge conflict in moved") && !said.contains("modify/delete"), "{said}");
    assert_eq!(status(&dir), "UU moved");
    let markers = Vec::from_iter(
        dir.read("moved").lines().filter(|it| it.starts_with(['<', '|', '>'])).map(String::from),
    );
    assert_eq!(
        markers,
        ["<<<<<<<<<<<< HEAD".into(), format!("|||||||||||| {base}"), ">>>>>>>>>>>> topic".into()]
    );
    assert_eq!(git_in(&dir, "rev-parse :1:moved :3:moved"), git_in(&dir, "rev-parse topic~:a topic:a"));
}

#[test]
fn gits_options_and_drivers_apply_to_a_file_that_only_stemma_follows() {
    let story = || {
        let dir = forked(&["a", "b"]);
        on_topic(&dir, &[("a", &text("a", []).replace("a3 on", "a3 near"))]);
        move_and_rewrite(&dir);
        dir
    };
    let dir = story();
    git_in(&dir, "merge -s stemma -X ours topic");
    assert_eq!([dir.read("moved"), git_in(&dir, "ls-files")], [text("a", 0..16), "b\nmoved".into()]);

    let dir = story();
    dir.write(".git/info/attributes", "moved merge=named\n");
    git_in(&dir, "config merge.named.driver 'echo %P > %A'; merge -s stemma topic");
    assert_eq!(dir.read("moved"), "moved\n");
}

#[test]
fn an_option_that_says_how_to_pair_files_gives_gits_result() {
    let dir = forked(&["a", "b"]);
    on_topic(&dir, &[("a", &text("a", [19]))]);
    move_and_rewrite(&dir);
    for line in [
        "merge -s STRATEGY -X no-renames topic",
        "merge -s STRATEGY -X find-renames=90% topic",
        "-c merge.renames=false merge -s STRATEGY topic",
        "-c diff.renames=off merge -s STRATEGY topic",
    ] {
        let (by_git, ours) = (ending(&dir, line, "ort").0, ending(&dir, line, "stemma").0);
        assert!(!ours.is_clean && ours == by_git, "{line}");
    }
    assert!(
        ending(&dir, "-c merge.renames=false merge -s STRATEGY -X find-renames topic", "stemma").0.is_clean
    );
}

#[test]
fn a_new_file_follows_its_directory_unless_the_setting_says_otherwise() {
    let dir = forked(&["old/a", "old/b"]);
    on_topic(&dir, &[("old/c", &text("c", []))]);
    git_in(&dir, "mv old new; commit -qm Move");
    let (unset, said) = ending(&dir, "merge -s STRATEGY topic", "stemma");
    assert!(
        unset.is_clean && unset.paths.contains_key("new/c") && said.contains("moved 'old' to 'new'"),
        "{said}"
    );
    for setting in ["true", "false", "conflict"] {
        let line = format!("-c merge.directoryRenames={setting} merge -s STRATEGY topic");
        assert_eq!(ending(&dir, &line, "stemma").0, ending(&dir, &line, "ort").0, "{setting}");
    }
}

#[test]
fn a_clean_merge_of_gits_that_pairs_the_wrong_files_stops_with_the_story() {
    for length in [0, 120] {
        // The new `a` starts as the old one did, so the edit fits both.
        let dir = forked(&["a", "b"]);
        on_topic(&dir, &[("a", &text("a", [19]))]);
        git_in(&dir, "mv a moved; commit -qm Move");
        add_empty_commits(&dir, "main", length);
        commit_in(&dir, "Another", &[("a", &text("a", 0..8))]);
        assert!(ending(&dir, "merge -s STRATEGY topic", "ort").0.is_clean);

        let said = exits(&dir, 1, "merge -s stemma topic");
        assert!(
            said.contains("CONFLICT (history) in 'a', 'moved'") && said.contains("ours moved 'a' to 'moved'"),
            "{said}"
        );
        assert_eq!([dir.read("a"), dir.read("moved")], [text("a", 0..8), text("a", [19])]);
        assert!(status(&dir).contains("UU moved"));
        git_in(&dir, "merge --abort");
        assert_eq!(status(&dir), "");
    }
}

#[test]
fn a_file_that_was_deleted_and_brought_back_does_not_stop_a_clean_merge() {
    let dir = forked(&["a", "b"]);
    on_topic(&dir, &[("a", &text("a", [19]))]);
    git_in(&dir, "rm -q a; commit -qm Delete");
    commit_in(&dir, "Back", &[("a", &text("a", [0]))]);
    let said = exits(&dir, 0, "merge -s stemma topic");
    assert!(dir.read("a") == text("a", [0, 19]) && !said.contains("note"), "{said}");
}

#[test]
fn a_stated_move_counts_where_the_files_cannot_tell() {
    let dir = forked(&["a", "b"]);
    on_topic(&dir, &[("a", &text("a", [19]))]);
    git_in(&dir, "mv a moved");
    commit_in(&dir, "Rewrite\n\nStemma-Move: a -> moved", &[("moved", &text("a", 0..18))]);
    let said = exits(&dir, 0, "merge -s stemma topic");
    assert!(said.contains("ours moved 'a' to 'moved'") && !said.contains("assumed"), "{said}");
    assert_eq!(dir.read("moved"), text("a", (0..18).chain([19])));
}

#[test]
fn a_file_does_not_follow_its_directory_onto_a_submodule() {
    let dir = forked(&["old/a", "old/b"]);
    on_topic(&dir, &[("old/c", &text("c", []))]);
    let link = format!("160000,{},new/c", git_in(&dir, "rev-parse HEAD"));
    git_in(&dir, &format!("mv old new; update-index --add --cacheinfo {link}; commit -qm Move"));
    let (ours, by_git) = (
        ending(&dir, "merge -s STRATEGY topic", "stemma").0,
        ending(&dir, "merge -s STRATEGY topic", "ort").0,
    );
    assert!(!ours.is_clean && ours == by_git);
}

#[test]
fn new_files_go_into_a_joined_directory_if_the_same_guess_settles_a_conflict() {
    let dir = forked(&["README", "core", "util"]);
    git_in(&dir, "switch -q --orphan host");
    commit_in(&dir, "Host", &[("README", "the host's own\n")]);
    git_in(&dir, "merge -q -s ours --no-commit --allow-unrelated-histories main");
    git_in(&dir, "read-tree --prefix=lib/ -u main; commit -qm Join; switch -q main");
    commit_in(&dir, "Upstream", &[("README", &text("README", [1])), ("new", "new\n")]);
    git_in(&dir, "switch -q host; merge -s stemma main");
    assert_eq!(git_in(&dir, "ls-files"), "README\nlib/README\nlib/core\nlib/new\nlib/util");
    assert_eq!(
        [dir.read("README"), dir.read("lib/README")],
        ["the host's own\n".into(), text("README", [1])]
    );
}

/// The files that have `line`, after a merge that must stop.
fn holders_after_a_stop(dir: &Dir, line: &str) -> String {
    exits(dir, 1, "merge -s stemma topic");
    git_in(dir, &format!("grep --no-index -l {line}"))
}

#[test]
fn an_edit_that_conflicts_with_moved_text_stays_in_gits_conflict() {
    let dir = forked(&["k"]);
    let block = |edited: usize, line: &str| {
        text("block", []).replacen(text("block", []).lines().nth(edited).unwrap(), line, 1)
    };
    commit_in(&dir, "Start", &[("a", &(text("a", []).repeat(2) + &text("block", [])))]);
    git_in(&dir, "branch -f topic");
    let theirs = text("a", []).repeat(2) + &block(9, "their_fix");
    on_topic(&dir, &[("a", &theirs), ("k", &text("k", [0]))]);
    git_in(&dir, "mv a b; commit -qm Rename");
    commit_in(
        &dir,
        "Move text",
        &[("b", &text("a", []).repeat(2)), ("k", &(text("k", []) + &block(8, "our_fix")))],
    );
    assert_eq!(holders_after_a_stop(&dir, "their_fix"), "b");
}

#[test]
fn an_edit_that_git_carried_to_a_copy_is_not_taken_out_unless_it_goes_elsewhere() {
    let dir = forked(&["d", "k"]);
    on_topic(&dir, &[("d", &(text("d", []) + "their_fix\n")), ("a/new", "new\n")]);
    git_in(&dir, "mv d a; commit -qm Rename");
    commit_in(&dir, "Copy", &[("c", &text("d", []))]);
    commit_in(&dir, "Edit", &[("a", &text("d", [1]))]);
    assert_eq!(holders_after_a_stop(&dir, "their_fix"), "c");
}
