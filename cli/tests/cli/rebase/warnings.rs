//! What a rebase says about work that the new base has picked and yet lacks.

use serde_json::json;

use super::partial_picks::{pick_part, run, whole_in};
use super::{commit, on_fix, own_messages, worded};
use crate::common::{Dir, text};

/// Commits each list of files on `fix`, as r3 and so on. Then trunk squashes them, and the working copy stays there.
fn squashed(commits: &[&[(&str, String)]]) -> Dir {
    let dir = on_fix();
    for files in commits {
        files.iter().for_each(|(path, text)| dir.write(path, text));
        dir.ok("commit -A -m Whole");
    }
    run(&dir, &["switch trunk", &format!("merge -r 2:{} fix", commits.len() + 2), "commit -m Squash"]);
    dir
}

#[test]
fn work_that_the_base_took_back_with_other_work_is_named_with_the_way_to_get_it_again() {
    let dir = on_fix();
    dir.write("c", text("c", &[5]));
    dir.write("lib/a", text("a", &[5]));
    dir.write("new", "text\n");
    pick_part(&dir, "trunk", || {});
    dir.write("c", text("c", &[20]));
    run(&dir, &["rm new", "commit -m Later", "switch fix"]);

    let said = dir.ok("rebase");
    assert!(said.contains("no longer has changes of r3 (Whole) in 'c', 'new'\n"), "{said}");
    assert!(said.contains("`stemma merge -c 3`") && !said.contains("already has"), "{said}");
    dir.ok("merge -c 3");
    assert_eq!([dir.read("c"), dir.read("new")], [text("c", &[5, 20]), "text\n".into()]);
}

#[test]
fn a_loss_is_named_at_a_stop_and_at_the_end_also_if_a_fixup_has_changed_the_commit() {
    let dir = on_fix();
    dir.write("c", text("c", &[5]));
    pick_part(&dir, "trunk", || {});
    dir.write("lib/a", worded("a", 5, "trunk's own"));
    commit(&dir, "Later", "c", &[]);
    dir.ok("switch fix");
    dir.write("lib/b", text("b", &[5]));
    run(&dir, &["commit --fixup HEAD", "rebase --autosquash 1"]);
    commit(&dir, "Conflicting", "lib/a", &[5]);

    let loss = "no longer has changes of r7 (Whole) in 'c'\n";
    assert!(dir.exits(1, "rebase").stdout.contains(loss));
    assert!(dir.ok("rebase --skip").contains(loss));
}

#[test]
fn lines_that_the_branch_itself_removed_are_no_loss_but_the_rest_of_their_file_can_be() {
    for (later, is_lost) in [("one\ntwo\nfour\nfive\nsix\n", false), ("two\nfour\nfive\n", true)] {
        let dir = on_fix();
        dir.write("new", "one\ntwo\nthree\nfour\nfive\n");
        dir.ok("commit -A -m Whole");
        dir.write("new", "one\ntwo\nfour\nfive\n");
        run(&dir, &["commit -m Shorter", "switch trunk", "merge -c 3,4 fix", "commit -m Squash"]);
        dir.write("new", later);
        run(&dir, &["commit -m Later", "switch fix"]);
        let report = dir.json("rebase");
        assert_eq!(report["lost"], if is_lost { whole_in(&["new"]) } else { json!([]) });
        assert_eq!((&report["brought_back"], dir.read("new")), (&json!([]), later.into()));
    }
}

#[test]
fn a_loss_is_named_whatever_else_either_side_has_done_to_the_file() {
    let dir = squashed(&[&[("new", text("new", &[]))], &[("new", text("new", &[25]))]]);
    dir.write("new", text("new", &[15, 25]).replace("new line 5 of new\n", ""));
    run(&dir, &["commit -m Later", "switch fix"]);
    assert_eq!(dir.json("rebase")["lost"], whole_in(&["new"]));
}

