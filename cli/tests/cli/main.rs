//! Tests that drive the real binary.

mod common;

mod format;
mod git;
mod housekeeping;
mod import_svn;
mod linked;
mod manual;
mod pictures;
mod reliability;
mod replicas;
mod repository_paths;
mod scenarios;
mod scripts;
mod withdrawing;
mod working_copy;
mod working_copy_merges;
