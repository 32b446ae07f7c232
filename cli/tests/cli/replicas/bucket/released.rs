//! A bucket that release 0.1.1 filled. It has compacted batches, a super commit and two heads that are not combined.

use super::*;
use crate::format::Release;

/// A server with that bucket, and a replica that the release cloned from it after the first push.
fn released() -> (S3, Dir) {
    let dir = Release::V0_1_1.unpack("bucket");
    (S3::with_project(&dir.path.join("project")), dir.at("behind"))
}

#[test]
fn a_released_bucket_is_cloned_whole() {
    let (s3, beside) = released();
    let report = s3.json(&beside, &format!("clone {REMOTE} ../copy"));
    assert_eq!([&report["received"], &report["super_commits_received"]], [23, 1]);
    let copy = beside.at("../copy");
    assert_eq!(files(&copy), ["count", "list", "local", "ours", "theirs"]);
    assert_eq!(copy.read("count"), "9\n");
    assert_eq!(copy.read("list"), (1..=2003).map(|n| format!("{n}\n")).collect::<String>());
    copy.ok("verify");
}

#[test]
fn a_released_replica_remembers_its_bucket_catches_up_and_pushes_until_it_compacts() {
    let (s3, behind) = released();
    let batches = s3.batches();
    assert_eq!(s3.json(&behind, "sync")["received"], 11);
    s3.push_each(&behind, "new", 8);
    assert!(batches.iter().any(|batch| !batch.exists()));
    s3.assert_holds(&behind);
}