#[test]
fn the_hint_restores_the_last_version_of_lines_that_several_commits_wrote() {
    let last = [("c", worded("c", 5, "second")), ("new", text("new", &[5]))];
    let dir = squashed(&[&[("c", worded("c", 5, "first")), ("new", text("new", &[]))], &last]);
    dir.write("c", text("c", &[]));
    dir.write("lib/a", text("a", &[5]));
    run(&dir, &["rm new", "commit -m Later", "switch fix"]);
    assert!(dir.ok("rebase").contains("`stemma merge -c 3,4`"));
    dir.ok("merge -c 3,4");
    last.iter().for_each(|(path, text)| assert_eq!(&dir.read(path), text));
}

#[test]
fn a_deletion_is_named_as_lost_also_if_the_file_has_been_edited_since_it_came_back() {
    let dir = on_fix();
    dir.ok("rm c");
    let pick = pick_part(&dir, "trunk", || {});
    dir.ok(&format!("merge --reverse -c {pick}"));
    commit(&dir, "Restore and edit", "c", &[5]);
    dir.ok("switch fix");
    assert_eq!(dir.json("rebase")["lost"], whole_in(&["c"]));
}

#[test]
fn nothing_is_named_that_the_picked_commits_themselves_took_back() {
    let dir = squashed(&[&[("c", text("c", &[5, 20]))], &[("c", text("c", &[20]))]]);
    dir.ok("switch fix");
    dir.write("c", text("c", &[5, 20]).replace("edit 5\n", "another\n"));
    dir.ok("commit -m Another");
    let said = dir.ok("rebase");
    assert!(!said.contains("warning"), "{said}");
}

#[test]
fn a_line_that_comes_back_beside_the_place_where_the_base_has_put_it_since_is_named() {
    let dir = on_fix();
    dir.write("c", text("c", &[]) + "added\n");
    let pick = pick_part(&dir, "trunk", || {});
    run(&dir, &[&format!("merge --reverse -c {pick}"), "commit -m Revert"]);
    dir.write("c", format!("added\n{}", text("c", &[])));
    run(&dir, &["commit -m Elsewhere", "switch fix"]);
    assert_eq!(dir.json("rebase")["brought_back"], whole_in(&["c"]));
}

#[test]
fn a_new_file_and_its_edit_that_were_picked_one_by_one_come_back_or_stay_out_together() {
    for (removal, is_back) in [("merge --reverse -c 5,6", true), ("rm new", false)] {
        let dir = on_fix();
        commit(&dir, "Add", "new", &[]);
        dir.write("new", text("new", &[]) + "more\n");
        run(
            &dir,
            &[
                "commit -m Edit",
                "switch trunk",
                "merge -c 3",
                "commit -m Add",
                "merge -c 4",
                "commit -m Edit",
            ],
        );
        run(&dir, &[removal, "commit -m Remove", "switch fix"]);
        let report = dir.json("rebase");
        assert_eq!(report[if is_back { "brought_back" } else { "lost" }].as_array().unwrap().len(), 2);
        assert_eq!(dir.path.join("new").exists() && dir.read("new").ends_with("more\n"), is_back);
    }
}

/// Commits `path` with each of these texts in turn.
fn commit_texts(dir: &Dir, path: &str, texts: &[&str]) {
    for text in texts {
        dir.write(path, text);
        dir.ok("commit -A -m Later");
    }
}

#[test]
fn a_loss_is_named_although_a_later_commit_has_moved_the_lines_or_changed_their_ends() {
    let edited = text("c", &[5]);
    let (top, bottom) = edited.split_at(edited.find("c line 15").unwrap());
    let moved = [("c", bottom.to_owned()), ("lib/b", text("b", &[]) + top)];
    for later in [&moved[..], &[("c", edited.replace('\n', "\r\n"))]] {
        for is_exact_revert in [false, true] {
            let dir = squashed(&[&[("c", edited.clone())]]);
            dir.write("lib/a", text("a", if is_exact_revert { &[] } else { &[5] }));
            commit_texts(&dir, "c", &[&text("c", &[])]);
            dir.ok("switch fix");
            later.iter().for_each(|(path, text)| dir.write(path, text));
            dir.ok("commit -m Rearrange");

            let report = dir.json("rebase");
            let [named, other] =
                if is_exact_revert { ["brought_back", "lost"] } else { ["lost", "brought_back"] };
            assert_eq!([&report[named], &report[other]], [&whole_in(&["c"]), &json!([])]);
            if !is_exact_revert {
                assert_eq!(report["to_restore"], json!([3, 6]));
                dir.ok("merge -c 3,6");
            }
            later.iter().for_each(|(path, text)| assert_eq!(&dir.read(path), text));
        }
    }
}

