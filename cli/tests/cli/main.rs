//! Tests that drive the real binary.

mod common;

mod housekeeping;
mod pictures;
mod replicas;
mod repository_paths;
mod scenarios;
mod scripts;
