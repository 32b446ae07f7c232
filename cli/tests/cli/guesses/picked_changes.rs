//! Changes that were picked, and then undone on one side (G12).

use super::*;

#[test]
fn a_backport_that_is_undone_on_the_release_branch_stays_on_trunk() {
    for route in ALL {
        let story = Story::of(route, &["app", "version"]);
        story.edit("Fix", "app", &[3]).on("side").pick("Fix", "trunk", "Backport").undo("Backport", "side");
        story.edit("Release", "version", &[1]);
        story.merge().is_clean().has_edits("app", &[3]).has_edits("version", &[1]);
    }
}

#[test]
fn a_merge_of_trunk_does_not_bring_back_what_the_release_branch_undid() {
    let story = Story::of(Route::Native, &["app", "other"]);
    story.edit("Fix", "app", &[3]).edit("More", "other", &[3]);
    story.on("side").pick("Fix", "trunk", "Backport").undo("Backport", "side");
    let ending = story.end("side", "merge trunk", "");
    ending.is_clean().has_edits("app", &[]).has_edits("other", &[3]).says("does not bring it again");
}

#[test]
fn a_partial_backport_leaves_the_rest_of_the_fix_on_trunk() {
    let story = Story::of(Route::Native, &["app", "api"]);
    story.commit("Fix", &[("app", &text("app", &[3])), ("api", &text("api", &[3]))]).on("side");
    story.dir.ok(&format!("merge -c {} trunk", story.find("Fix")));
    story.dir.ok("revert api");
    story.commit("Backport what applies", &[]);
    story.merge().is_clean().has_edits("app", &[3]).has_edits("api", &[3]);
}

#[test]
fn declining_the_part_of_a_backport_for_a_newer_file_leaves_that_file_on_trunk() {
    let story = Story::of(Route::Native, &["lib/app"]);
    story.mv("lib", "pkg").edit("Newer", "docs/guide", &[]);
    story.commit("Fix", &[("pkg/app", &text("app", &[3])), ("docs/guide", &text("guide", &[3]))]);
    story.backport("Fix", "trunk", "side").conflicts().dir.ok("resolve --ours");
    story.commit("Backport", &[]);
    assert_eq!(story.dir.tree(), ["lib/".into(), format!("lib/app={}", text("app", &[3]))]);
    story.merge().is_clean().has_edits("pkg/app", &[3]).has_edits("docs/guide", &[3]);
}

/// Trunk makes a change and undoes it. The side picks it, before or after that, and builds on it.
fn undone_at_its_origin(route: Route, picks_first: bool) -> Story {
    let story = Story::of(route, &["app", "conf"]);
    story.edit("Feature", "app", &[3]);
    if picks_first {
        story.on("side").pick("Feature", "trunk", "Picked").on("trunk").undo("Feature", "trunk").on("side");
    } else {
        story.undo("Feature", "trunk").on("side").pick("Feature", "trunk", "Picked");
    }
    story.edit("Use it", "conf", &[3]);
    story
}

#[test]
fn a_reversal_at_the_origin_wins_over_a_recorded_pick_and_says_how_to_get_the_change_back() {
    for picks_first in [true, false] {
        let story = undone_at_its_origin(Route::Native, picks_first);
        let command = format!("merge --reverse -c {}", story.find("Undo"));
        story.merge().is_clean().has_edits("app", &[]).says(&command);
        story.commit("Merge", &[]).dir.ok(&command);
        assert_eq!(story.dir.read("app"), text("app", &[3]));
    }
}

#[test]
fn a_reversal_does_not_win_over_a_copy_that_was_only_inferred() {
    for route in FROM_GIT {
        for picks_first in [true, false] {
            undone_at_its_origin(route, picks_first)
                .merge()
                .is_clean()
                .has_edits("app", &[3])
                .says_unless_gits_own("may be");
        }
    }
}

#[test]
fn a_pick_that_git_names_in_its_message_is_a_fact() {
    let story = Story::of(Route::Imported, &["app"]);
    story.edit("Fix", "app", &[3]).on("side").git("cherry-pick -x trunk");
    story.commit("Improve", &[("app", &text("app", &[3]).replace("edit", "better"))]);
    let ending = story.end("trunk", "merge --policy strict side", "");
    ending.is_clean().assumes_nothing().has("app", &text("app", &[3]).replace("edit", "better"));
}

/// The routes on which a pick is a fact, each with a story in which `fix` makes commits on trunk and the side picks them.
fn with_recorded_picks(fix: impl Fn(&Story), messages: &[&str]) -> [Story; 3] {
    ALL.map(|route| {
        let story = Story::of(route, &["app", "other"]);
        fix(&story);
        story.on("side").edit("Work", "other", &[1]);
        for message in messages {
            let change = story.find(message);
            story.run(&format!("merge -c {change} trunk"), &format!("cherry-pick -x {change}"));
            if route == Route::Native {
                story.commit("Backport", &[]);
            }
        }
        story
    })
}

