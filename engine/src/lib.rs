//! Version control in which every file and directory has a stable identity, so that merges follow moves,
//! renames and resurrections exactly.
//!
//! Open a [`Repository`], on disk or in memory. Read it through a [`Snapshot`], and change it through an
//! [`Edit`], which becomes one revision. Paths and locations can be given as strings.
//!
//! ```
//! use stemma_engine::{Merge, Repository};
//!
//! let repo = Repository::in_memory()?;
//! repo.edit("Start", |edit| {
//!     edit.mkbranch("A")?;
//!     edit.put("A/lib/util.c", "one\ntwo\nthree\n".as_bytes())?;
//!     edit.branch("A", "B")
//! })?;
//! repo.edit("Rename on A", |edit| edit.mv("A/lib", "A/core"))?;
//! repo.edit("Edit on B", |edit| edit.put("B/lib/util.c", "one\ntwo\nTHREE\n".as_bytes()))?;
//!
//! let mut edit = repo.begin()?;
//! let report = edit.merge(&Merge::of(edit.locate("A")?), "B")?;
//! assert!(report.conflicts.is_empty());
//! edit.commit("Merge A into B")?;
//!
//! assert_eq!(repo.snapshot()?.read("B/core/util.c")?, b"one\ntwo\nTHREE\n");
//! # Ok::<(), stemma_engine::Error>(())
//! ```

mod disk;
mod error;
#[cfg(test)]
mod fault_tests;
mod git;
mod history;
mod history_edits;
mod housekeeping;
mod infer;
mod linked;
mod merging;
mod progress;
mod rebase;
mod repository;
pub mod research;
mod schema;
mod snapshot;
#[cfg(feature = "svn")]
mod svn;
mod sync;
pub mod typed_text;
mod working_copy;

pub use error::{Error, Result};
#[cfg(feature = "git")]
pub use git::*;
pub use history::*;
pub use history_edits::*;
pub use housekeeping::*;
pub use infer::{MoveCandidate, MoveCandidates, MoveDetector};
pub use linked::{
    ChildInfo, Link, LinkError, Project, RefType, Restored, SuperCheckoutReport, SuperCommitInfo,
    SuperCommitReport,
};
pub use merging::*;
pub use progress::{Progress, Silent};
pub use rebase::*;
pub use repository::Repository;
pub use repository::config::{Hooks, UnknownConfigKey, unknown_config_keys};
pub use repository::edit::{BranchMode, Edit};
pub use snapshot::Snapshot;
pub use snapshot::comparison::{Comparison, FileChange};
pub use snapshot::listing::{BranchInfo, FamilyInfo, Listed};
pub use snapshot::location::{Location, ToLocation, ToPath};
pub use stemma_merge::text::{LineMerger, MergedText, TextMerger, Texts};
pub use stemma_merge::{
    Action, Change, Conflict, ConflictKind, Involved, Policy, Resolution, ResolveError, Side, Version,
};
pub use stemma_model::{
    BranchPath, Content, CopyId, CopyKind, Element, Error as ModelError, FamilyId, Kind, Name, NodeId,
    ObjectId, Payload, Place, Properties, PropertiesId, PublicKey, RepoPath, RevisionId, Site, StateId, Time,
    TxnId, escape, limits, panic_is_handled,
};
#[cfg(feature = "svn")]
pub use svn::*;
pub use sync::{BranchHeads, Direction, Remote, SyncError, SyncReport, Traffic, WriterInfo, user_key};
#[cfg(feature = "server")]
pub use sync::{ServeOptions, Served, Server};
pub use working_copy::*;
