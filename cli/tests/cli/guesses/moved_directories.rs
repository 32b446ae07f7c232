//! The claim that a side moved a directory, which git never records.

use super::*;

#[test]
fn a_new_file_follows_a_renamed_directory_with_a_note() {
    for route in FROM_GIT {
        let story = Story::of(route, &["lib/a", "lib/b"]);
        story.mv("lib", "core").commit("Rename", &[]).on("side").edit("Add", "lib/c", &[]);
        story
            .merge()
            .is_clean()
            .has_edits("core/c", &[])
            .lacks("lib")
            .says("assumed that ours moved 'lib' to 'core'");
    }
}

#[test]
fn files_that_both_sides_moved_alike_stay_where_both_have_them() {
    for route in FROM_GIT {
        let story = Story::of(route, &["old/a", "old/b"]);
        story.mv("old", "new").commit("Move all", &[]);
        story
            .on("side")
            .edit("Add", "old/c", &[])
            .mv("old/a", "new/a")
            .mv("old/b", "new/b")
            .commit("Move two", &[]);
        story.merge().has_edits("new/a", &[]).has_edits("new/b", &[]);
    }
}

/// Trunk has a library of another history in `vendor/lib`, with a patch of its own. The branch `up` is that history.
fn with_a_copied_library(route: Route, places: &[&str]) -> Story {
    let story = Story::of(route, &["main"]);
    story
        .git("switch -q --orphan up")
        .commit("Library", &[("core", &text("core", &[])), ("conf", "level = 1\n")]);
    story.on("trunk");
    for place in places {
        story.git(&format!("read-tree --prefix={place}/ -u up"));
    }
    story.commit("Copy", &[]).edit("Patch", "vendor/lib/core", &[20]).on("up");
    story
}

#[test]
fn a_pick_from_a_library_changes_the_copy_of_it() {
    for route in FROM_GIT {
        let story = with_a_copied_library(route, &["vendor/lib"]);
        story.commit("Fix", &[("core", &text("core", &[2])), ("conf", "level = 2\n")]);
        let ending = story.backport("Fix", "up", "trunk");
        ending
            .is_clean()
            .has_edits("vendor/lib/core", &[2, 20])
            .has("vendor/lib/conf", "level = 2\n")
            .lacks("core");
    }
}

#[test]
fn a_file_that_a_library_adds_goes_to_the_copy_of_it() {
    for route in FROM_GIT {
        let story = with_a_copied_library(route, &["vendor/lib"]);
        story.edit("Add", "extra", &[]);
        let ending = story.backport("Add", "up", "trunk");
        // git puts it at the top without a conflict, and a guess may only stop that.
        assert_eq!(ending.was_clean(), route == Route::Imported);
        ending.has_edits("vendor/lib/extra", &[]).lacks("extra");
    }
}

#[test]
fn a_library_that_was_copied_twice_gives_a_conflict() {
    for route in FROM_GIT {
        let story = with_a_copied_library(route, &["vendor/lib", "other/lib"]);
        story.edit("Add", "extra", &[]);
        story.backport("Add", "up", "trunk").conflicts().assumes_nothing();
    }
}

#[test]
fn a_new_draft_is_not_published_because_earlier_ones_were() {
    for route in FROM_GIT {
        for base in [&["drafts/one"][..], &["drafts/one", "published/zero"]] {
            let story = Story::of(route, base);
            story.mv("drafts/one", "published/one").commit("Publish", &[]).edit("Write", "drafts/two", &[]);
            story.mv("drafts/two", "published/two").commit("Publish another", &[]);
            story.on("side").edit("Draft", "drafts/secret", &[]);
            if base.len() == 1 {
                story.merge().conflicts().says("secret");
            } else {
                let ending = story.merge();
                ending.is_clean().has_edits("drafts/secret", &[]).says("it may be that ours moved 'drafts'");
            }
        }
    }
}

#[test]
fn a_directory_that_takes_a_retired_name_is_followed_only_if_that_is_recorded() {
    for route in ALL {
        let story = Story::of(route, &["test/a", "test/b", "new_tests/c", "new_tests/d"]);
        story.mv("test", "old_tests").mv("new_tests", "test").commit("Shuffle", &[]);
        story.on("side").commit("Add", &[("test/legacy", "1\n"), ("new_tests/unit", "2\n")]);
        let ending = story.merge();
        if route == Route::Native {
            ending.is_clean().has("old_tests/legacy", "1\n").has("test/unit", "2\n");
        } else {
            ending.conflicts();
        }
    }
}

