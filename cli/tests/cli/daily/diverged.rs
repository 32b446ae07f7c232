//! A third person's work while two others' revisions compete.

use crate::common::{Dir, text};

#[test]
fn a_third_branches_and_commits_and_is_left_out_of_their_merge() {
    for updates_first in [false, true] {
        let ann = Dir::with(&["disputed", "other"]);
        let [bob, third] = ["bob", "third"].map(|name| {
            ann.ok(&format!("clone . ../{name}"));
            ann.at(&format!("../{name}"))
        });
        for (dir, version) in [(&ann, "Ann's\n"), (&bob, "Bob's\n")] {
            dir.write("disputed", version);
            dir.ok("commit -m dispute");
        }
        bob.exits(1, "sync");
        third.exits(1, "sync");
        if updates_first {
            third.ok("update");
        }
        third.ok("branch early");
        third.write("other", text("other", &[1]));
        third.refuses("merge --diverged", "would become part of the merge");
        let number = &third.json("commit -m unrelated")["revision"]["revision"];
        assert_eq!(third.ok(&format!("diff --summary -c {number} ^/trunk")), "modified  other\n");
        third.ok("branch trunk late");
        assert_eq!(third.ok("cat ^/branches/late/other"), text("other", &[1]));
        assert!(third.ok("status").contains("diverged"));

        // Ann settles it without having heard of that commit.
        for (code, line) in [(1, "merge --diverged"), (0, "resolve disputed --theirs"), (0, "commit")] {
            ann.exits(code, line);
        }
        for line in ["sync", "update", "verify"] {
            third.ok(line);
        }
        assert_eq!(
            [third.read("disputed"), third.read("other")],
            [ann.read("disputed"), text("other", &[1])]
        );
        assert_eq!(&third.json("blame other")[0]["revision"], number);
    }
}
