//! Repositories, snapshots, edits, history and errors.

use crate::*;

functions! { typed_text: read(file: &Path) -> Result<String>; }

functions! { typed_text: decode(bytes: &[u8], file: &Path) -> Result<String>; }

variants! { BranchMode: Member, NewFamily, Subtree, Into }
implements! { BranchMode: Clone, Copy, Debug, Default, Eq, PartialEq, Send, Sync }

implements! { Edit: Deref<Target = Snapshot>, Send, Sync }
functions! { Edit:
    mkbranch(it: &mut Edit, path: impl ToPath) -> Result<()>;
    mkdir(it: &mut Edit, path: impl ToPath) -> Result<()>;
    put(it: &mut Edit, path: impl ToPath, bytes: impl Read) -> Result<()>;
    symlink(it: &mut Edit, path: impl ToPath, target: impl AsRef<[u8]>) -> Result<()>;
    set_executable(it: &mut Edit, path: impl ToPath, executable: bool) -> Result<()>;
    set_property(it: &mut Edit, path: impl ToPath, key: &str, value: Option<&[u8]>) -> Result<()>;
    rm(it: &mut Edit, path: impl ToPath) -> Result<()>;
    mv(it: &mut Edit, from: impl ToPath, to: impl ToPath) -> Result<()>;
    copy(it: &mut Edit, from: impl ToLocation, to: impl ToPath) -> Result<()>;
    copy_flattened(it: &mut Edit, from: impl ToLocation, to: impl ToPath) -> Result<()>;
    branch(it: &mut Edit, from: impl ToLocation, to: impl ToPath) -> Result<()>;
    branch_as(it: &mut Edit, from: impl ToLocation, to: impl ToPath, mode: BranchMode) -> Result<()>;
    resurrect(it: &mut Edit, from: impl ToLocation, to: Option<RepoPath>) -> Result<RepoPath>;
    unify(it: &mut Edit, path: impl ToPath, other: impl ToLocation) -> Result<()>;
    commit(it: Edit, message: &str) -> Result<Option<RevisionInfo>>;
    label(it: &mut Edit, name: &str, target: impl ToLocation) -> Result<()>;
    remove_label(it: &mut Edit, name: &str) -> Result<()>;
    reset(it: &mut Edit, path: impl ToPath, revision: u64) -> Result<()>;
    import_dir(
        it: &mut Edit, dir: impl AsRef<Path>, to: impl ToPath, progress: &dyn Progress,
    ) -> Result<usize>;
    merge(it: &mut Edit, merge: &Merge, target: impl ToPath) -> Result<MergeReport>;
    add_writer(it: &mut Edit, key: PublicKey, name: Option<&str>) -> Result<()>;
    remove_writer(it: &mut Edit, key: PublicKey) -> Result<()>;
}

