//! The claim that an element of ours and one of theirs are one.

use super::*;

#[test]
fn equal_files_that_both_sides_added_at_one_path_are_one() {
    for route in ALL {
        let story = Story::of(route, &["app"]);
        story.edit("Add", "tool", &[]).on("side").edit("Add it too", "tool", &[]);
        story.merge().is_clean().has_edits("tool", &[]).says_unless_gits_own("our 'tool' and theirs are one");
    }
}

#[test]
fn directories_that_both_sides_added_at_one_path_are_one() {
    let story = Story::of(Route::Native, &["app"]);
    story.edit("Add", "docs/a", &[]).on("side").edit("Add another", "docs/b", &[]);
    story.merge().is_clean().has_edits("docs/a", &[]).has_edits("docs/b", &[]).says("both are directories");
}

#[test]
fn files_that_began_alike_and_clash_merge_from_that_version() {
    for route in ALL {
        let story = Story::of(route, &["app"]);
        story.edit("Add", "tool", &[]).edit("Ours", "tool", &[3]);
        story.on("side").edit("Add it too", "tool", &[]).edit("Theirs", "tool", &[20]);
        story
            .merge()
            .is_clean()
            .has_edits("tool", &[3, 20])
            .says("began at the same path with the same bytes");
    }
}

#[test]
fn a_backport_reaches_a_like_file_at_the_same_path() {
    for route in ALL {
        let story = Story::of(route, &["app"]);
        story.edit("Add", "tool", &[]).edit("Fix", "tool", &[3]).on("side").edit(
            "Add an adapted one",
            "tool",
            &[20],
        );
        story
            .backport("Fix", "trunk", "side")
            .is_clean()
            .has_edits("tool", &[3, 20])
            .says_unless_gits_own("of their text is the same");
    }
}

#[test]
fn a_copy_and_a_move_to_one_path_are_one_file() {
    for route in FROM_GIT {
        let story = Story::of(route, &["a"]);
        story.commit("Copy", &[("b", &text("a", &[]))]).on("side").mv("a", "b").commit("Move", &[]);
        story.merge().is_clean().has("b", &text("a", &[])).lacks("a");
    }
}

#[test]
fn different_files_at_one_path_clash() {
    for route in ALL {
        let story = Story::of(route, &["app"]);
        story.edit("Add", "tool", &[3]).on("side").edit("Add another", "tool", &[20]);
        story.merge().conflicts().assumes_nothing();
    }
}

#[test]
fn two_documents_from_one_template_stay_two_once_one_is_renamed() {
    for route in ALL {
        let story = Story::of(route, &["README"]);
        story
            .edit("Start", "draft", &[])
            .mv("draft", "queues")
            .commit("Name it", &[("queues", &text("draft", &[1]))]);
        story.on("side").edit("Start another", "draft", &[]).edit("Decide", "draft", &[20]);
        story
            .merge()
            .is_clean()
            .has("queues", &text("draft", &[1]))
            .has_edits("draft", &[20])
            .says_unless_gits_own("it may be that");
    }
}

#[test]
fn an_empty_file_that_came_and_went_on_a_branch_does_not_delete_ours() {
    for route in ALL {
        let story = Story::of(route, &["pkg/app"]);
        story.commit("Make a package", &[("pkg/__init__.py", "")]);
        story.on("side").commit("Try", &[("pkg/__init__.py", "")]).edit("Work", "pkg/app", &[3]);
        story.rm("pkg/__init__.py").commit("Not needed", &[]);
        story.merge().is_clean().has("pkg/__init__.py", "").assumes_nothing();
    }
}

