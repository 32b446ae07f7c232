//! What release 0.1.1 added to the items that the other modules list.

use crate::*;

variants! { Error: NoSuchAncestor(String) }

variants! { GitError:
    Unreadable { object: String, reason: String }, ForeignSubmodule(RepoPath), CheckedOut(String),
    UnknownRemote(String), InvalidRemote(String, &'static str), Transport(String),
    NotFastForward { remote: String, branch: String, path: RepoPath },
    PushRefused { remote: String, reason: String }, InvalidBranchName(String), NotABranch(RepoPath),
    CannotMerge(String), LocalChanges(String),
}

open_struct! { GitFetch:
    remote: String, commits: usize, updated: Vec<RepoPath>, combined: Vec<RepoPath>, diverged: Vec<RepoPath>,
    deleted: Vec<RepoPath>, labels: usize,
}
implements! { GitFetch: Clone, Debug, Default, Send, Serialize, Sync }

open_struct! { GitRemote: name: String, url: String }
implements! { GitRemote: Clone, Debug, PartialEq, Send, Serialize, Sync }
functions! { GitRemote: name_in(url: &OsStr) -> Option<&OsStr>; }

open_struct! { GitPush:
    remote: String, path: RepoPath, branch: String, commit: String, commits: usize, moved: bool,
}
implements! { GitPush: Clone, Debug, Send, Serialize, Sync }

functions! { stemma_engine:
    merge_for_git(
        dir: impl AsRef<Path>, bases: &[&str], head: &str, other: &str, progress: &dyn Progress,
    ) -> Result<Vec<Conflict>>;
}

open_struct! { RevisionInfo: key: PublicKey, writer: Option<String> }

variants! { HousekeepingError: NothingToRedo, RedoConflicts(RepoPath), SettingsNotRedone }

open_struct! { RedoReport: revision: Option<RevisionInfo>, update: MergeReport }
implements! { RedoReport: Clone, Debug, Send, Serialize, Sync }

open_struct! { WithdrawnRevision: id: RevisionId, author: String, time: Time, message: String }
implements! { WithdrawnRevision: Clone, Debug, PartialEq, Send, Serialize, Sync }

open_struct! { UndoReport: discarded_files: usize }

open_struct! { GcReport: withdrawn: Vec<WithdrawnRevision> }

open_struct! { VerifyReport: unlisted_signers: Vec<PublicKey> }

variants! { LinkError: Unfetchable { name: String, path: String, remote: String, cause: String } }

open_struct! { ChildInfo: remote: Option<String> }

functions! { Project:
    fetch_children(it: &Project, origin: &Remote, progress: &dyn Progress) -> Result<SuperCheckoutReport>;
}

open_struct! { Link: remote: Option<String> }

open_struct! { Explanation:
    element: Involved, ancestors: Vec<u64>, changes: Vec<HeldChange>, base_revision: Option<u64>,
    is_undecided: bool,
}
implements! { Explanation: Clone, Debug, Send, Serialize, Sync }

variants! { HeldBy: Descent, Pick(Option<u64>), Subtree(Option<u64>) }
implements! { HeldBy: Clone, Copy, Debug, PartialEq, Send, Serialize, Sync }

open_struct! { HeldChange:
    revision: Option<u64>, aspect: Aspect, ours: Option<HeldBy>, theirs: Option<HeldBy>,
}
implements! { HeldChange: Clone, Debug, PartialEq, Send, Serialize, Sync }

functions! { Merge:
    text_options(it: Merge, options: TextOptions) -> Merge;
    explaining(it: Merge, path: RepoPath) -> Merge;
}

open_struct! { MergeReport: followed: Vec<FollowedEdit>, notes: Vec<Note>, explanation: Option<Explanation> }

functions! { Replay:
    picks(it: Replay) -> Replay;
    text_options(it: Replay, options: TextOptions) -> Replay;
}

open_struct! { Replayed: followed: Vec<FollowedEdit> }

implements! { TextOptions: Clone, Default, Send, Sync }
functions! { TextOptions:
    by_words(it: TextOptions) -> TextOptions;
    ignoring_space_change(it: TextOptions) -> TextOptions;
}

variants! { BranchMode: Over }

functions! { Edit:
    reset_to(it: &mut Edit, path: impl ToPath, goal: &Location) -> Result<()>;
    commit_pick(it: Edit, target: impl ToPath, message: Option<&str>) -> Result<Option<RevisionInfo>>;
}

functions! { Repository:
    export_git_into(
        it: &Repository, dir: impl AsRef<Path>, trunk_name: Option<&str>, progress: &dyn Progress,
    ) -> Result<usize>;
    git_fetch(it: &Repository, remote: Option<&OsStr>, progress: &dyn Progress) -> Result<GitFetch>;
    git_push(
        it: &Repository, remote: Option<&OsStr>, branch: &Location, name: Option<&str>,
        progress: &dyn Progress,
    ) -> Result<GitPush>;
    git_clone(
        url: impl AsRef<OsStr>, dir: impl AsRef<Path>, progress: &dyn Progress,
    ) -> Result<(Repository, GitFetch)>;
    set_git_remote(it: &Repository, name: &str, url: impl AsRef<OsStr>) -> Result<()>;
    redo(it: &Repository, id: Option<RevisionId>) -> Result<RedoReport>;
    text_options(it: &Repository) -> Result<TextOptions>;
}

open_struct! { Comparison: changes: Vec<Change> }
implements! { Comparison: Clone, Send, Sync }
functions! { Comparison:
    snapshot(it: &Comparison) -> &Snapshot;
    hunks(it: &Comparison, file: &FileChange, context: usize) -> Result<Option<Vec<u8>>>;
    files(it: &Comparison) -> Result<Vec<FileChange>>;
}

open_struct! { FileChange: old: Option<(RepoPath, Payload)>, new: Option<(RepoPath, Payload)> }
implements! { FileChange: Clone, Debug, PartialEq, Send, Sync }

functions! { Snapshot:
    git_remotes(it: &Snapshot) -> Result<Vec<GitRemote>>;
    changes_in(it: &Snapshot, location: impl ToLocation) -> Result<Comparison>;
    changes_of(it: &Snapshot, entry: &LogEntry) -> Result<Comparison>;
    locate_element(it: &Snapshot, path: &RepoPath, name: &str) -> Result<Location>;
    walk_log['a](
        it: &'a Snapshot, location: &Location, recursive: bool,
    ) -> Result<impl Iterator<Item = Result<LogEntry>> + use<'a>>;
    withdrawn(it: &Snapshot) -> Result<Vec<WithdrawnRevision>>;
    moved_lines(it: &Snapshot, changes: &[Change]) -> Result<Vec<MovedLine>>;
    compare(it: &Snapshot, old: impl ToLocation, new: impl ToLocation) -> Result<Comparison>;
    locate_named_branch(it: &Snapshot, text: impl AsRef<[u8]>) -> Result<Location>;
    seen_from(it: Snapshot, copy: WorkingCopy) -> Snapshot;
    shelves(it: &Snapshot) -> Result<Vec<Shelf>>;
}

functions! { SvnOptions: authors(it: SvnOptions, file: impl AsRef<Path>) -> Result<SvnOptions>; }

variants! { SyncError:
    Certificate { remote: String, problem: String }, NoAuthorities { variable: &'static str, reason: String },
    Redirected { remote: String, to: String }, Throttled { remote: String, when: String },
    InvalidProxy(&'static str), BucketAccess { remote: String, reason: String },
    BucketEmpty { remote: String }, BucketOccupied { remote: String, file: String },
    BucketDamaged { remote: String, what: String }, BucketVersion { remote: String, version: u32 },
    BucketUnsafe { remote: String, condition: &'static str }, BucketBusy { remote: String },
}

open_struct! { CommitReport: left_untracked: bool }

functions! { CommitRequest:
    choosing(it: CommitRequest, chosen: Vec<(Change, Option<Vec<u8>>)>) -> CommitRequest;
    amending(it: CommitRequest) -> CommitRequest;
    with_message(it: CommitRequest, message: impl Into<String>) -> CommitRequest;
}

variants! { WorkingCopyError:
    NotInPast(String), OwnChanges, ChangedSince(RepoPath),
    NotAmendable { revision: u64, reason: &'static str }, NoShelves, UnknownShelf(String),
    ShelfExists(String), InvalidShelfName, ForeignShelf(String), LeftBehind(String), Unfinished(String),
}

functions! { WorkingCopy:
    redo(it: &WorkingCopy, id: Option<RevisionId>) -> Result<RedoReport>;
    reset_to(it: &WorkingCopy, goal: &Location, message: &str) -> Result<Option<RevisionInfo>>;
    compare(it: &WorkingCopy, paths: &[RepoPath]) -> Result<Comparison>;
    amendable(it: &WorkingCopy) -> Result<RevisionInfo>;
    preview(it: &WorkingCopy, request: &CommitRequest) -> Result<(Snapshot, Vec<Change>)>;
    branch_to(
        it: &WorkingCopy, to: impl ToPath, mode: BranchMode, message: &str,
    ) -> Result<Option<RevisionInfo>>;
    update_to(it: &WorkingCopy, past: &Location) -> Result<MergeReport>;
    shelve(it: &WorkingCopy, name: Option<&str>, with_untracked: bool) -> Result<Option<Shelf>>;
    unshelve(it: &WorkingCopy, name: Option<&str>) -> Result<(String, MergeReport)>;
    drop_shelf(it: &WorkingCopy, name: Option<&str>) -> Result<String>;
    with_exact_destinations(it: WorkingCopy) -> WorkingCopy;
}

open_struct! { Shelf: name: String, branch: RepoPath, time: Time, changes: Vec<Change> }
implements! { Shelf: Clone, Debug, Send, Serialize, Sync }

open_struct! { Status: branch_deleted: bool, likely_edits: Vec<PathEntry>, still_ignored: Vec<PathEntry> }

open_struct! { MovedLine: from: usize, old: usize, to: usize, new: usize }
implements! { MovedLine: Clone, Copy, Debug, Eq, PartialEq, Send, Sync }

open_struct! { FollowedEdit: edited_by: Side, from: RepoPath, from_line: usize, to: RepoPath, to_line: usize }
implements! { FollowedEdit: Clone, Debug, Display, Eq, PartialEq, Send, Serialize, Sync }

variants! { Note:
    AppliedToSimilar { path: RepoPath }, NothingToApplyTo { path: RepoPath },
    ReversedMerge { merge: u64, reversal: u64 },
}
implements! { Note: Clone, Debug, Display, PartialEq, Send, Serialize, Sync }

variants! { Resolution: Words }

variants! { Aspect: Place, Payload }
closed_enum! { Aspect: Place, Payload }
implements! { Aspect: Clone, Copy, Debug, Eq, Hash, PartialEq, Send, Serialize, Sync }
