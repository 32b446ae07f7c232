//! What git leaves unrecorded, and the merge works out: copied changes, twins, emptied directories and joined roots.

use super::{Pair, text};

/// `master` with one file, and a branch of it for each name.
fn with_branches(names: &[&str]) -> Pair {
    let pair = Pair::new();
    pair.commit("start", &[("app", &text("app", []))]);
    names.iter().for_each(|name| drop(pair.git(&format!("branch {name}"))));
    pair
}

impl Pair {
    fn cat(&self, path: &str) -> String {
        self.ours.ok(&format!("cat ^/{path}"))
    }

    fn files(&self, branch: &str) -> Vec<String> {
        self.ours
            .ok(&format!("ls -R ^/{branch}"))
            .lines()
            .filter(|it| !it.ends_with('/'))
            .map(String::from)
            .collect()
    }
}

#[test]
fn fixes_and_a_deletion_reach_a_file_that_git_backported() {
    let pair = with_branches(&["release"]);
    let add = pair.commit("add", &[("tools/tool", &text("tool", []))]);
    pair.commit("later", &[("tools/tool", &text("tool", [2]))]);
    let fix = pair.commit("fix", &[("tools/tool", &text("tool", [2, 9]))]);
    pair.git("rm -q tools/tool");
    let removal = pair.commit("remove", &[]);
    pair.git("switch -q release");
    pair.commit("version", &[("VERSION", "1\n")]);
    pair.git(&format!("cherry-pick {add}; mv tools/tool tool; commit -qm flatten; switch -q master"));
    pair.import();

    pair.ours.ok(&format!("merge -c git:{fix} trunk release"));
    assert_eq!(pair.cat("branches/release/tool"), text("tool", [9]));
    let said = pair.ours.exits(1, &format!("merge -c git:{removal} trunk release")).stdout;
    assert!(said.contains("tool (move-delete)"), "{said}");
}

#[test]
fn a_branch_stacked_on_squashed_ones_merges_cleanly() {
    let pair = with_branches(&[]);
    pair.git("switch -qc a");
    pair.commit("helper", &[("helper", &text("helper", []))]);
    pair.commit("use it", &[("app", &(text("app", []) + "v1\n")), ("helper", &text("helper", [1]))]);
    pair.git("switch -qc b");
    pair.commit("more", &[("app", &(text("app", []) + "v2\n"))]);
    pair.commit("better", &[("helper", &text("helper", [1, 2]))]);
    pair.git("switch -qc c");
    pair.commit("last", &[("app", &(text("app", []) + "v3\n")), ("helper", &text("helper", [1, 2, 3]))]);
    pair.git("switch -q master");
    pair.commit("other", &[("app", &text("app", [0]))]);
    pair.git("merge -q --squash a; commit -qm 'squash a'; cherry-pick -n a..b; commit -qm 'squash b'");
    pair.import();

    pair.ours.exits(1, "merge --policy strict c trunk");
    pair.ours.ok("merge c trunk");
    assert_eq!(
        (pair.cat("trunk/app"), pair.cat("trunk/helper")),
        (text("app", [0]) + "v3\n", text("helper", [1, 2, 3]))
    );
}

#[test]
fn a_cherry_picked_change_counts_once_and_one_that_only_has_its_size_does_not() {
    let pair = with_branches(&["copy", "lookalike"]);
    let change = pair.commit("change", &[("app", &(text("app", []) + "one\n"))]);
    pair.commit("again", &[("app", &(text("app", []) + "two\n"))]);
    pair.git("switch -q copy");
    pair.commit("own", &[("app", &text("app", [0]))]);
    pair.git(&format!("cherry-pick {change}; switch -q lookalike"));
    pair.commit("similar", &[("app", &(text("app", []) + "uno\n"))]);
    pair.git("switch -q master");
    pair.import();

    assert!(pair.ours.ok("merge --explain app trunk copy").contains("by a pick"));
    pair.ours.ok("merge trunk copy");
    assert_eq!(pair.cat("branches/copy/app"), text("app", [0]) + "two\n");
    pair.ours.exits(1, "merge trunk lookalike");
    assert!(pair.ours.ok("replay --picks").contains("Replayed 1 pick: 1 same, 0 different, 0 conflict"));
}

#[test]
fn a_directory_that_git_emptied_takes_the_other_sides_files() {
    let pair = with_branches(&[]);
    pair.commit("first", &[("news/1", "one\n")]);
    pair.git("branch topic; branch renamed; rm -q news/1; commit -qm publish; switch -q topic");
    pair.commit("second", &[("news/2", "two\n")]);
    pair.git("switch -q renamed; mv news notes");
    pair.commit("rename", &[("notes/3", "three\n")]);
    pair.git("switch -q master");
    pair.import();

    for (source, target) in [("topic", "trunk"), ("trunk", "topic")] {
        assert_eq!(
            pair.ours.json(&format!("merge --dry-run {source} {target}"))["conflicts"],
            serde_json::json!([])
        );
    }
    pair.ours.ok("merge trunk renamed");
    assert_eq!(pair.files("branches/renamed"), ["app", "notes/3"]);
    pair.ours.ok("branch topic explicit");
    pair.ours.ok("rm ^/explicit/news");
    pair.ours.put("^/branches/topic/news/4", "four\n");
    assert!(pair.ours.exits(1, "merge topic explicit").stdout.contains("(orphan)"));
}

