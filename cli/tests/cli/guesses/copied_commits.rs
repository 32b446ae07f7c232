//! The claim that a commit is a copy of some on the other side.

use super::*;

/// The text of `app` in which the fix of line 3 has been improved.
fn improved() -> String {
    text("app", &[3]).replace("edit", "better")
}

#[test]
fn a_cherry_pick_settles_the_conflict_with_a_later_edit_of_its_lines() {
    for route in FROM_GIT {
        let story = Story::of(route, &["app"]);
        story.edit("Fix", "app", &[3]).commit("Improve", &[("app", &improved())]);
        story.on("side").pick("Fix", "trunk", "Backport");
        story.merge().is_clean().has("app", &improved()).says("is a copy of").says("exactly the same change");
    }
}

#[test]
fn a_squash_settles_the_conflict_with_further_work_on_its_branch() {
    for route in FROM_GIT {
        let story = Story::of(route, &["app", "api"]);
        story.on("side").edit("One", "app", &[3]).edit("Two", "api", &[3]);
        story.on("trunk").git("merge --squash side").commit("Squash", &[]);
        story.on("side").commit("Improve", &[("app", &improved())]);
        story.merge().is_clean().has("app", &improved()).says("is a copy of");
    }
}

#[test]
fn the_note_has_the_claim_and_its_evidence_in_json() {
    let story = Story::of(Route::Imported, &["app"]);
    story.edit("Fix", "app", &[3]).commit("Improve", &[("app", &improved())]);
    story.on("side").pick("Fix", "trunk", "Backport");
    let dir = story.end("trunk", "status", "").dir;
    let note = &dir.json("merge side")["notes"][0];
    assert_eq!(
        [&note["kind"], &note["claim"]["kind"], &note["evidence"]["kind"]],
        ["assumed", "copied-commit", "same-patch"]
    );
}

#[test]
fn the_strict_policy_takes_a_copy_as_a_second_change() {
    let story = Story::of(Route::Imported, &["app"]);
    story.edit("Fix", "app", &[3]).commit("Improve", &[("app", &improved())]);
    story.on("side").pick("Fix", "trunk", "Backport");
    story.end("trunk", "merge --policy strict side", "").conflicts().assumes_nothing();
}

#[test]
fn a_commit_that_does_more_than_the_original_is_no_copy() {
    for route in FROM_GIT {
        let story = Story::of(route, &["app"]);
        story.edit("Fix", "app", &[3]).commit("Improve", &[("app", &improved())]);
        story.on("side").edit("Fix and more", "app", &[3, 20]);
        story.merge().conflicts().assumes_nothing();
    }
}

#[test]
fn the_same_edit_by_two_users_who_could_have_picked_it_is_no_copy() {
    let story = Story::of(Route::Native, &["app"]);
    story.edit("Fix", "app", &[3]).commit("Improve", &[("app", &improved())]);
    story.on("side").edit("The same fix", "app", &[3]);
    story.merge().conflicts().assumes_nothing();
}

#[test]
fn a_branch_keeps_an_upgrade_that_trunk_also_made_and_reverted() {
    for route in ALL {
        let story = Story::with(route, &[("manifest", "lib = 1.0\n"), ("lock", "lib 1.0\n")]);
        let upgrade = [("manifest", "lib = 2.0\n"), ("lock", "lib 2.0\n")];
        story.commit("Bump", &upgrade).undo("Bump", "trunk").on("side").commit("Get the new calls", &upgrade);
        story.merge().is_clean().has("manifest", "lib = 2.0\n").assumes_nothing();
    }
}

#[test]
fn a_branch_that_was_squashed_and_reverted_brings_its_feature_again() {
    for route in FROM_GIT {
        let story = Story::of(route, &["app", "conf"]);
        story.on("side").edit("Add", "feature", &[]).edit("Call", "app", &[3]);
        story.on("trunk").git("merge --squash side").commit("Squash", &[]).undo("Squash", "trunk");
        story.on("side").edit("Repair", "conf", &[3]);
        story.merge().is_clean().has_edits("feature", &[]).has_edits("app", &[3]).assumes_nothing();
    }
}

#[test]
fn a_file_that_trunk_brought_back_is_not_lost_to_a_copy_of_its_deletion() {
    let story = Story::of(Route::Imported, &["app", "tool"]);
    story.rm("tool").commit("Delete", &[]).on("side").pick("Delete", "trunk", "Delete it too");
    story.on("trunk").undo("Delete", "trunk");
    story.merge().conflicts().has_edits("tool", &[]).says("is a copy of");
}
