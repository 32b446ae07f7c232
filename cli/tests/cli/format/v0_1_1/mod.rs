//! What release 0.1.1 added to repositories and working copies.

mod git;
mod history;
mod working_copies;

use super::Release;
use crate::common::Dir;

/// The repository at `path` in an archive, which must be whole and have this many revisions.
#[track_caller]
fn open(archive: &str, path: &str, revisions: u64) -> Dir {
    let dir = Release::V0_1_1.unpack(archive).at(path);
    assert_eq!(dir.json("verify")["revisions"], revisions);
    dir
}

/// One field of each entry in the list that a command prints.
#[track_caller]
fn column(dir: &Dir, line: &str, field: &str) -> Vec<serde_json::Value> {
    dir.json(line).as_array().unwrap().iter().map(|entry| entry[field].clone()).collect()
}
