//! The claim that a side moved a file, where no history records it.

use std::os::unix::fs::PermissionsExt;

use super::*;

/// Trunk moves `old/file` in two steps, which no import sees as a move: it copies it to `copies`, and deletes it later.
fn copied_then_deleted(route: Route, content: &str, copies: &[&str]) -> Story {
    let story = Story::with(route, &[("app", "app\n"), ("old/file", content)]);
    story.commit("Copy", &Vec::from_iter(copies.iter().map(|&path| (path, content))));
    story.rm("old/file").commit("Delete", &[]).on("side");
    story
}

#[test]
fn an_edit_reaches_a_file_that_was_copied_and_then_deleted_whatever_it_holds() {
    for route in FROM_GIT {
        for content in
            [text("file", &[]), "retries = 3\n\ntimeout = 10\n".into(), format!("\0{}", text("image", &[]))]
        {
            let (story, edited) = (copied_then_deleted(route, &content, &["new/file"]), content + "more\n");
            story.commit("Edit", &[("old/file", &edited)]);
            let ending = story.merge();
            ending
                .is_clean()
                .has("new/file", &edited)
                .lacks("old/file")
                .says_unless_gits_own("moved 'old/file' to 'new/file'");
        }
    }
}

#[test]
fn a_change_of_mode_reaches_it_too() {
    for route in FROM_GIT {
        let story = copied_then_deleted(route, &text("file", &[]), &["new/file"]);
        std::fs::set_permissions(story.dir.path.join("old/file"), PermissionsExt::from_mode(0o755)).unwrap();
        let ending = story.commit("Make it executable", &[]).merge();
        assert!(ending.is_clean().dir.tree().contains(&format!("new/file*={}", text("file", &[]))));
    }
}

#[test]
fn a_commit_to_another_file_does_not_change_the_outcome() {
    let story = copied_then_deleted(Route::Imported, &text("file", &[]), &["new/file"]);
    story.edit("Edit", "old/file", &[5]);
    let dir = story.end("trunk", "merge --dry-run side", "").is_clean().dir.clone();
    dir.write("app", "changed\n");
    dir.ok("commit -m Unrelated");
    dir.ok("merge side");
    assert_eq!(dir.read("new/file"), text("file", &[5]));
}

#[test]
fn an_edit_follows_a_rename_that_the_import_inferred_with_a_note() {
    for route in FROM_GIT {
        let story = Story::of(route, &["a"]);
        story.mv("a", "b").commit("Rename", &[]).on("side").edit("Edit", "a", &[5]);
        story
            .merge()
            .is_clean()
            .has("b", &text("a", &[5]))
            .says_unless_gits_own("assumed that ours moved 'a' to 'b'");
    }
}

#[test]
fn a_recorded_move_is_no_guess() {
    let story = Story::of(Route::Native, &["a"]);
    story.mv("a", "b").commit("Rename", &[]).on("side").edit("Edit", "a", &[5]);
    story
        .end("trunk", "merge --policy strict side", "")
        .is_clean()
        .has("b", &text("a", &[5]))
        .assumes_nothing();
}

#[test]
fn two_equally_good_copies_give_a_conflict_that_names_both() {
    for route in FROM_GIT {
        let story = copied_then_deleted(route, &text("file", &[]), &["left/file", "right/file"]);
        story.edit("Edit", "old/file", &[5]);
        let ending = story.merge();
        ending
            .conflicts()
            .says("left/file")
            .says("right/file")
            .has_edits("left/file", &[])
            .has_edits("right/file", &[]);
    }
}

#[test]
fn a_recorded_deletion_is_a_fact_however_alike_a_new_file_is() {
    for changed in [1, 8] {
        let story = Story::of(Route::Native, &["staging"]);
        let live = text("staging", &Vec::from_iter(31 - changed..=30));
        story.rm("staging").dir.write("live", &live);
        story.dir.ok("add --new live");
        story.commit("Replace", &[]).on("side").edit("Debug", "staging", &[5]);
        story.merge().conflicts().has("live", &live);
    }
}

#[test]
fn files_that_share_only_a_licence_are_two() {
    let licence = "# Copyright the authors.\n# You may use this freely,\n# if you keep this notice.\n";
    let [report, metrics] = ["report", "METRICS"].map(|name| licence.to_owned() + &text(name, &[]));
    for route in FROM_GIT {
        let story = Story::with(
            route,
            &[("app/main", "main\n"), ("contrib/README", "index\n"), ("app/report", &report)],
        );
        story.rm("app/report").commit("Replace", &[("app/metrics", &metrics)]);
        story.on("side").mv("app/report", "contrib/report").commit("Move", &[]);
        story.merge().conflicts().has("app/metrics", &metrics);
    }
}

