//! Where Stemma has nothing to add, the result is git's own, whatever the options, settings and attributes.

use super::*;

/// Checks that a merge and a pick of `topic` end just as with git's own strategy. Returns whether they are clean.
#[track_caller]
fn ends_as_with_git(dir: &Dir, settings: &str, options: &str) -> bool {
    let mut is_clean = true;
    for command in ["merge", "cherry-pick"] {
        let line = format!("{settings} {command} --strategy=STRATEGY {options} topic");
        let (ours, said) = ending(dir, &line, "stemma");
        assert_eq!(ours, ending(dir, &line, "ort").0, "{line}\n{said}");
        assert!(!said.contains("note: "), "{said}");
        is_clean &= ours.is_clean;
    }
    is_clean
}

#[test]
fn each_option_and_conflict_style_gives_what_it_gives_in_git() {
    let dir = forked(&["a"]);
    on_topic(&dir, &[("a", &text("a", [3, 19]))]);
    commit_in(&dir, "Spaces", &[("a", &text("a", []).replace("line 3\n", "line 3  \n"))]);
    for option in ["ours", "theirs", "ignore-space-change", "ignore-all-space", "ignore-space-at-eol"] {
        assert!(ends_as_with_git(&dir, "", &format!("-X {option}")), "{option}");
    }
    for option in ["patience", "diff-algorithm=minimal", "renormalize", "no-renames", "ignore-cr-at-eol"] {
        assert!(!ends_as_with_git(&dir, "", &format!("-X {option}")), "{option}");
    }
    for style in ["merge", "diff3", "zdiff3"] {
        assert!(!ends_as_with_git(&dir, &format!("-c merge.conflictStyle={style}"), ""));
    }
    dir.write(".git/info/attributes", "a conflict-marker-size=32\n");
    assert!(!ends_as_with_git(&dir, "", ""));
}

#[test]
fn a_file_that_is_in_the_way_of_a_directory_gets_the_spare_name_that_git_gives() {
    let dir = forked(&["a"]);
    on_topic(&dir, &[("both", "file\n")]);
    commit_in(&dir, "Directory", &[("both/inside", "inside\n")]);
    for command in ["merge", "cherry-pick"] {
        let line = format!("{command} --strategy=STRATEGY topic");
        assert_eq!(ending(&dir, &line, "stemma").0, ending(&dir, &line, "ort").0);
    }
}

#[test]
fn a_subtree_is_pulled_into_its_directory() {
    let dir = forked(&["a", "b"]);
    on_topic(&dir, &[("a", &text("a", [19])), ("new", "new\n")]);
    std::fs::create_dir(dir.path.join("lib")).unwrap();
    git_in(&dir, "mv a b lib");
    commit_in(&dir, "Host", &[("a", "the host's own\n")]);
    git_in(&dir, "-c pull.twohead=stemma merge -X subtree=lib topic");
    assert_eq!(
        [dir.read("lib/a"), git_in(&dir, "ls-files")],
        [text("a", [19]), "a\nlib/a\nlib/b\nlib/new".into()]
    );
}

#[test]
fn a_file_that_was_only_normalised_may_be_deleted() {
    let dir = forked(&["b"]);
    commit_in(&dir, "Base", &[("a", "one\r\ntwo\r\n")]);
    git_in(&dir, "switch -qC topic; rm -q a; commit -qm Delete; switch -q main");
    dir.write(".gitattributes", "* text=auto\n");
    git_in(&dir, "add .gitattributes; add --renormalize .; commit -qm Normalise");
    assert!(ends_as_with_git(&dir, "-c merge.renormalize=true", ""));
}

