//! Tests that drive the real binary.

mod backports;
mod common;
mod configuration;
mod daily;
mod moved_text;
mod picks;

mod format;
mod git;
mod guesses;
mod hooks;
mod housekeeping;
mod import_svn;
mod linked;
mod manual;
mod newcomers;
mod parcels;
mod pictures;
mod reading;
mod rebase;
mod reliability;
mod replicas;
mod repository_paths;
mod research;
mod review;
mod scenarios;
mod scripts;
mod waiting_merges;
mod withdrawing;
mod working_copy;
mod working_copy_merges;
