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
            undone_at_its_origin(route, picks_first).merge().is_clean().has_edits("app", &[3]).says("may be");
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
