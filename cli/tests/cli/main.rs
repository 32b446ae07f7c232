//! Tests that drive the real binary.

mod common;

mod repository_paths;
mod scripts;
