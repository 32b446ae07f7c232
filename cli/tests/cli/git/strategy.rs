//! git runs our merge as one of its strategies.

use super::{Dir, commit_in, git_in, run_git, text, try_git};

/// A git checkout of `main`, where `topic` forks.
fn forked(files: &[&str]) -> Dir {
    let dir = Dir::new();
    git_in(&dir, "init -q -b main");
    files.iter().for_each(|path| dir.write(path, text(path, [])));
    commit_in(&dir, "Base", &[]);
    git_in(&dir, "branch topic");
    dir
}

/// Moves `a` to `moved` and then rewrites it, after which git no longer sees one file in the two.
fn move_and_rewrite(dir: &Dir) {
    git_in(dir, "mv a moved; commit -qm Move");
    commit_in(dir, "Rewrite", &[("moved", &text("a", 0..16))]);
}

fn on_topic(dir: &Dir, files: &[(&str, &str)]) {
    git_in(dir, "switch -q topic");
    commit_in(dir, "Topic", files);
    git_in(dir, "switch -q main");
}

fn add_empty_commits(dir: &Dir, branch: &str, count: usize) {
    let commit = format!("commit refs/heads/{branch}\ncommitter A <a> 1600000000 +0000\ndata 0\n");
    let stream = format!("reset refs/heads/{branch}\nfrom refs/heads/{branch}^0\n{}", commit.repeat(count));
    run_git(dir, "fast-import --quiet", stream.as_bytes());
}

fn status(dir: &Dir) -> String {
    git_in(dir, "status --porcelain")
}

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
fn conflicts_are_left_as_git_leaves_them_and_can_be_continued_or_aborted() {
    let dir = forked(&["text", "deleted", "moved", "dir/inside", "unrelated"]);
    git_in(&dir, "switch -q topic; mv moved theirs; mv dir their-dir");
    commit_in(&dir, "Topic", &[("text", "theirs\n"), ("deleted", "edited\n"), ("both", "theirs\n")]);
    git_in(&dir, "switch -q main; rm -q deleted; mv moved ours; mv dir our-dir");
    commit_in(&dir, "Main", &[("text", "ours\n"), ("both", "ours\n")]);
    dir.write("unrelated", "local\n");

    let ran = try_git(&dir, "merge -s stemma topic", b"");
    assert_eq!(ran.code, 1, "{ran:?}");
    assert!(
        ran.stdout.contains("ours moved 'moved' to 'ours', and theirs moved 'moved' to 'theirs'"),
        "{ran:?}"
    );
    let expected =
        "AA both\nDU deleted\nDD moved\nUU our-dir/inside\nAU ours\nUU text\nUA theirs\n M unrelated";
    assert_eq!(status(&dir), expected);
    assert_eq!(git_in(&dir, "show :2:text :3:text :2:both :3:both"), "ours\ntheirs\nours\ntheirs");
    assert!(["text", "both"].iter().all(|path| dir.read(path).starts_with("<<<<<<< ours\nours\n")));
    git_in(&dir, "merge --abort");
    assert_eq!(status(&dir), " M unrelated");

    assert_eq!(try_git(&dir, "merge -s stemma topic", b"").code, 1);
    git_in(
        &dir,
        "checkout --theirs text both; add text both deleted ours our-dir; rm -qf moved theirs; merge --continue",
    );
    assert_eq!(git_in(&dir, "rev-parse HEAD^2"), git_in(&dir, "rev-parse topic"));
    assert_eq!([status(&dir), dir.read("text")], [" M unrelated", "theirs\n"]);
}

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
    refuses("main~ -- HEAD topic", "local changes: b");
    refuses("main~ -- HEAD topic third", "one branch at a time");
    refuses("--ignore-all-space main~ -- HEAD topic", "no option 'ignore-all-space'");
    refuses("main~ -- HEAD absent", "no commit named 'absent'");
    refuses("", "git merge -s stemma");
}

#[test]
fn line_ends_filters_and_merge_attributes_apply() {
    let dir = forked(&["a"]);
    git_in(&dir, "config filter.up.smudge 'tr a-z A-Z'; config filter.up.clean 'tr A-Z a-z'");
    git_in(&dir, "config merge.theirs.driver 'cp %B %A'");
    let attributes = "dos eol=crlf\nloud filter=up\nlist merge=union\nlock -merge\nown merge=theirs\n";
    let commit = |[first, last]: [&str; 2]| {
        for path in ["dos", "loud", "lock", "own"] {
            dir.write(path, format!("{first}\n-\n-\n{last}\n"));
        }
        commit_in(&dir, "Edit", &[(".gitattributes", attributes), ("list", &format!("{first}{last}\n"))]);
    };
    commit(["a", "z"]);
    git_in(&dir, "switch -qC topic");
    commit(["a", "y"]);
    git_in(&dir, "switch -q main");
    commit(["b", "z"]);

    assert_eq!(try_git(&dir, "merge -s stemma topic", b"").code, 1);
    assert_eq!(status(&dir), "M  dos\nM  list\nUU lock\nM  loud\nM  own");
    let expected = ["b\r\n-\r\n-\r\ny\r\n", "B\n-\n-\nY\n", "bz\nay\n", "b\n-\n-\nz\n", "a\n-\n-\ny\n"];
    assert_eq!(["dos", "loud", "list", "lock", "own"].map(|path| dir.read(path)), expected);
}

#[test]
fn history_before_the_base_is_not_read_and_a_damaged_cache_is_made_anew() {
    let dir = forked(&["a", "b"]);
    let old = git_in(&dir, "rev-parse HEAD:b");
    commit_in(&dir, "Base", &[("b", "newer\n")]);
    std::fs::remove_file(dir.path.join(format!(".git/objects/{}/{}", &old[..2], &old[2..]))).unwrap();
    git_in(&dir, "branch -f topic");
    on_topic(&dir, &[("a", &text("a", [19]))]);
    move_and_rewrite(&dir);
    let merged = git_in(&dir, "merge -s stemma topic; rev-parse HEAD");

    let mut cache = std::fs::read(dir.path.join(".git/stemma/store.redb")).unwrap();
    cache[4096..].fill(0x55);
    dir.write(".git/stemma/store.redb", cache);
    assert_eq!(git_in(&dir, "reset -q --hard HEAD^; merge -s stemma topic; rev-parse HEAD"), merged);
}

#[test]
fn a_conflict_outside_a_sparse_checkout_of_a_linked_worktree_gets_its_file() {
    let dir = forked(&["in/a", "out/b", "out/c"]);
    on_topic(&dir, &[("out/b", "theirs\n"), ("out/c", "theirs\n")]);
    commit_in(&dir, "Main", &[("out/b", "ours\n")]);
    git_in(&dir, "worktree add -q ../linked");
    let linked = dir.at("../linked");
    git_in(&linked, "sparse-checkout set in");
    assert_eq!(try_git(&linked.at("in"), "merge -s stemma topic", b"").code, 1);
    assert_eq!(status(&linked), "UU out/b\nM  out/c");
    assert!(linked.read("out/b").contains("<<<<<<<") && !linked.path.join("out/c").exists());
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
            git_in(&dir, "switch -q host; merge -s stemma main");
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
