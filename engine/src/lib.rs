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

mod by_path;
mod config;
mod disk;
mod edit;
mod error;
mod export;
mod history;
mod housekeeping;
mod import;
mod infer;
mod linked;
mod listing;
mod location;
mod merging;
mod progress;
#[cfg(test)]
mod reliability;
mod replay;
mod repository;
mod snapshot;
mod sync;
pub mod typed_text;
mod working_copy;

pub use edit::{BranchMode, Edit};
pub use error::{Error, Result};
pub use history::{
    BlameLine, BranchRevision, CopiedFrom, Descent, DescentKind, Event, Info, LineSource, LogEntry,
    RevisionInfo,
};
pub use housekeeping::{
    GcReport, HousekeepingError, LabelInfo, Manifest, ManifestEntry, UndoReport, VerifyReport,
};
pub use import::git::{GitError, GitImport};
pub use import::svn::{SvnError, SvnOptions, SvnReport};
pub use linked::{
    ChildInfo, Link, LinkError, Project, RefType, Restored, SuperCheckoutReport, SuperCommitInfo,
    SuperCommitReport,
};
pub use listing::{BranchInfo, FamilyInfo, Listed};
pub use location::{Location, ToLocation, ToPath};
pub use merging::{ConflictPolicy, Merge, MergeReport, MergeTrees, TreeEntry};
pub use progress::{Progress, Silent};
pub use replay::{Replay, ReplayDifference, ReplayOutcome, Replayed};
pub use repository::Repository;
pub use snapshot::Snapshot;
pub use stemma_merge::text::{LineMerger, MergedText, TextMerger, Texts};
pub use stemma_merge::{
    Action, Change, Conflict, ConflictKind, Involved, Policy, Resolution, ResolveError, Side, Version,
};
pub use stemma_model::{
    BranchPath, Content, CopyId, CopyKind, Element, Error as ModelError, FamilyId, Kind, Name, NodeId,
    ObjectId, Payload, Place, Properties, PropertiesId, PublicKey, RepoPath, RevisionId, Site, StateId, Time,
    TxnId, escape, limits, panic_is_handled,
};
pub use sync::{
    BranchHeads, Direction, Remote, ServeOptions, Served, Server, SyncError, SyncReport, Traffic, WriterInfo,
    user_key,
};
pub use working_copy::{
    Added, Ambiguity, CommitReport, CommitRequest, Identity, LikelyMove, PathEntry, Status, WorkingCopy,
    WorkingCopyError,
};
