//! What the command line shows to people and to programs.
//!
//! Snapshots hold today's output, and are refreshed when it changes on purpose. `promises` holds the output to
//! that of each release, which is in pinned fixtures that nothing refreshes.

#[allow(dead_code)]
#[path = "../cli/common.rs"]
mod common;
#[path = "../cli/format/fixtures.rs"]
mod fixtures;

mod errors;
mod help;
mod json;
mod promises;
mod tours;
mod transcript;
