//! Stemma's diff and its one merge, which pair elements by identity and never guess.
//!
//! This crate is an internal layer. Programs should depend on `stemma-engine`, which re-exports the types
//! that stay compatible from release to release.
//!
//! [`merge`] goes through these steps, a module each:
//!
//! 1. `ancestry` and `base` find what both sides have in common (G5, G6, G9).
//! 2. `align` gives unified elements one id on all sides (G8), and `scope` narrows to a subtree (G9).
//! 3. `element` merges each changed element on its own (G1), with `text` for files and `nested` for
//!    branches (G7).
//! 4. `shape` finds and defuses the conflicts between elements (G2), so that the result is always a tree.
//!
//! `conflict` describes what could not be merged, and `resolve` settles it, with `placer` for what must move.
//!
//! The steps share `sides`. Two of them call the merge again: `nested`, for the branch inside a branch point, and
//! `base`, to make one of several ancestors or changes. Both work on strictly older or deeper states, and so end.

mod align;
mod ancestry;
mod base;
mod conflict;
mod diff;
mod element;
mod merger;
mod nested;
mod options;
mod paths;
mod placer;
mod resolve;
mod scope;
mod shape;
mod sides;
pub mod text;
mod three_way;

pub use ancestry::{is_ancestor, merge_bases};
pub use base::{HeldChange, Route, held_changes};
pub use conflict::{Conflict, ConflictKind, Involved, Side, Version};
pub use diff::{Action, Change, DiffDepth, diff, diff_entries};
pub use merger::{Operation, Outcome, merge};
pub use options::{Options, Policy};
pub use resolve::{Resolution, ResolveError, resolve};
pub use shape::spare_name;
pub use sides::Aspect;