#[test]
fn the_top_of_a_history_that_was_joined_under_a_directory_is_that_directory() {
    let pair = with_branches(&[]);
    pair.git("switch -q --orphan up");
    pair.commit("library", &[("core", &text("core", [])), ("doc/guide", &text("guide", []))]);
    pair.git("switch -q master; merge -q -s ours --no-commit --allow-unrelated-histories up");
    pair.git("read-tree --prefix=vendor/lib/ -u up; commit -qm vendor; switch -q up");
    let addition = pair.commit("add", &[("app", &text("another", []))]);
    pair.git("mv doc/guide guide; commit -qm hoist; switch -q master");
    pair.import();

    pair.ours.ok("branch trunk picked");
    pair.ours.ok(&format!("merge -c git:{addition} up picked"));
    assert_eq!(pair.files("picked"), ["app", "vendor/lib/app", "vendor/lib/core", "vendor/lib/doc/guide"]);
    pair.ours.ok("branch trunk host");
    pair.ours.ok("merge up trunk");
    pair.ours.ok("merge host up");
    for branch in ["trunk", "branches/up"] {
        assert_eq!(pair.files(branch), ["app", "vendor/lib/app", "vendor/lib/core", "vendor/lib/guide"]);
    }
}

#[test]
fn a_merge_that_git_reverted_is_pointed_out() {
    let pair = with_branches(&[]);
    pair.git("switch -qc feature");
    pair.commit("feature", &[("feature", &text("feature", [])), ("app", &text("app", [1]))]);
    pair.git("switch -q master; merge -q --no-ff -m take feature");
    pair.commit("other", &[("app", &text("app", [1, 9]))]);
    pair.git("revert -m 1 --no-edit HEAD~; switch -q feature");
    pair.commit("repair", &[("repair", "repair\n")]);
    pair.git("switch -q master");
    pair.import();

    let said = pair.ours.ok("merge feature trunk");
    pair.ours.ok(said.split('`').nth(1).unwrap().strip_prefix("stemma ").unwrap());
    assert_eq!(pair.files("trunk"), ["app", "feature", "repair"]);
    assert_eq!(pair.cat("trunk/app"), text("app", [1, 9]));
}

#[test]
fn a_commit_of_a_line_that_has_no_branch_is_picked_by_its_id_alone() {
    let pair = with_branches(&["release"]);
    pair.git("switch -qc topic");
    let fix = pair.commit("fix", &[("app", &text("app", [4]))]);
    pair.commit("more", &[("more", "more\n")]);
    pair.git("switch -q master; merge -q --no-ff -m take topic; branch -qD topic");
    pair.import();

    pair.ours.ok("checkout release ../copy");
    let copy = pair.ours.at("../copy");
    copy.ok(&format!("merge -c git:{fix}"));
    assert_eq!(copy.tree(), [format!("app={}", text("app", [4]))]);
    pair.ours.ok(&format!("merge -c git:{fix} trunk release"));
    assert_eq!(pair.cat("branches/release/app"), text("app", [4]));

    pair.ours.ok(&format!("reset git:{fix} trunk"));
    assert_eq!((pair.files("trunk"), pair.cat("trunk/app")), (vec!["app".into()], text("app", [4])));
}

#[test]
fn changes_that_were_copied_in_another_order_count_once() {
    let pair = with_branches(&["other"]);
    let first = pair.commit("first", &[("app", &text("app", [1]))]);
    pair.git("switch -q other");
    let second = pair.commit("second", &[("app", &text("app", [12]))]);
    pair.git(&format!(
        "cherry-pick {first}; switch -q master; cherry-pick {second}; switch -qc squashed other~2"
    ));
    pair.commit("own", &[("own", "own\n")]);
    pair.git(&format!("cherry-pick {second}; cherry-pick -n {first}; commit -qm again; switch -q master"));
    pair.commit("last", &[("app", &text("app", [0, 1, 12, 13]))]);
    pair.import();
    for branch in ["other", "squashed"] {
        pair.ours.ok(&format!("merge trunk {branch}"));
        assert_eq!(pair.cat(&format!("branches/{branch}/app")), text("app", [0, 1, 12, 13]));
    }
}

#[test]
fn a_small_edit_that_two_people_made_alike_is_two_changes() {
    let pair = with_branches(&["topic"]);
    pair.commit("import the table", &[("app", &text("app", [3]))]);
    pair.commit("unused", &[("app", &text("app", []))]);
    pair.git("switch -q topic");
    pair.git.write("app", text("app", [3]));
    pair.git("commit -qam 'fix the example' --author 'Other <other@example.org>'; switch -q master");
    pair.import();
    pair.ours.ok("merge topic trunk");
    assert_eq!(pair.cat("trunk/app"), text("app", [3]));
}
