//! Tests that drive the real binary.

mod common;

mod housekeeping;
mod repository_paths;
mod scripts;
