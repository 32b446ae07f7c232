//! Vendor branches. Each drop changes the same line, so a merge is clean only if it starts from the drop before.

use super::dumps::{branches, imported, merged, revisions};

/// The first drop in `third/lib/latest`, patched in `trunk/lib`, and the second drop.
const TWO_DROPS: [&str; 6] = [
    "mkdir trunk; mkdir third; mkdir third/lib; mkdir third/lib/latest; add third/lib/latest/f v0 - b",
    "cp third/lib/latest third/lib/1.0",
    "cp third/lib/1.0 trunk/lib",
    "edit trunk/lib/f v0 - LOCAL",
    "edit third/lib/latest/f v1 - b; add third/lib/latest/new v1",
    "cp third/lib/latest third/lib/1.1",
];
const THIRD_DROP: [&str; 2] =
    ["edit third/lib/latest/f v2 - b; edit third/lib/latest/new v2", "cp third/lib/latest third/lib/1.2"];

/// Names to use in place of `third` and `latest`, and the options of the import.
const LAYOUTS: [(&str, &str, &str); 5] = [
    ("third", "latest", ""),
    ("vendor", "current", ""),
    ("vendor", "head", ""),
    ("third", "latest", "--branch-root third/*/*"),
    ("vendor", "current", "--branch-root trunk/lib"),
];

fn in_each_layout(history: &[&str], check: impl Fn(&crate::common::Dir, &str, &str)) {
    for (top, tip, options) in LAYOUTS {
        let history =
            Vec::from_iter(history.iter().map(|it| it.replace("third", top).replace("latest", tip)));
        check(&imported(&Vec::from_iter(history.iter().map(String::as_str)), options), top, tip);
    }
}

#[test]
fn one_drop_after_another_merges_into_trunk() {
    in_each_layout(&[&TWO_DROPS[..], &THIRD_DROP].concat(), |dir, top, tip| {
        assert_eq!(revisions(dir, "blame ^/trunk/lib/f"), [1, 1, 4]);
        assert_eq!(merged(dir, &format!("{top}/lib/1.1"), "trunk/lib", "f"), "v1 - LOCAL");
        assert_eq!(merged(dir, &format!("{top}/lib/{tip}"), "trunk/lib", "f"), "v2 - LOCAL");
    });
}

#[test]
fn so_does_the_drop_after_one_that_subversion_merged() {
    let merge = "edit trunk/lib/f v1 - LOCAL; cp third/lib/1.1/new trunk/lib/new; \
                 merged trunk/lib /third/lib/1.1:6 /third/lib/latest:2-5";
    in_each_layout(&[&TWO_DROPS[..], &[merge], &THIRD_DROP].concat(), |dir, top, _| {
        assert_eq!(merged(dir, &format!("{top}/lib/1.2"), "trunk/lib", "f"), "v2 - LOCAL");
        assert_eq!(dir.ok("cat ^/trunk/lib/new"), "v2\n");
    });
}

#[test]
fn a_drop_counts_when_its_revision_also_merges_a_branch_into_trunk() {
    let later = [
        "mkdir branches; cp trunk branches/b",
        "add branches/b/g one",
        "cp branches/b/g trunk/g; merged trunk /branches/b:7-8; edit trunk/lib/f v1 - LOCAL; \
         cp third/lib/1.1/new trunk/lib/new; merged trunk/lib /branches/b/lib:7-8 /third/lib/latest:2-5",
    ];
    in_each_layout(&[&TWO_DROPS[..], &later, &THIRD_DROP].concat(), |dir, top, _| {
        assert_eq!(merged(dir, &format!("{top}/lib/1.2"), "trunk/lib", "f"), "v2 - LOCAL");
        assert_eq!(merged(dir, "trunk", "branches/b", "lib/f"), "v2 - LOCAL");
    });
}

#[test]
fn a_part_of_a_drop_merges_too_and_vendor_may_lie_among_the_branches() {
    let history = [
        "mkdir trunk; mkdir branches; mkdir branches/vendor",
        "mkdir branches/vendor/current; mkdir branches/vendor/current/src; add branches/vendor/current/src/f a - b",
        "cp branches/vendor/current/src trunk/lib",
        "edit trunk/lib/f a - LOCAL; edit branches/vendor/current/src/f A - b",
    ];
    let dir = imported(&history, "");
    assert_eq!(merged(&dir, "branches/vendor/current/src", "trunk/lib", "f"), "A - LOCAL");
}

#[test]
fn other_copies_outside_any_branch_stay_plain() {
    let dir = imported(&["mkdir 2019; add 2019/f one", "cp 2019 2020", "mkdir trunk", "cp 2019 old"], "");
    assert_eq!(branches(&dir), ["trunk"]);
}
