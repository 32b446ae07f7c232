//! Revisions that were taken out of `svn:mergeinfo` are eligible again.

use super::dumps::{imported, merged, revisions};

const START: [&str; 4] = [
    "mkdir trunk; mkdir branches; add trunk/f a - b; add trunk/g one",
    "cp trunk branches/rel",
    "edit trunk/g two",
    "edit trunk/f FIX - b",
];

fn check(later: &[&str], eligible: &[u64], text: &str) {
    let dir = imported(&[&START[..], later].concat(), "");
    assert_eq!(revisions(&dir, "eligible trunk rel"), eligible);
    assert_eq!(
        merged(&dir, "branches/rel", "trunk", "f"),
        if text.contains("NEW") { "NEW - b" } else { "FIX - b" }
    );
    assert_eq!(merged(&dir, "trunk", "branches/rel", "f"), text);
}

#[test]
fn a_blocked_revision_stays_out_until_the_block_is_lifted() {
    check(&["merged branches/rel /trunk:4"], &[3], "a - b");
    check(&["merged branches/rel /trunk:4", "merged branches/rel /trunk:2"], &[3, 4], "FIX - b");
}

#[test]
fn a_backport_that_was_rolled_back_comes_again() {
    let backport = "edit branches/rel/f FIX - b; merged branches/rel /trunk:4";
    check(&[backport, "edit branches/rel/f a - b; merged branches/rel"], &[3, 4], "FIX - b");
}

#[test]
fn so_does_a_part_of_a_whole_merge_but_only_once() {
    let whole = "edit branches/rel/f FIX - b; edit branches/rel/g two; merged branches/rel /trunk:2-4";
    let rollback = "edit branches/rel/f a - b; merged branches/rel /trunk:2-3";
    check(&[whole, rollback], &[4], "FIX - b");
    let again = "edit branches/rel/f FIX - b; merged branches/rel /trunk:2-4";
    check(&[whole, rollback, again, "edit branches/rel/f NEW - b"], &[], "NEW - b");
}

#[test]
fn mergeinfo_that_is_only_cleared_away_brings_nothing_back() {
    let backport = "edit branches/rel/f FIX - b; merged branches/rel /trunk:4";
    check(&[backport, "merged branches/rel"], &[3], "FIX - b");
}

#[test]
fn a_block_of_all_that_is_eligible_takes_nothing_from_trunk() {
    check(&["merged branches/rel /trunk:2-4"], &[], "a - b");
}