/// The usual text of `app`, with other lines in the place of its third.
fn with_third_line(lines: &str) -> String {
    text("app", &[3]).replace("edit 3\n", lines)
}

fn two_fixes_of_one_line(story: &Story) {
    story.edit("Fix", "app", &[3]).commit("Fix better", &[("app", &with_third_line("better\n"))]);
}

#[test]
fn two_picks_that_are_backed_out_together_stay_on_trunk() {
    for story in with_recorded_picks(two_fixes_of_one_line, &["Fix", "Fix better"]) {
        story.edit("Back out", "app", &[]).merge().is_clean().has("app", &with_third_line("better\n"));
    }
}

#[test]
fn two_changes_that_their_origin_backs_out_together_leave_with_a_note() {
    for story in with_recorded_picks(two_fixes_of_one_line, &["Fix", "Fix better"]) {
        if !WITHOUT_STRATEGY.contains(&story.route) {
            continue;
        }
        story.on("trunk").edit("Back out", "app", &[]);
        story.merge().is_clean().has_edits("app", &[]).says("brings it back");
    }
}

#[test]
fn a_pick_that_is_undone_in_several_steps_stays_on_trunk() {
    for first_step in [text("app", &[3]), text("app", &[3, 4]).replace("edit", "adapted")] {
        for story in with_recorded_picks(|story| _ = story.edit("Fix", "app", &[3, 4]), &["Fix"]) {
            story.commit("Begin", &[("app", &first_step)]).edit("Finish", "app", &[]);
            story.merge().is_clean().has_edits("app", &[3, 4]);
        }
    }
}

#[test]
fn a_pick_that_is_cut_down_or_undone_beside_other_work_conflicts() {
    let fix = |story: &Story| _ = story.commit("Fix", &[("app", &with_third_line("one\ntwo\nthree\n"))]);
    for version in [with_third_line("one\nthree\n"), text("app", &[4])] {
        for story in with_recorded_picks(fix, &["Fix"]) {
            story.commit("Change it", &[("app", &version)]).merge().conflicts();
        }
    }
}

#[test]
fn new_work_on_a_picked_change_merges_with_a_note() {
    for story in with_recorded_picks(|story| _ = story.edit("Fix", "app", &[3]), &["Fix"]) {
        story.commit("Improve", &[("app", &with_third_line("better\n"))]);
        story.merge().is_clean().has("app", &with_third_line("better\n")).says("takes that as new work");
    }
}

#[test]
fn a_picked_rename_that_is_renamed_back_stays_on_trunk() {
    for story in with_recorded_picks(|story| _ = story.mv("app", "main").commit("Rename", &[]), &["Rename"]) {
        story.mv("main", "app").commit("Rename back", &[]).merge().is_clean().lacks("app");
    }
}

#[test]
fn a_reset_past_a_picked_file_leaves_it_on_trunk() {
    let [story, ..] = with_recorded_picks(|story| _ = story.edit("Add", "tool", &[]), &["Add"]);
    story.dir.ok(&format!("reset {}", story.find("Work")));
    story.merge().is_clean().has_edits("tool", &[]);
}

#[test]
fn a_change_that_lands_again_reaches_a_branch_that_picked_it_and_its_reversal() {
    let fix = |story: &Story| {
        _ = story.edit("Fix", "app", &[3]).edit("Revert", "app", &[]).edit("Again", "app", &[3])
    };
    for story in with_recorded_picks(fix, &["Fix", "Revert"]) {
        story.end("side", "merge trunk", "merge -s stemma --no-edit trunk").is_clean().has_edits("app", &[3]);
    }
}

#[test]
fn a_change_that_is_picked_again_after_its_reversal_is_the_branchs_own() {
    let fix = |story: &Story| _ = story.edit("Fix", "app", &[3]).edit("Revert", "app", &[]);
    let [story, ..] = with_recorded_picks(fix, &["Fix", "Revert"]);
    story.pick("Fix", "trunk", "Again").end("side", "merge trunk", "").is_clean().has_edits("app", &[3]);
}

#[test]
fn a_pick_that_is_undone_before_or_after_its_lines_move_stays_on_trunk() {
    let [(fixed, rest), (unfixed, _)] = [text("app", &[3]), text("app", &[])].map(|mut text| {
        let rest = text.split_off(text.find("app line 16").unwrap());
        (text, rest)
    });
    for moves_first in [false, true] {
        for story in with_recorded_picks(|story| _ = story.edit("Fix", "app", &[3]), &["Fix"]) {
            if moves_first {
                story
                    .commit("Split", &[("app", &rest), ("part", &fixed)])
                    .commit("Undo", &[("part", &unfixed)]);
            } else {
                story.edit("Undo", "app", &[]).commit("Split", &[("app", &rest), ("part", &unfixed)]);
            }
            story.merge().is_clean().has("part", &fixed);
        }
    }
}