#[test]
fn a_driver_gets_its_placeholders_runs_once_and_is_heard() {
    let dir = forked(&["a"]);
    on_topic(&dir, &[("a", "theirs\n")]);
    commit_in(&dir, "Main", &[("a", "ours\n")]);
    let driver = script(
        &dir,
        "driver",
        r#"cat "$1" "$3" >> "$2"; out=$2; shift 3; echo "$@" >> "$out"; echo said; echo warned >&2"#,
    );
    git_in(&dir, &format!(r#"config merge.own.driver '{driver} "%O" "%A" "%B" %L %P %S %X %Y'"#));
    dir.write(".git/info/attributes", "a merge=own\n");
    let (ours, said) = ending(&dir, "merge -s STRATEGY topic", "stemma");
    assert_eq!(ours, ending(&dir, "merge -s STRATEGY topic", "ort").0);
    assert!(ours.is_clean && said.matches("said").count() == 1 && said.contains("warned"), "{said}");
}

#[test]
fn a_recorded_resolution_is_used_again() {
    let dir = forked(&["a"]);
    on_topic(&dir, &[("a", "theirs\n")]);
    commit_in(&dir, "Main", &[("a", "ours\n")]);
    exits(&dir, 1, "-c rerere.enabled merge -s ort topic");
    commit_in(&dir, "Merge", &[("a", "settled\n")]);
    git_in(&dir, "reset -q --hard HEAD^");
    exits(&dir, 1, "merge -s stemma topic");
    assert_eq!(dir.read("a"), "settled\n");
}

#[test]
fn a_submodule_is_advanced_and_conflicts_with_a_directory_at_its_path() {
    let dir = forked(&["a"]);
    let lib = dir.at("lib");
    git_in(&lib, "init -q");
    let commits = ["1", "2", "3"].map(|message| commit_in(&lib, message, &[]));
    let link = |at: usize| {
        git_in(&dir, &format!("update-index --add --cacheinfo 160000,{},lib; commit -qm Link", commits[at]))
    };
    link(0);
    git_in(&dir, "switch -qC topic");
    link(2);
    git_in(&dir, "switch -q main");
    link(1);
    git_in(&dir, "merge -s stemma topic");
    assert_eq!(git_in(&dir, "rev-parse HEAD:lib"), commits[2]);

    let dir = forked(&["a"]);
    git_in(&dir, &format!("switch -q topic; update-index --add --cacheinfo 160000,{},lib", commits[0]));
    git_in(&dir, "commit -qm Link; switch -q main");
    commit_in(&dir, "Library", &[("lib/own", "own\n")]);
    assert!(!ends_as_with_git(&dir, "", ""));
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
    assert!(ran.stdout.contains("moved renamed to ours in HEAD and to theirs in topic"), "{ran:?}");
    let expected = "AA both\nDU deleted\nDD dir/inside\nDD moved\nAU our-dir/inside\nAU ours\nUU text\n\
                    UA their-dir/inside\nUA theirs\n M unrelated";
    assert_eq!(status(&dir), expected);
    assert_eq!(git_in(&dir, "show :2:text :3:text :2:both :3:both"), "ours\ntheirs\nours\ntheirs");
    assert!(["text", "both"].iter().all(|path| dir.read(path).starts_with("<<<<<<< HEAD\nours\n")));
    git_in(&dir, "merge --abort");
    assert_eq!(status(&dir), " M unrelated");

    assert_eq!(try_git(&dir, "merge -s stemma topic", b"").code, 1);
    git_in(
        &dir,
        "checkout --theirs text both; add text both deleted ours our-dir; rm -qrf moved theirs dir their-dir; merge --continue",
    );
    assert_eq!(git_in(&dir, "rev-parse HEAD^2"), git_in(&dir, "rev-parse topic"));
    assert_eq!([status(&dir), dir.read("text")], [" M unrelated", "theirs\n"]);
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
fn the_directory_that_the_user_is_in_is_kept() {
    let dir = forked(&["d/a", "k"]);
    git_in(&dir, "switch -q topic; mv d e; commit -qm Rename; switch -q main");
    commit_in(&dir, "Edit", &[("k", &text("k", [0]))]);
    git_in(&dir, "-C d merge -s stemma topic");
    assert_eq!((git_in(&dir, "ls-files"), status(&dir)), ("e/a\nk".into(), String::new()));
    assert!(dir.path.join("d").is_dir());
}