variants! { Error:
    Model(ModelError), Resolve(ResolveError), Housekeeping(HousekeepingError), Sync(SyncError),
    Svn(Box<SvnError>), UnknownEncoding(String), WorkingCopy(WorkingCopyError), Link(LinkError),
    NoRepository(PathBuf), GitRepository(PathBuf), AlreadyInitialised(PathBuf), NotEmpty(PathBuf),
    UnknownRevision(String), AmbiguousRevision(String), InvalidRange(String), UnknownBranch(String),
    NothingDeleted(RepoPath), BranchDeleted(RepoPath), Unrelated { from: RepoPath, into: RepoPath },
    Git(GitError), Binary(RepoPath), NoSuchChange { path: RepoPath, revision: u64 },
    InvalidMerge(&'static str), SpecialFile(PathBuf), InvalidFile { file: PathBuf, problem: String },
}
implements! { Error:
    Debug, Display, From<GitError>, From<HousekeepingError>, From<LinkError>, From<ModelError>,
    From<ResolveError>, From<SyncError>, From<WorkingCopyError>, Send, Sync, std::error::Error,
}
functions! { Error:
    hint(it: &Error) -> Option<&'static str>;
    is_damage(it: &Error) -> bool;
}

const _: () = {
    fn alias<T, E>(it: Result<T, E>) -> std::result::Result<T, E> {
        it
    }
};

open_struct! { BlameLine: line: usize, text: Vec<u8>, source: Option<LineSource> }
implements! { BlameLine: Clone, Debug, PartialEq, Send, Serialize, Sync }

open_struct! { BranchRevision:
    revision: u64, path: RepoPath, copy_id: CopyId, family: FamilyId, sources: Vec<Descent>,
}
implements! { BranchRevision: Clone, Debug, PartialEq, Send, Serialize, Sync }

open_struct! { CopiedFrom: kind: CopyKind, path: RepoPath, revision: u64 }
implements! { CopiedFrom: Clone, Debug, PartialEq, Send, Serialize, Sync }

open_struct! { Descent: from: usize, kind: DescentKind }
implements! { Descent: Clone, Copy, Debug, PartialEq, Send, Serialize, Sync }

variants! { DescentKind: Follows, Branch, Merge, Pick, Subtree }
implements! { DescentKind: Clone, Copy, Debug, Eq, PartialEq, Send, Serialize, Sync }

variants! { Event:
    Added, Copied { from: CopiedFrom }, Branched { from: CopiedFrom }, Modified,
    Moved { from: RepoPath, modified: bool }, Deleted, Resurrected, Unified,
}
implements! { Event: Clone, Debug, PartialEq, Send, Serialize, Sync }

open_struct! { Info:
    path: RepoPath, kind: Kind, node_id: NodeId, copy_id: CopyId, txn_id: Option<TxnId>,
    last_changed: Option<u64>, family: FamilyId, is_branch_root: bool, copied_from: Option<CopiedFrom>,
    executable: bool, size: Option<u64>,
}
implements! { Info: Clone, Debug, PartialEq, Send, Serialize, Sync }

open_struct! { LineSource:
    revision: u64, author: String, time: Time, origin: Option<String>, path: RepoPath,
    original_line: usize,
}
implements! { LineSource: Clone, Debug, PartialEq, Send, Serialize, Sync }

open_struct! { LogEntry:
    revision: RevisionInfo, event: Event, path: RepoPath, merged: bool, follows: Vec<u64>,
}
implements! { LogEntry: Clone, Debug, PartialEq, Send, Serialize, Sync }

open_struct! { RevisionInfo:
    number: u64, id: RevisionId, parents: Vec<u64>, author: String, time: Time, message: String,
    origin: Option<String>,
}
implements! { RevisionInfo: Clone, Debug, PartialEq, Send, Serialize, Sync }

open_struct! { BranchInfo: path: RepoPath, copy_id: CopyId, family: FamilyId, diverged: bool }
implements! { BranchInfo: Clone, Debug, PartialEq, Send, Serialize, Sync }

open_struct! { FamilyInfo: family: FamilyId, outer: Option<FamilyId>, founded: u64, branches: Vec<RepoPath> }
implements! { FamilyInfo: Clone, Debug, PartialEq, Send, Serialize, Sync }

open_struct! { Listed:
    path: RepoPath, kind: Kind, node_id: NodeId, is_branch_root: bool, executable: bool, size: Option<u64>,
}
implements! { Listed: Clone, Debug, PartialEq, Send, Serialize, Sync }

closed_struct! { Location: path: RepoPath, revision: Option<u64> }
implements! { Location:
    Clone, Debug, Display, Eq, From<RepoPath>, PartialEq, Send, Serialize, Sync, ToLocation,
}

impl ToLocation for Minimal {
    fn to_location(&self, _: &Snapshot) -> Result<Location> {
        unreachable!()
    }
}
const _: Option<&dyn ToLocation> = None;
implements! { Location: ToLocation }
implements! { RepoPath: ToLocation }
implements! { str: ToLocation }
implements! { String: ToLocation }
const _: () = {
    fn blanket<T: ToLocation + ?Sized>() {
        fn has<U: ToLocation + ?Sized>() {}
        has::<&T>();
    }
};
functions! { T: to_location[T: ToLocation](it: &T, snapshot: &Snapshot) -> Result<Location>; }

impl ToPath for Minimal {
    fn to_repo_path(&self) -> Result<RepoPath> {
        unreachable!()
    }
}
const _: Option<&dyn ToPath> = None;
implements! { RepoPath: ToPath }
implements! { [u8]: ToPath }
implements! { str: ToPath }
implements! { String: ToPath }
const _: () = {
    fn blanket<T: ToPath + ?Sized>() {
        fn has<U: ToPath + ?Sized>() {}
        has::<&T>();
    }
};
functions! { T: to_repo_path[T: ToPath](it: &T) -> Result<RepoPath>; }

impl Progress for Minimal {}
const _: Option<&dyn Progress> = None;
implements! { Silent: Progress }
functions! { T:
    stage[T: Progress](it: &T, a1: &str, a2: Option<u64>);
    advance[T: Progress](it: &T, a1: u64);
    note[T: Progress](it: &T, a1: &str);
}

const _: Silent = Silent;
implements! { Silent: Clone, Copy, Debug, Progress, Send, Sync }

implements! { Repository: Clone, Send, Sync }
implements! { Remote: From<&'static Repository> }
functions! { Repository:
    gc(it: &Repository, progress: &dyn Progress) -> Result<GcReport>;
    undo(it: &Repository) -> Result<UndoReport>;
    verify(it: &Repository, progress: &dyn Progress) -> Result<VerifyReport>;
    rebuild_indexes(it: &Repository, progress: &dyn Progress) -> Result<()>;
    import_git(
        it: &Repository, dir: impl AsRef<Path>, refs: &[&[u8]], progress: &dyn Progress,
    ) -> Result<GitImport>;
    import_svn(
        it: &Repository, dump: impl Read, options: &SvnOptions, progress: &dyn Progress,
    ) -> Result<SvnReport>;
    replay(it: &Repository, replay: &Replay, progress: &dyn Progress) -> Result<Vec<Replayed>>;
    in_memory() -> Result<Repository>;
    in_memory_seeded(seed: u64) -> Result<Repository>;
    init_bare(dir: impl AsRef<Path>, name: Option<&str>) -> Result<Repository>;
    open(dir: impl AsRef<Path>) -> Result<Repository>;
    find_root(dir: impl AsRef<Path>) -> Result<PathBuf>;
    with_author(it: Repository, author: impl Into<String>) -> Repository;
    on_wait(it: &Repository, notice: impl Fn() + Send + 'static);
    root(it: &Repository) -> Option<&Path>;
    snapshot(it: &Repository) -> Result<Snapshot>;
    begin(it: &Repository) -> Result<Edit>;
    edit(
        it: &Repository, message: &str, change: impl FnOnce(&mut Edit,
    ) -> Result<()>) -> Result<Option<RevisionInfo>>;
    serve_stream(it: &Repository, input: impl Read, output: impl Write) -> Result<()>;
    clone_remote(
        remote: &Remote, dir: impl AsRef<Path>, progress: &dyn Progress,
    ) -> Result<(Repository, SyncReport)>;
    clone_remote_bare(
        remote: &Remote, dir: impl AsRef<Path>, progress: &dyn Progress,
    ) -> Result<(Repository, SyncReport)>;
    clone_in_memory(it: &Repository) -> Result<Repository>;
    remote(it: &Repository) -> Result<Remote>;
    remote_at(it: &Repository, address: impl AsRef<OsStr>) -> Result<Remote>;
    remember_remote(it: &Repository, remote: &Remote) -> Result<()>;
    public_key(it: &Repository) -> Result<PublicKey>;
    sync(
        it: &Repository, remote: &Remote, direction: Direction, progress: &dyn Progress,
    ) -> Result<SyncReport>;
    init(dir: impl AsRef<Path>, name: Option<&str>) -> Result<Repository>;
}

implements! { Snapshot: Clone, Send, Sync }
functions! { Snapshot:
    export_dir(
        it: &Snapshot, location: impl ToLocation, dir: impl AsRef<Path>, progress: &dyn Progress,
    ) -> Result<()>;
    export_git_into(
        it: &Snapshot, dir: impl AsRef<Path>, trunk_name: Option<&str>, progress: &dyn Progress,
    ) -> Result<usize>;
    export_git(
        it: &Snapshot, out: impl Write, trunk_name: Option<&str>, progress: &dyn Progress,
    ) -> Result<usize>;
    ancestry(it: &Snapshot) -> Result<Vec<BranchRevision>>;
    log_below(it: &Snapshot, location: impl ToLocation, limit: Option<usize>) -> Result<Vec<LogEntry>>;
    blame(it: &Snapshot, location: impl ToLocation) -> Result<Vec<BlameLine>>;
    info(it: &Snapshot, location: impl ToLocation) -> Result<Info>;
    log(it: &Snapshot, location: impl ToLocation, limit: Option<usize>) -> Result<Vec<LogEntry>>;
    head(it: &Snapshot) -> Result<RevisionInfo>;
    revision(it: &Snapshot, number: u64) -> Result<RevisionInfo>;
    labels(it: &Snapshot) -> Result<Vec<LabelInfo>>;
    locate_revision_or_branch(it: &Snapshot, text: impl AsRef<[u8]>) -> Result<Location>;
    manifest(it: &Snapshot, location: impl ToLocation) -> Result<Manifest>;
    list(it: &Snapshot, location: impl ToLocation, recursive: bool) -> Result<Vec<Listed>>;
    branches(it: &Snapshot, revision: Option<u64>) -> Result<Vec<BranchInfo>>;
    families(it: &Snapshot) -> Result<Vec<FamilyInfo>>;
    revision_number(it: &Snapshot, name: &str) -> Result<u64>;
    locate_revision(it: &Snapshot, name: &str) -> Result<Location>;
    revision_range(it: &Snapshot, range: &str) -> Result<(u64, u64)>;
    locate(it: &Snapshot, text: impl AsRef<[u8]>) -> Result<Location>;
    locate_with(it: &Snapshot, text: &[u8], to_path: impl Fn(&[u8]) -> Result<RepoPath>) -> Result<Location>;
    locate_branch(it: &Snapshot, text: impl AsRef<[u8]>) -> Result<Location>;
    try_merge(it: &Snapshot, merge: &Merge, target: impl ToPath) -> Result<MergeReport>;
    name(it: &Snapshot) -> Result<Name>;
    kind(it: &Snapshot, location: impl ToLocation) -> Result<Option<Kind>>;
    read(it: &Snapshot, location: impl ToLocation) -> Result<Vec<u8>>;
    read_to(it: &Snapshot, location: impl ToLocation, out: impl Write) -> Result<()>;
    content(it: &Snapshot, content: Content) -> Result<Vec<u8>>;
    properties(it: &Snapshot, location: impl ToLocation) -> Result<Properties>;
    properties_of(it: &Snapshot, payload: &Payload) -> Result<Properties>;
    diff(it: &Snapshot, old: impl ToLocation, new: impl ToLocation) -> Result<Vec<Change>>;
    hunks(it: &Snapshot, change: &Change, context: usize) -> Result<Option<Vec<u8>>>;
    object_reads(it: &Snapshot) -> u64;
    heads(it: &Snapshot) -> Result<Vec<BranchHeads>>;
    writers(it: &Snapshot) -> Result<Vec<WriterInfo>>;
}
