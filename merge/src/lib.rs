//! Stemma's diff and its one merge, which pair elements by identity.
//!
//! This crate is an internal layer. Programs should depend on `stemma-engine`, which re-exports the types
//! that stay compatible from release to release.
//!
//! [`merge`] goes through these steps, a module each:
//!
//! 1. `ancestry` and `base` find what both sides have in common (G5, G6, G9).
//! 2. `align` gives unified elements the same id on all sides (G8), and `scope` narrows to a subtree (G9).
//! 3. An `attempt` merges from recorded facts alone. `element` merges each changed element on its own (G1), with `text`
//!    for files and `nested` for branches (G7). `shape` finds and defuses the conflicts between elements (G2), so that
//!    the result is always a tree, and `directories` excuses those that nobody caused.
//! 4. `reconcile` makes every guess, and holds each to one rule (G11). `records` tells it what a history left unsaid.
//! 5. `refine` gives the texts that still conflict to moved text, drivers, the merge by `declarations` (G14) and the merge by
//!    words, and then to a user's merger.
//!
//! `conflict` describes what could not be merged, and `resolve` settles it, with `placer` for what must move.
//! `notes` and `reversals` have what else a user should know. `ledger` lists the changes that a merge would bring.
//!
//! The steps share `sides`. Three call the merge again: `nested`, for the branch inside a branch point; `base`, to
//! make one of several ancestors or changes; and `redo`, to prove a copy. Each turns to deeper or older states.

mod align;
mod ancestry;
mod attempt;
mod base;
mod conflict;
mod declarations;
mod diff;
mod directories;
mod element;
mod ledger;
mod line;
mod merger;
mod nested;
mod notes;
mod options;
mod paths;
mod placer;
mod reconcile;
mod records;
mod redo;
mod refine;
mod resolve;
mod reversals;
mod scope;
mod shape;
mod sides;
mod stack;
mod standing;
pub mod text;
mod three_way;

pub use ancestry::{is_ancestor, merge_bases};
pub use base::earlier_versions::{Rebase, Shortfall, has_had_all_of, shortfalls};
pub use base::{HeldChange, Route, held_changes, own_changes, picks_made};
pub use conflict::{Conflict, ConflictKind, Involved, Side, Version};
pub use declarations::{OutlineRule, outline_may_matter};
pub use diff::{Action, Change, DiffDepth, diff, diff_entries};
pub use ledger::{ChangeState, Extent, LedgerEntry, Needs, Status, ledger};
pub use merger::{Operation, Outcome, merge};
pub use notes::Note;
pub use options::{
    ContestedFile, Driver, DriverFailure, DriverOutcome, FileMerger, Options, Policy, Refinements,
};
pub use reconcile::moved::{FollowedEdit, MovedLine, MovedTextSearch, moved_lines, moved_origins};
pub use reconcile::{Claim, Evidence, likeness};
pub use records::{Authorship, Event, InferredMoves, Records};
pub use resolve::{Resolution, ResolveError, resolve};
pub use shape::spare_name;
pub use sides::Aspect;
pub use stemma_outline::{Format, NameFault};