#[test]
fn a_backport_does_not_reach_a_file_that_shares_only_its_licence() {
    let licence = text("licence", &[]).replace("licence line", "# line");
    for route in WITHOUT_STRATEGY {
        let story = Story::of(route, &["app"]);
        let ours = licence.clone() + "other = 1\n";
        story.commit("Add", &[("tool", &(licence.clone() + "size = 1\n"))]);
        story.commit("Fix", &[("tool", &(licence.replace("line 3 ", "row 3 ") + "size = 1\n"))]);
        story.on("side").commit("Add another", &[("tool", &ours)]);
        story.backport("Fix", "trunk", "side").conflicts().assumes_nothing();
    }
}

#[test]
fn the_strict_policy_makes_no_two_elements_one() {
    let story = Story::of(Route::Native, &["app"]);
    story.edit("Add", "tool", &[]).on("side").edit("Add it too", "tool", &[]);
    story.end("trunk", "merge --policy strict side", "").conflicts().assumes_nothing();
}

#[test]
fn two_merges_that_kept_opposite_files_of_a_clash_conflict() {
    for route in FROM_GIT {
        let story = Story::of(route, &["a"]);
        story.mv("a", "f").commit("Move", &[]).on("side").edit("Add", "f", &[]);
        story.git("branch adds; merge -s ours --no-commit trunk; rm -q a").commit("Keep the added file", &[]);
        story.on("trunk").git("merge -s ours -m Keep adds");
        story.merge().conflicts();
    }
}

#[test]
fn a_side_that_takes_back_a_fix_does_not_take_it_from_a_file_that_was_copied_by_hand() {
    for route in ALL {
        for undoer in ["trunk", "side"] {
            let story = Story::of(route, &["app"]);
            story.edit("Add", "tool", &[]).edit("Fix", "tool", &[3]).on("side").edit("Copy", "tool", &[3]);
            story.on(undoer).edit("Take it back", "tool", &[]);
            story.merge().conflicts().assumes_nothing();
        }
    }
}

#[test]
fn a_side_that_trims_its_copy_of_a_file_does_not_trim_ours() {
    for route in ALL {
        let story = Story::of(route, &["app"]);
        story.edit("Add", "tool", &[3]).on("side").edit("Copy", "tool", &[3]);
        story.commit("Trim", &[("tool", &text("tool", &[3]).replace("edit 3\n", ""))]);
        story.merge().conflicts().assumes_nothing();
    }
}

#[test]
fn a_twin_that_has_left_its_path_to_a_new_file_does_not_take_the_other_sides_edit() {
    for route in ALL {
        let story = Story::of(route, &["app"]);
        story.edit("Add", "tool", &[]).mv("tool", "legacy").commit("Retire", &[]).edit("Anew", "tool", &[10]);
        story.on("side").edit("Add it too", "tool", &[]).edit("Edit", "tool", &[3]);
        story.merge().conflicts().assumes_nothing();
    }
}

#[test]
fn twins_are_found_in_directories_that_the_merge_has_unified_whichever_id_survives() {
    for _ in 0..8 {
        let story = Story::of(Route::Native, &["app"]);
        story.edit("Add", "lib/tool", &[]).mv("lib/tool", "tool").commit("Move", &[]);
        story.on("side").edit("Add it too", "lib/tool", &[]);
        story.merge().is_clean().says("it may be that our 'tool' and their 'lib/tool' are one");
    }
}

#[test]
fn a_clash_that_one_side_settled_by_joining_the_files_and_the_other_by_dropping_one_comes_up_again() {
    for route in FROM_GIT {
        for (target, source) in [("trunk", "side"), ("side", "trunk")] {
            let story = Story::of(route, &["a"]);
            story.mv("a", "new").commit("Rename", &[]).on("side").edit("Add", "new", &[]);
            story.git("tag added; merge -s ours --no-commit trunk").rm("a");
            story.commit("Join", &[("new", &(text("a", &[]) + &text("new", &[])))]);
            story.on("trunk").git("merge -s ours --no-edit added");
            story.end(target, &format!("merge {source}"), &format!("merge -s stemma {source}")).conflicts();
        }
    }
}
