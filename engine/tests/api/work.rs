//! Working copies, housekeeping and importers.

use crate::*;

open_struct! { GcReport:
    objects_kept: u64, objects_freed: u64, bytes_before: u64, bytes_after: u64, bytes_saved: u64,
}
implements! { GcReport: Clone, Debug, PartialEq, Send, Serialize, Sync }

variants! { HousekeepingError:
    InvalidLabel { name: String, reason: &'static str }, LabelExists { name: String, revision: u64 },
    UnknownLabel(String), NotLabellable(RepoPath), NotThere { path: RepoPath, revision: u64 },
    LocalChanges, Irreversible(RepoPath), NothingToUndo, Synced(u64), Held(u64), UndoConflicts,
}
implements! { HousekeepingError: Debug, Display, Send, Sync, std::error::Error }
implements! { Error: From<HousekeepingError> }
functions! { HousekeepingError: hint(it: &HousekeepingError) -> &'static str; }

open_struct! { LabelInfo: name: String, revision: u64, id: RevisionId, branch: RepoPath }
implements! { LabelInfo: Clone, Debug, PartialEq, Send, Serialize, Sync }

open_struct! { Manifest:
    path: RepoPath, revision: RevisionId, parents: Vec<RevisionId>, author: String, time: Time,
    comment: String, labels: Vec<String>, entries: Vec<ManifestEntry>,
}
implements! { Manifest: Clone, Debug, Display, PartialEq, Send, Serialize, Sync }

open_struct! { ManifestEntry:
    path: RepoPath, kind: Kind, executable: bool, hash: Option<String>, properties: Option<String>,
}
implements! { ManifestEntry: Clone, Debug, PartialEq, Send, Serialize, Sync }

open_struct! { UndoReport: withdrawn: RevisionInfo, working_copies: usize }
implements! { UndoReport: Clone, Debug, PartialEq, Send, Serialize, Sync }

open_struct! { VerifyReport:
    revisions: u64, objects: u64, unreferenced: u64, problems: Vec<String>, needs_rebuild: bool,
}
implements! { VerifyReport: Clone, Debug, Default, PartialEq, Send, Serialize, Sync }

variants! { GitError:
    CannotRun(io::Error), NotARepository { dir: PathBuf, reason: String }, UnknownRef(String),
    Failed { command: &'static str, reason: String }, Refused(String),
    Malformed { offset: u64, problem: String }, Unrepresentable { commit: String, reason: String },
}
implements! { GitError: Debug, Display, Send, Sync, std::error::Error }
implements! { Error: From<GitError> }

open_struct! { GitImport:
    commits: usize, branches: Vec<RepoPath>, labels: usize, revision: Option<RevisionInfo>,
}
implements! { GitImport: Clone, Debug, Send, Serialize, Sync }

implements! { SvnError: Debug, Display, Send, Sync, std::error::Error }
functions! { SvnError:
    offset(it: &SvnError) -> u64;
    revision(it: &SvnError) -> Option<u64>;
}

implements! { SvnOptions: Clone, Debug, Default, Send, Sync }
functions! { SvnOptions:
    branch_root(it: SvnOptions, pattern: RepoPath) -> SvnOptions;
    without_standard_layout(it: SvnOptions) -> SvnOptions;
    encoding(it: SvnOptions, label: &str) -> Result<SvnOptions>;
    force(it: SvnOptions) -> SvnOptions;
    length(it: SvnOptions, bytes: u64) -> SvnOptions;
}

open_struct! { SvnReport:
    imported: u64, skipped: u64, last_svn_revision: Option<u64>, last_revision: Option<u64>, merges: u64,
    picks: u64,
}
implements! { SvnReport: Clone, Debug, Default, PartialEq, Send, Serialize, Sync }

open_struct! { Added: path: RepoPath, kind: Kind, resurrected: bool }
implements! { Added: Clone, Debug, PartialEq, Send, Serialize, Sync }

open_struct! { Ambiguity: missing: Vec<RepoPath>, found: Vec<RepoPath> }
implements! { Ambiguity: Clone, Debug, PartialEq, Send, Serialize, Sync }

open_struct! { CommitReport:
    revision: Option<RevisionInfo>, changes: Vec<Change>, resurrected: Vec<Added>,
    ambiguous: Vec<Ambiguity>, updated: bool,
}
implements! { CommitReport: Clone, Debug, Default, Send, Serialize, Sync }

implements! { CommitRequest: Clone, Debug, Send, Sync }
functions! { CommitRequest:
    new(message: impl Into<String>) -> CommitRequest;
    all(it: CommitRequest) -> CommitRequest;
    only(it: CommitRequest, paths: Vec<RepoPath>) -> CommitRequest;
}

variants! { Identity: Revive, New }
implements! { Identity: Clone, Copy, Debug, Eq, PartialEq, Send, Sync }

open_struct! { LikelyMove: from: RepoPath, to: RepoPath, kind: Kind }
implements! { LikelyMove: Clone, Debug, PartialEq, Send, Serialize, Sync }

open_struct! { PathEntry: path: RepoPath, kind: Kind }
implements! { PathEntry: Clone, Debug, PartialEq, Send, Serialize, Sync }

open_struct! { Status:
    branch: RepoPath, revision: Option<u64>, out_of_date: bool, diverged: Vec<RevisionInfo>,
    merges: Vec<String>, changes: Vec<Change>, conflicts: Vec<Conflict>, likely_moves: Vec<LikelyMove>,
    ambiguous: Vec<Ambiguity>, missing: Vec<PathEntry>, untracked: Vec<PathEntry>,
}
implements! { Status: Clone, Debug, Send, Serialize, Sync }
functions! { Status: has_local_changes(it: &Status) -> bool; }

implements! { WorkingCopy: Clone, Send, Sync }
functions! { WorkingCopy:
    reset(it: &WorkingCopy, revision: u64, message: &str) -> Result<Option<RevisionInfo>>;
    undo(it: &WorkingCopy) -> Result<UndoReport>;
    add(it: &WorkingCopy, paths: &[RepoPath], identity: Identity) -> Result<Vec<Added>>;
    mkdir(it: &WorkingCopy, paths: &[RepoPath], identity: Identity) -> Result<Vec<Added>>;
    checkout(
        repo: &Repository, location: impl ToLocation, dir: impl AsRef<Path>, progress: &dyn Progress,
    ) -> Result<WorkingCopy>;
    commit(it: &WorkingCopy, request: &CommitRequest) -> Result<CommitReport>;
    rm(it: &WorkingCopy, paths: &[RepoPath]) -> Result<()>;
    forget(it: &WorkingCopy, paths: &[RepoPath]) -> Result<()>;
    mv(it: &WorkingCopy, sources: &[RepoPath], to: &RepoPath) -> Result<()>;
    mv_after(it: &WorkingCopy, sources: &[RepoPath], to: &RepoPath) -> Result<()>;
    copy(it: &WorkingCopy, from: &RepoPath, to: &RepoPath, flatten: bool) -> Result<()>;
    copy_from(it: &WorkingCopy, from: &Location, to: &RepoPath, flatten: bool) -> Result<()>;
    put(it: &WorkingCopy, path: &RepoPath, bytes: impl Read) -> Result<()>;
    set_property(it: &WorkingCopy, path: &RepoPath, key: &str, value: Option<&[u8]>) -> Result<()>;
    resurrect(it: &WorkingCopy, from: &Location, to: Option<&RepoPath>) -> Result<RepoPath>;
    unify(it: &WorkingCopy, path: &RepoPath, other: &Location) -> Result<()>;
    update(it: &WorkingCopy, revision: Option<u64>) -> Result<MergeReport>;
    switch(it: &WorkingCopy, branch: &Location) -> Result<MergeReport>;
    merge(it: &WorkingCopy, merge: &Merge, message: &str) -> Result<MergeReport>;
    try_merge(it: &WorkingCopy, merge: &Merge) -> Result<MergeReport>;
    counterpart(it: &WorkingCopy, location: &Location) -> Result<RepoPath>;
    merge_diverged(it: &WorkingCopy) -> Result<MergeReport>;
    conflicts(it: &WorkingCopy, path: Option<&RepoPath>) -> Result<Vec<Conflict>>;
    resolve(
        it: &WorkingCopy, path: Option<&RepoPath>, kind: Option<ConflictKind>, how: &Resolution,
    ) -> Result<Vec<Conflict>>;
    revert(it: &WorkingCopy, paths: &[RepoPath]) -> Result<Vec<Change>>;
    abort_merge(it: &WorkingCopy) -> Result<()>;
    status(it: &WorkingCopy, paths: &[RepoPath]) -> Result<Status>;
    diff(it: &WorkingCopy, paths: &[RepoPath]) -> Result<(Snapshot, Vec<Change>)>;
    open(dir: impl AsRef<Path>) -> Result<WorkingCopy>;
    open_in(repo: Repository, dir: impl AsRef<Path>) -> Result<WorkingCopy>;
    forced(it: WorkingCopy) -> WorkingCopy;
    root(it: &WorkingCopy) -> &Path;
    repository(it: &WorkingCopy) -> &Repository;
    branch(it: &WorkingCopy) -> Result<Location>;
    snapshot(it: &WorkingCopy) -> Result<(Snapshot, RepoPath)>;
    path_in(it: &WorkingCopy, path: &RepoPath, revision: u64) -> Result<RepoPath>;
}

variants! { WorkingCopyError:
    Bare(PathBuf), Unknown(PathBuf), Duplicate(PathBuf), NotABranch(RepoPath), BranchDeleted,
    BranchAbsent(u64), Untracked(RepoPath), NotOnDisk(RepoPath), StillOnDisk(RepoPath), Foreign(RepoPath),
    Missing(Vec<RepoPath>), Obstructed(Vec<RepoPath>), Modified(Vec<RepoPath>),
    Collision(RepoPath, RepoPath), PathTooLong(RepoPath), Conflicts(Vec<RepoPath>), Markers(RepoPath),
    NoConflict(RepoPath), OutOfDate(Vec<RepoPath>), MergePending, NoMerge, NotDiverged, OtherFamily,
}
implements! { WorkingCopyError: Debug, Display, Send, Sync, std::error::Error }
implements! { Error: From<WorkingCopyError> }
functions! { WorkingCopyError: hint(it: &WorkingCopyError) -> Option<&'static str>; }
