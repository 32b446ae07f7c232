//! Cloning and syncing when nothing goes wrong.

use std::fs;

use super::server::exits;
use super::*;
use crate::linked::{pair, snapshot};

#[test]
fn the_first_sync_creates_the_remote_and_concurrent_work_is_combined() {
    let (s3, ann) = (S3::start(), origin());
    assert!(s3.ok(&ann, &format!("sync {REMOTE}")).contains("received 0 revisions, sent 3 revisions"));
    let home = ann.at("../bob");
    assert!(s3.ok(&home, &format!("clone {REMOTE}/")).contains("into project (3 revisions)"));
    let bob = home.at("project");

    bob.ok("mv a b");
    bob.ok("commit -m Rename");
    ann.put("^/trunk/a", "edited\n");
    s3.ok(&ann, "sync");
    assert!(s3.ok(&bob, "sync").contains("received 1 revision, sent 2 revisions"));
    bob.ok("update");
    assert_eq!(bob.tree(), ["b=edited\n"]);
    s3.ok(&ann, "sync");
    assert!(s3.ok(&ann, "sync").contains("Already in sync"));
    s3.assert_holds(&ann);
}

#[test]
fn a_conflict_leaves_the_branch_diverged_for_everyone() {
    let (s3, ann) = hosted();
    let bob = s3.replica(&ann, "bob");
    ann.put("^/trunk/a", "ann\n");
    bob.put("^/trunk/a", "bob\n");
    s3.ok(&ann, "sync");
    for dir in [&bob, &ann] {
        assert!(exits(1, &mut s3.command(dir, "sync")).contains("^/trunk has diverged"));
    }
}

#[test]
fn a_prefix_may_be_the_whole_bucket_or_have_odd_characters() {
    for remote in ["s3://bucket", "'s3://bucket/a b/é+%20#?*'"] {
        let (s3, ann) = (S3::start(), Dir::bare());
        s3.ok(&ann, &format!("sync {remote}"));
        ann.ok("mkbranch ^/trunk");
        s3.push_each(&ann, "file", 7);
        assert!(s3.take_requests().ends_with(&["DELETE".into()]));
        s3.ok(&ann, &format!("clone {remote} ../copy"));
        assert_eq!(head(&ann.at("../copy")), head(&ann));
    }
}

#[test]
fn an_idle_sync_is_one_request_and_a_small_one_a_few_however_long_the_history() {
    let (s3, ann) = hosted();
    let bob = s3.replica(&ann, "bob");
    let cost = |dir: &Dir| {
        s3.take_requests();
        let traffic = s3.json(dir, "sync")["traffic"].clone();
        assert_eq!(traffic["requests"], s3.take_requests().len());
        (traffic["requests"].as_u64().unwrap(), traffic["bytes_received"].as_u64().unwrap())
    };
    for push in 2..=41 {
        ann.put("^/trunk/a", &format!("version {push}"));
        let (requests, _) = cost(&ann);
        assert!(if push % 8 == 0 { requests <= 19 } else { requests == 4 }, "push {push}: {requests}");
        let (requests, bytes) = cost(&bob);
        assert!(requests == 2 && bytes < 3000, "pull {push}: {requests} requests, {bytes} bytes");
    }
    assert_eq!([cost(&ann).0, cost(&bob).0], [1, 1]);
    assert!(s3.batches().len() <= 4, "{:?}", s3.batches());
    assert!(fs::metadata(s3.file("project/head")).unwrap().len() < 1000);
    s3.assert_holds(&bob);
}

#[test]
fn pull_sends_nothing_and_push_takes_nothing_and_leaves_the_combining_to_the_next_writer() {
    let (s3, ann) = hosted();
    let bob = s3.replica(&ann, "bob");
    let guest = s3.replica(&ann.as_user("guest"), "guest");
    s3.push_each(&ann, "ann", 1);
    for name in ["bob0", "bob1"] {
        add(&bob, name);
        let report = s3.json(&bob, "sync --push");
        assert!(report["sent"] == 1 && report["received"] == 0 && report["uncombined"] == true, "{report}");
    }
    assert_eq!(files(&bob), ["a", "bob0", "bob1"]);
    assert!(s3.ok(&bob, "sync --push").contains("Nothing to send"));

    assert!(s3.ok(&guest, "sync").contains("not yet combined"));
    assert_eq!(guest.json("heads")[0]["heads"].as_array().unwrap().len(), 2);

    s3.take_requests();
    s3.ok(&ann, "sync --pull");
    assert!(s3.take_requests().iter().all(|request| request.starts_with("GET")));
    assert_eq!(s3.json(&ann, "sync")["uncombined"], false);
    bob.ok("gc");
    for dir in [&bob, &guest] {
        assert_eq!(s3.json(dir, "sync")["sent"], 0);
        assert_eq!(files(dir), ["a", "ann0", "bob0", "bob1"]);
    }
    s3.assert_holds(&ann);
}

#[test]
fn what_the_bucket_got_by_way_of_another_replica_is_not_sent_again() {
    let (s3, ann) = hosted();
    let bob = s3.replica(&ann, "bob");
    add(&ann, "ann");
    bob.ok(&format!("sync --once {}", ann.path.display()));
    s3.push_each(&bob, "bob", 1);
    assert!(s3.ok(&ann, "sync --push").contains("Nothing to send"));
    assert!(s3.ok(&ann, "sync").contains("received 1 revision, sent 0 revisions"));
    assert_eq!(head(&ann), head(&bob));
}

#[test]
fn undo_refuses_what_was_sent() {
    let (s3, ann) = hosted();
    add(&ann, "draft");
    s3.ok(&ann, "sync --pull");
    ann.ok("undo");
    s3.push_each(&ann, "sent", 1);
    ann.refuses("undo", "sync");
}

#[test]
fn super_commits_travel_and_a_recursive_clone_fetches_children_from_their_prefixes() {
    let (s3, (app, lib)) = (S3::start(), pair());
    s3.ok(&lib, "sync s3://bucket/lib");
    s3.ok(&app, &format!("sync {REMOTE}"));
    snapshot(&app);
    assert!(s3.ok(&app, "sync").contains("sent 0 revisions and 1 super commit"));

    let far = app.at("../../far/away");
    s3.ok(&far, &format!("clone --recursive {REMOTE}"));
    let copy = far.at("project");
    assert_eq!(copy.tree(), app.tree());

    app.ok("super-commit -m here");
    copy.ok("super-commit -m there");
    s3.ok(&app, "sync");
    assert_eq!(s3.json(&copy, "sync --push")["super_commits_sent"], 1);
    for dir in [&app, &copy] {
        assert_eq!(s3.json(dir, "sync")["super_commits_received"], 1);
        assert_eq!(s3.json(dir, "sync")["traffic"]["requests"], 1);
    }
}