#[test]
fn picked_lines_that_the_branch_then_moves_are_not_doubled() {
    let with_new_line_before =
        |at: usize| text("app", &[]).replace(&format!("app line {at} "), &format!("new\napp line {at} "));
    for story in
        with_recorded_picks(|story| _ = story.commit("Add", &[("app", &with_new_line_before(3))]), &["Add"])
    {
        if !WITHOUT_STRATEGY.contains(&story.route) {
            continue;
        }
        story.commit("Move", &[("app", &with_new_line_before(20))]);
        story.merge().is_clean().has("app", &with_new_line_before(20));
    }
}

/// A function with the usual text for `name` as its body, in which `change` has been made.
fn function(name: &str, change: impl Fn(String) -> String) -> String {
    let body: String = text(name, &[]).lines().take(8).flat_map(|line| ["    ", line, "\n"]).collect();
    change(format!("def {name}():\n{body}"))
}

#[test]
fn a_fix_stays_on_trunk_if_the_branch_undoes_its_pick_by_hand_while_it_moves_the_lines() {
    let fixes: [fn(String) -> String; 3] = [
        |text| text.replace("line 4 of", "line 4, fixed, of"),
        |text| text.replace("    pay line 4 of pay\n", ""),
        |text| text.replace("    pay line 4", "    verify the signature\n    pay line 4"),
    ];
    let (old, rest, other) =
        (function("pay", |it| it), function("rest", |it| it), function("other", |it| it));
    for (fix, route) in fixes.into_iter().flat_map(|fix| [(fix, Route::Native), (fix, Route::Imported)]) {
        for keeps_file in [true, false] {
            let story = Story::with(route, &[("a", &format!("{rest}\n{old}")), ("b", &other)]);
            story.commit("Fix", &[("a", &format!("{rest}\n{}", function("pay", fix)))]);
            story.on("side").edit("Release", "version", &[]).pick("Fix", "trunk", "Backport");
            if keeps_file {
                story.commit("Undo and move", &[("a", &rest), ("b", &format!("{other}\n{old}"))]);
            } else {
                story.rm("a").commit("Undo and join", &[("b", &format!("{other}\n{rest}\n{old}"))]);
            }
            let ending = story.merge();
            if route == Route::Native {
                assert!(ending.is_clean().dir.read("b").ends_with(&function("pay", fix)));
            } else {
                // The copy is only inferred, so it settles nothing for a side that took it back.
                assert!(
                    !ending.assumes_no_copy().was_clean()
                        || ending.dir.read("b").ends_with(&function("pay", fix))
                );
            }
        }
    }
}

#[test]
fn a_fix_does_not_vanish_if_the_branch_undoes_its_pick_by_hand_while_it_indents_the_lines() {
    let (old, fix) = (function("pay", |it| it), |text: String| {
        text.replace("    pay line 4", "    verify\n    pay line 4")
    });
    let story = Story::with(Route::Native, &[("a", &old)]);
    story.commit("Fix", &[("a", &function("pay", fix))]).on("side").pick("Fix", "trunk", "Backport");
    let method: String = old.lines().flat_map(|line| ["    ", line, "\n"]).collect();
    story.commit("Undo and indent", &[("a", &format!("class Shop:\n{method}"))]);
    assert!(story.merge().conflicts().dir.read("a").contains("verify"));
}

#[test]
fn a_pick_that_names_its_original_is_not_also_guessed_to_be_a_copy() {
    let story = Story::of(Route::Imported, &["backdoor", "app"]);
    story.rm("backdoor").commit("Fix", &[]).on("side");
    story.git("cherry-pick -x trunk; revert --no-edit HEAD");
    story.merge().is_clean().assumes_no_copy().lacks("backdoor");
}

#[test]
fn a_backport_that_was_kept_beside_the_branchs_own_lines_is_not_taken_for_an_adapted_one() {
    let file = |entries: &str| format!("Changes\n\n- the first entry\n{entries}\nOlder changes\n");
    let (fix, own) = ("- the fix for the crash\n", "- a line of the release\n");
    let story = Story::with(Route::Native, &[("notes", &file(""))]);
    story.commit("Fix", &[("notes", &file(fix))]).on("side").commit("Own", &[("notes", &file(own))]);
    let both = file(&[own, fix].concat());
    let ending = story.backport("Fix", "trunk", "side");
    ending.conflicts().dir.write("notes", &both);
    ending.dir.ok("resolve --done notes");
    story.commit("Backport", &[]).merge().is_clean().has("notes", &both);
}
