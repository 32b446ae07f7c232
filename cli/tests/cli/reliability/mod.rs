//! The real binary under kills, crowds, full disks, damage and awkward input.

mod crowds;
mod faults;
mod limits;
mod text;

use crate::common::Dir;
pub use faults::kill_repeatedly;

/// How many revisions there are.
fn revisions(dir: &Dir) -> usize {
    dir.json("log ^/").as_array().unwrap().len()
}

/// Bytes that do not compress.
fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}
