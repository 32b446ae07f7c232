//! Tools for research on merging. docs/research.md shows them at work.
//!
//! - [`OtherTools`] has git and Subversion make the merges that Stemma makes, and compares the results.
//! - [`Explore`] searches random histories for a merge that breaks a [`Law`], or that another tool makes differently.
//! - [`Repository::replay_as_scenario`](crate::Repository::replay_as_scenario) turns a recorded merge into a small script.
//! - [`Table`] has a history as rows.
//!
//! The scripts that come out are put together from `operation`s by `script`, and made small by `shrink`.

mod against;
mod excerpt;
mod explore;
mod operation;
mod rearrange;
mod script;
mod shrink;
mod tables;

pub use against::{OtherTools, Tool, ToolOutcome, Verdict};
pub use explore::{Exploration, Explore, Finding, Law};
pub use tables::{Cell, Table};
