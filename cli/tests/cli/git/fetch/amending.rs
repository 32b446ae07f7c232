//! Why a commit cannot be amended after a fetch.

use super::Clones;

#[test]
fn a_commit_that_never_left_is_not_said_to_be_pushed() {
    let clones = Clones::new();
    let ann = &clones.ann;
    let refuses = |cause| assert!(!ann.refuses("commit --amend -m no", cause).contains("synced or pushed"));
    refuses("it was imported");
    clones.ann_commits("mine", "mine\n");
    ann.ok("git fetch");
    ann.ok("commit --amend -m 'Nothing was new'");

    clones.bob_pushes("second");
    ann.ok("git fetch --no-merge");
    refuses("once a fetch or another command has made a later revision");
    ann.ok("git fetch");
    ann.ok("update");
    refuses("it is a merge that a fetch made");
}
