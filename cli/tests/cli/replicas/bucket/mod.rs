//! Remotes on an object store, against an S3 server on loopback.

mod answers;
mod compaction;
mod daily;
mod failures;
mod layout;
mod races;
mod refusals;
mod released;
mod server;

use super::{head, origin};
use crate::common::Dir;
use server::S3;

const REMOTE: &str = "s3://bucket/project";

/// A server, and a repository that has been synced with `REMOTE` once.
fn hosted() -> (S3, Dir) {
    let (s3, ann) = (S3::start(), origin());
    s3.ok(&ann, &format!("sync {REMOTE}"));
    (s3, ann)
}

/// Commits the file `^/trunk/NAME`, whose text is its name.
fn add(dir: &Dir, name: &str) {
    dir.put(&format!("^/trunk/{name}"), name);
}

/// The names in `^/trunk`.
fn files(dir: &Dir) -> Vec<String> {
    dir.ok("ls ^/trunk").lines().map(String::from).collect()
}

impl S3 {
    /// A bare clone of `REMOTE`, beside another directory.
    #[track_caller]
    fn replica(&self, beside: &Dir, name: &str) -> Dir {
        self.ok(beside, &format!("clone --bare {REMOTE} ../{name}"));
        beside.at(&format!("../{name}"))
    }

    /// Pushes so many new files, one at a time.
    #[track_caller]
    fn push_each(&self, dir: &Dir, stem: &str, count: usize) {
        for number in 0..count {
            add(dir, &format!("{stem}{number}"));
            self.ok(dir, "sync");
        }
    }

    /// Asserts that a new clone is sound, and has the head of `dir`.
    #[track_caller]
    fn assert_holds(&self, dir: &Dir) {
        let clone = self.replica(dir, "check");
        assert_eq!(head(&clone), head(dir));
        clone.ok("verify");
        std::fs::remove_dir_all(&clone.path).unwrap();
    }
}
