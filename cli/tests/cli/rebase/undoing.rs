//! Taking a rebase back, and killing one.

use super::stops::{in_conflict, resolve};
use super::{commit, on_fix, own_messages, worded};
use crate::common::text;
use crate::reliability::kill_repeatedly;

#[test]
fn one_undo_takes_a_whole_rebase_back_and_one_redo_brings_it_again() {
    let dir = in_conflict();
    resolve(&dir);
    dir.ok("rebase --continue");
    let (rebased, log) = (dir.tree(), dir.json("log"));
    dir.ok("checkout fix ../other");
    dir.write("c", text("c", &[1, 9]));
    assert!(dir.ok("undo").contains("a rebase of 3 revisions"));
    assert_eq!((dir.read("lib/a"), dir.changes()), (text("a", &[5]), vec!["modified  c".into()]));
    assert_eq!(dir.json("log -n 1")[0]["revision"], 5);
    assert_eq!(dir.read(".stemma/discarded/lib/a"), worded("a", 5, "both"));
    dir.ok("revert c");

    let middle = dir.json("redo --list")[1]["id"].as_str().unwrap().to_owned();
    dir.refuses(&format!("redo {middle}"), "only be redone whole");
    dir.ok("redo");
    assert_eq!((dir.tree(), dir.json("log"), dir.changes()), (rebased, log, vec![]));

    dir.ok("undo");
    dir.ok("gc");
    let other = dir.at("../other");
    assert!(other.ok("status").contains("out of date"));
    other.ok("update");
    assert_eq!((other.tree(), other.changes()), (dir.tree(), vec![]));
    dir.ok("verify");
}

#[test]
fn an_amended_commit_stays_part_of_its_rebase_and_a_synced_rebase_stays() {
    let dir = on_fix();
    commit(&dir, "First", "c", &[1]);
    commit(&dir, "Second", "lib/a", &[1]);
    dir.put("^/trunk/lib/b", "new\n");
    dir.ok("rebase");
    dir.write("lib/a", text("a", &[1, 9]));
    dir.ok("commit --amend -m Amended");
    assert_eq!(dir.json("log -n 1")[0]["replaces"][0], 4);
    dir.ok("undo");
    assert_eq!(own_messages(&dir, "fix"), ["First", "Second"]);
    assert_eq!(dir.read(".stemma/discarded/lib/a"), text("a", &[1, 9]));
    dir.ok("rebase");
    dir.ok("clone . ../replica");
    dir.at("../replica").refuses("undo", "synced");
}

#[test]
fn a_killed_rebase_has_happened_whole_or_not_at_all() {
    let dir = on_fix();
    (1..6).for_each(|nth| _ = commit(&dir, "Own", &format!("lib/own{nth}"), &[]));
    let prepare = |round: u64| {
        dir.ok(&format!(
            "mv ^/trunk/{} ^/trunk/{}",
            if round == 0 { "lib".into() } else { round.to_string() },
            round + 1
        ));
        "rebase".into()
    };
    kill_repeatedly(&dir, prepare, |round, _| {
        assert_eq!((own_messages(&dir, "fix").len(), dir.changes()), (5, vec![]));
        dir.ok("rebase");
        assert_eq!(dir.read(&format!("{}/own5", round + 1)), text("own5", &[]));
    });
}
