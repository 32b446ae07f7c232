//! Tests that drive the real binary.

mod common;

mod housekeeping;
mod pictures;
mod repository_paths;
mod scenarios;
mod scripts;
