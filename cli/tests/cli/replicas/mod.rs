//! Replicas as real processes, with a real server on loopback.

mod bucket;
mod children;
mod concurrency;
mod daily;
mod network;
mod obstacles;
mod refusals;
mod serving;
mod working_copies;

use crate::common::Dir;

/// A bare repository whose trunk has the file `a`.
fn origin() -> Dir {
    let dir = Dir::bare();
    dir.ok("mkbranch ^/trunk");
    dir.put("^/trunk/a", "one\ntwo\nthree\n");
    dir
}

/// Clones into a directory beside `beside`, with any options that `remote` holds.
#[track_caller]
fn clone(beside: &Dir, remote: &str, name: &str) -> Dir {
    beside.ok(&format!("clone {remote} ../{name}"));
    beside.at(&format!("../{name}"))
}

fn head(dir: &Dir) -> String {
    dir.json("heads")[0]["heads"][0]["id"].as_str().unwrap().to_owned()
}

/// Bytes that do not compress, the same for the same seed.
fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    blake3::Hasher::new().update(&seed.to_le_bytes()).finalize_xof().fill(&mut bytes);
    bytes
}