#[test]
fn a_loss_is_named_although_the_base_has_since_covered_it_up() {
    let (without, with) = ("fn a\nlock\nwork\nend\n", "fn a\nlock\nwork\nunlock\nend\n");
    let (reworded, twin) = (with.replace("unlock", "unlock all"), format!("{without}fn b\nunlock\nend\n"));
    let (landed_again, worked_on) =
        (format!("head\n{with}"), format!("head\n{with}").replace("work", "more"));
    for (before, after, later, is_lost) in [
        (with, without, &[&*reworded][..], true),
        (without, with, &[&twin], true),
        (without, with, &[&landed_again, &worked_on], false),
    ] {
        let dir = Dir::new();
        dir.ok("init");
        commit_texts(&dir, "c", &[before]);
        run(&dir, &["branch fix", "switch fix"]);
        dir.write("c", after);
        pick_part(&dir, "trunk", || {});
        dir.write("other", "work\n");
        commit_texts(&dir, "c", &[&[before], later].concat());
        dir.ok("switch fix");
        assert_eq!(dir.json("rebase")["lost"], if is_lost { whole_in(&["c"]) } else { json!([]) });
    }
}

#[test]
fn a_loss_is_named_once_the_commit_that_reworded_the_line_is_skipped() {
    let dir = squashed(&[&[("c", text("c", &[5]))]]);
    dir.write("lib/a", text("a", &[5]));
    commit_texts(&dir, "c", &[&text("c", &[])]);
    dir.ok("switch fix");
    commit_texts(&dir, "c", &[&worded("c", 5, "better")]);
    dir.exits(1, "rebase");
    assert_eq!(dir.json("rebase --skip")["lost"], whole_in(&["c"]));
}

#[test]
fn the_hint_includes_the_commits_that_corrected_the_lost_one() {
    let first = [("c", text("c", &[5])), ("lib/b", text("b", &[5]))];
    let dir = squashed(&[&first, &[("lib/b", text("b", &[]))], &[("new", "text\n".into())]]);
    dir.write("lib/a", text("a", &[5]));
    commit_texts(&dir, "c", &[&text("c", &[])]);
    dir.ok("switch fix");
    assert!(dir.ok("rebase").contains("`stemma merge -c 3,4`"));
    dir.ok("merge -c 3,4");
    assert_eq!([dir.read("c"), dir.read("lib/b")], [text("c", &[5]), text("b", &[])]);
}

#[test]
fn a_squash_of_commits_that_correct_each_other_is_recognised_whichever_side_has_their_rebased_copies() {
    let with = |lines: &str| text("c", &[]) + lines;
    for (rebased, squash) in [("upper", "merge -r 2:4 fix"), ("fix", "merge -r 7:9 fix")] {
        let dir = on_fix();
        commit_texts(&dir, "c", &[&with("one\ndebug\ntwo\n"), &with("one\ntwo\n")]);
        run(&dir, &["branch upper", "switch upper"]);
        commit(&dir, "Upper", "lib/b", &[5]);
        dir.ok("switch trunk");
        commit(&dir, "Other", "lib/a", &[5]);
        run(&dir, &[&format!("rebase trunk {rebased}"), squash, "commit -m Squash", "switch upper"]);
        let said = dir.ok("rebase trunk");
        assert!(!said.contains("warning"), "{said}");
        assert_eq!((dir.read("c"), own_messages(&dir, "upper")), (with("one\ntwo\n"), vec!["Upper".into()]));
    }
}

#[test]
fn the_loss_of_a_short_line_is_named() {
    let dir = squashed(&[&[("c", text("c", &[]) + "de\npt_BR\n")]]);
    commit_texts(&dir, "c", &[&(text("c", &[]) + "pt_BR\n")]);
    dir.ok("switch fix");
    assert_eq!(dir.json("rebase")["lost"], whole_in(&["c"]));
}
