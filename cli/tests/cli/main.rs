//! Tests that drive the real binary.

mod common;

mod housekeeping;
mod import_svn;
mod pictures;
mod replicas;
mod repository_paths;
mod scenarios;
mod scripts;
mod working_copy;
mod working_copy_merges;