#[test]
fn an_entry_does_not_join_notes_that_were_archived_while_their_path_is_in_use_again() {
    for route in ALL {
        for archived_title in ["# Changes\n", "# 1.2\n"] {
            let notes = |title: &str, more: &str| [title, &text("next", &[]), more].concat();
            let story = Story::with(route, &[("next", &notes("# Changes\n", ""))]);
            story.commit(
                "Release",
                &[("1.2", &notes(archived_title, "")), ("next", "# Changes\nNothing yet.\n")],
            );
            story.on("side").commit("Add an entry", &[("next", &notes("# Changes\n", "An entry.\n"))]);
            story.merge().conflicts();
        }
    }
    for route in FROM_GIT {
        let (notes, story) = (text("next", &[]), Story::of(route, &["next"]));
        story.commit("Release", &[("1.2", &notes), ("next", "Nothing yet.\n")]);
        story.on("side").commit("Add an entry", &[("next", &(notes.clone() + "An entry.\n"))]);
        story.merge().conflicts().says("may be meant for 'next'");
    }
}

#[test]
fn a_backport_of_an_upgrade_never_leaves_two_versions_of_a_recipe() {
    let recipe = |version: u32| format!("require boot.inc\nSUM = \"{}\"\n", version.to_string().repeat(20));
    for route in ALL {
        let story =
            Story::with(route, &[("fw/boot.inc", &text("common", &[])), ("fw/boot_70.bb", &recipe(70))]);
        for (old, new) in [(70, 72), (72, 78)] {
            let path = format!("fw/boot_{new}.bb");
            story
                .mv(&format!("fw/boot_{old}.bb"), &path)
                .commit(&format!("Bump {new}"), &[(&path, &recipe(new))]);
        }
        story.backport("Bump 78", "trunk", "side").conflicts();
    }
}

#[test]
fn a_file_that_both_sides_moved_to_one_path_is_one_although_one_side_rewrote_it() {
    let rewritten = Vec::from_iter(1..=22);
    for route in FROM_GIT {
        let story = Story::of(route, &["app", "old"]);
        story.mv("old", "new").commit("Rewrite", &[("new", &text("old", &rewritten))]);
        story.on("side").mv("old", "new").commit("Edit", &[("new", &text("old", &[29]))]);
        story.merge().is_clean().has("new", &text("old", &[&rewritten[..], &[29]].concat())).says("assumed");
    }
}

#[test]
fn a_new_file_with_a_little_of_the_text_is_named_but_takes_no_edit() {
    let rewritten = text("old", &Vec::from_iter(1..=22));
    for route in FROM_GIT {
        let story = Story::of(route, &["app", "old"]);
        story.mv("old", "new").commit("Rewrite", &[("new", &rewritten)]).on("side").edit(
            "Edit",
            "old",
            &[29],
        );
        story.merge().conflicts().has("new", &rewritten).says("may be meant for 'new'");
    }
}

#[test]
fn a_deletion_conflicts_with_what_may_be_a_move_and_agrees_with_a_plain_deletion() {
    for route in FROM_GIT {
        for (new, is_related) in [(text("old", &Vec::from_iter(1..=22)), true), (text("new", &[]), false)] {
            let story = Story::of(route, &["app", "old"]);
            story.rm("old").commit("Replace", &[("new", &new)]).on("side").rm("old").commit("Delete", &[]);
            if is_related {
                story.merge().conflicts().says("'new'");
            } else {
                story.merge().is_clean().has("new", &new).lacks("old");
            }
        }
    }
}

#[test]
fn a_slightly_less_alike_file_is_still_a_rival() {
    let files = [("one", &*text("old", &[1])), ("two", &*text("old", &[1, 2]))];
    for route in FROM_GIT {
        for takes_two_commits in [false, true] {
            let story = Story::of(route, &["app", "old"]);
            if takes_two_commits {
                story.commit("Copy", &files);
            }
            story.rm("old").commit("Delete", &files).on("side").edit("Edit", "old", &[20]);
            story.merge().conflicts().says("'one'").says("'two'");
        }
    }
}

/// Trunk archives `current/` as `v1/`, and later starts it anew with this `conf`. The side edits the old `conf`.
fn archived_and_started_anew(route: Route, conf: &str) -> Story {
    let story = Story::of(route, &["current/conf", "current/data"]);
    story.mv("current", "v1").commit("Archive", &[]).commit("Start anew", &[("current/conf", conf)]);
    story.on("side").edit("Edit", "current/conf", &[20]);
    story
}

#[test]
fn an_edit_follows_its_file_if_the_new_file_at_its_path_lacks_the_edited_lines() {
    for route in FROM_GIT {
        archived_and_started_anew(route, "fresh\n").merge().is_clean().has_edits("v1/conf", &[20]);
    }
}

#[test]
fn an_edit_conflicts_if_the_new_file_at_its_path_has_the_edited_lines_too() {
    for route in FROM_GIT {
        archived_and_started_anew(route, &text("conf", &[1])).merge().conflicts().says("'current/conf'");
    }
}