#[test]
fn files_that_the_sides_moved_to_two_directories_conflict() {
    for route in FROM_GIT {
        let story = Story::of(route, &["old/a", "old/b"]);
        story.mv("old", "left").commit("Left", &[]).on("side").mv("old", "right").edit("Right", "old/c", &[]);
        story.merge().conflicts();
    }
}

#[test]
fn a_file_that_is_moved_into_a_renamed_directory_follows_it_unless_the_old_name_is_in_use() {
    for route in FROM_GIT {
        for is_in_use in [false, true] {
            let story = Story::of(route, &["lib/a", "lib/b", "util"]);
            story.mv("lib", "core").commit("Rename", &[]);
            if is_in_use {
                story.edit("Start anew", "lib/z", &[]);
            }
            story.on("side").mv("util", "lib/util").commit("Move in", &[]);
            if is_in_use {
                story.merge().conflicts().says("has that directory's files in 'core/'");
            } else {
                story.merge().is_clean().has_edits("core/util", &[]);
            }
        }
    }
}

#[test]
fn a_new_file_follows_a_directory_that_left_one_file_elsewhere() {
    for route in FROM_GIT {
        let story = Story::of(route, &["lib/a", "lib/b", "lib/c", "lib/readme"]);
        story.mv("lib/readme", "docs/readme").mv("lib", "core").commit("Rename", &[]);
        story.on("side").edit("Add", "lib/new", &[]);
        story.merge().is_clean().has_edits("core/new", &[]);
    }
}

#[test]
fn a_directory_that_was_split_gives_a_conflict_that_names_both_parts() {
    for route in FROM_GIT {
        let story = Story::of(route, &["lib/a", "lib/b", "lib/c", "lib/d", "lib/e"]);
        story.mv("lib/d", "small/d").mv("lib/e", "small/e").mv("lib", "large").commit("Split", &[]);
        story.on("side").edit("Add", "lib/new", &[]);
        story.merge().conflicts().says("'large/' and 'small/'");
    }
}

#[test]
fn files_that_every_package_has_do_not_show_that_a_package_was_renamed() {
    for route in FROM_GIT {
        let story =
            Story::of(route, &["old/LICENSE", "old/Makefile", "old/a", "other/LICENSE", "other/Makefile"]);
        story.rm("old/a").mv("old", "new").edit("Replace", "new/z", &[]);
        story.on("side").edit("Add", "old/added", &[]);
        story.merge().conflicts().says("location");
    }
}

#[test]
fn the_strict_policy_puts_no_file_into_a_directory_that_only_seems_to_have_moved() {
    let story = Story::of(Route::Imported, &["lib/a", "lib/b"]);
    story.mv("lib", "core").commit("Rename", &[]).on("side").edit("Add", "lib/c", &[]);
    story.end("trunk", "merge --policy strict side", "").conflicts().assumes_nothing();
}

#[test]
fn a_pick_finds_a_directory_that_each_line_made_for_itself() {
    for route in FROM_GIT {
        let story = Story::of(route, &["tool", "guess", "sub"]);
        for branch in ["side", "trunk"] {
            story
                .on(branch)
                .mv("guess", "aux/guess")
                .mv("sub", "aux/sub")
                .commit(&format!("Tidy {branch}"), &[]);
        }
        story.mv("aux/guess", "guess").commit("Move back", &[]);
        story.backport("Move back", "trunk", "side").is_clean().has_edits("guess", &[]).lacks("aux/guess");
    }
}

#[test]
fn a_file_that_clashes_in_a_directory_that_may_have_moved_has_one_conflict() {
    let story = Story::of(Route::Imported, &["lib/a", "lib/b"]);
    story.mv("lib", "core").commit("Rename", &[]).commit("More", &[("core/new", "ours\n"), ("lib/z", "z\n")]);
    story.on("side").commit("Add", &[("lib/new", "theirs\n")]);
    let ending = story.merge();
    assert_eq!(ending.conflicts().dir.json("conflicts").as_array().unwrap().len(), 1);
    ending.dir.ok("resolve core/new --to lib/new");
    ending.has("core/new", "ours\n").has("lib/new", "theirs\n");
}
