//! Sync, serving and linked repositories.

use crate::*;

open_struct! { ChildInfo: path: String, name: String, reference: String, ref_type: RefType }
implements! { ChildInfo: Clone, Debug, PartialEq, Send, Serialize, Sync }

open_struct! { Link: path: String, name: String }
implements! { Link: Clone, Debug, DeserializeOwned, PartialEq, Send, Serialize, Sync }

variants! { LinkError:
    NoCommit(String), Missing(String), NotARepository(String), Unreadable { path: String, cause: String },
    NameMismatch { path: String, expected: String, found: String },
    InvalidTopology { file: PathBuf, line: usize, column: usize, problem: String }, Cycle(Vec<String>),
    Misplaced(String), DuplicatePath(String), DuplicateName { name: String, path: String },
    NotLinked(String), NoSuperHead(String), UnknownSuperCommit(String), AmbiguousSuperCommit(String),
    NotFound { name: String, path: String }, RefAbsent { name: String, dir: PathBuf },
    LocalChanges(PathBuf), Obstructed(PathBuf), Within { dir: PathBuf, source: Box<Error> },
}
implements! { LinkError: Debug, Display, Send, Sync, std::error::Error }
implements! { Error: From<LinkError> }
functions! { LinkError: hint(it: &LinkError) -> Option<&'static str>; }

implements! { Project: Clone, Send, Sync }
functions! { Project:
    super_commit(it: &Project, message: &str, strict: bool) -> Result<SuperCommitReport>;
    super_log(it: &Project) -> Result<Vec<SuperCommitInfo>>;
    super_checkout_into(
        it: &Project, id: &str, dir: impl AsRef<Path>, progress: &dyn Progress,
    ) -> Result<SuperCheckoutReport>;
    super_checkout(it: &Project, id: &str, progress: &dyn Progress) -> Result<SuperCheckoutReport>;
    links(it: &Project) -> Result<Vec<Link>>;
    link(it: &Project, dir: impl AsRef<Path>) -> Result<(Link, Option<String>)>;
    unlink(it: &Project, dir: impl AsRef<Path>) -> Result<Link>;
    open(dir: impl AsRef<Path>) -> Result<Project>;
    open_in(repo: Repository, dir: impl AsRef<Path>) -> Result<Project>;
    root(it: &Project) -> &Path;
}

variants! { RefType: Super, Commit }
implements! { RefType: Clone, Copy, Debug, Eq, PartialEq, Send, Serialize, Sync }

open_struct! { Restored: name: String, dir: String, revision: u64, branch: Option<RepoPath> }
implements! { Restored: Clone, Debug, PartialEq, Send, Serialize, Sync }

open_struct! { SuperCheckoutReport: restored: Vec<Restored>, warnings: Vec<String> }
implements! { SuperCheckoutReport: Clone, Debug, Send, Serialize, Sync }

open_struct! { SuperCommitInfo:
    id: String, parents: Vec<String>, head: RevisionId, revision: u64, branch: Option<RepoPath>,
    author: String, time: Time, message: String, children: Vec<ChildInfo>,
}
implements! { SuperCommitInfo: Clone, Debug, PartialEq, Send, Serialize, Sync }

open_struct! { SuperCommitReport: commit: SuperCommitInfo, warnings: Vec<String> }
implements! { SuperCommitReport: Clone, Debug, Send, Serialize, Sync }

open_struct! { BranchHeads: path: RepoPath, heads: Vec<RevisionInfo> }
implements! { BranchHeads: Clone, Debug, PartialEq, Send, Serialize, Sync }

variants! { Direction: Both, Pull, Push }
closed_enum! { Direction: Both, Pull, Push }
implements! { Direction: Clone, Copy, Debug, Default, Eq, PartialEq, Send, Sync }

implements! { Remote: Clone, Display, From<&'static Repository>, Send, Sync }
functions! { Remote:
    parse(address: impl AsRef<OsStr>) -> Result<Remote>;
    with_token_file(it: Remote, file: impl AsRef<Path>) -> Result<Remote>;
    with_timeout(it: Remote, timeout: Duration) -> Remote;
    base_name(it: &Remote) -> Option<&OsStr>;
}

open_struct! { ServeOptions:
    token_file: Option<PathBuf>, public: bool, max_request_bytes: usize, max_connections: usize,
    timeout: Duration,
}
implements! { ServeOptions: Clone, Debug, Default, Send, Sync }

open_struct! { Served:
    time: Time, client: SocketAddr, request: String, status: u16, detail: String, bytes_received: u64,
    bytes_sent: u64, duration: Duration,
}
implements! { Served: Clone, Debug, Send, Sync }

implements! { Server: Send, Sync }
functions! { Server:
    bind(repo: &Repository, address: &str, options: ServeOptions) -> Result<Server>;
    address(it: &Server) -> SocketAddr;
    run(it: Server, log: impl Fn(&Served) + Send + Sync + 'static);
}

variants! { SyncError:
    NoRemote, InvalidRemote { address: String, reason: &'static str },
    Connection { remote: String, reason: String }, Unauthorised { remote: String },
    Remote { remote: String, message: String }, Protocol(String), Version { ours: u16, theirs: u16 },
    Unrelated { remote: String, ours: Name, theirs: Name }, Invalid(String),
    UnlistedWriter { key: PublicKey, author: String }, NotOwner(PublicKey), NotAWriter(PublicKey),
    OwnerStays, InvalidToken, Exposed(SocketAddr),
}
implements! { SyncError: Debug, Display, Send, Sync, std::error::Error }
implements! { Error: From<SyncError> }
functions! { SyncError: hint(it: &SyncError) -> Option<&'static str>; }

open_struct! { SyncReport:
    received: u64, sent: u64, super_commits_received: u64, super_commits_sent: u64,
    combined: Vec<RevisionInfo>, diverged: Vec<RepoPath>, conflicts: Vec<String>, joined: Vec<RepoPath>,
    uncombined: bool, traffic: Traffic,
}
implements! { SyncReport: Clone, Debug, Default, Send, Serialize, Sync }

open_struct! { Traffic: requests: u64, bytes_sent: u64, bytes_received: u64 }
implements! { Traffic: Clone, Copy, Debug, Default, PartialEq, Send, Serialize, Sync }

open_struct! { WriterInfo: key: PublicKey, name: String, is_owner: bool }
implements! { WriterInfo: Clone, Debug, PartialEq, Send, Serialize, Sync }

functions! { stemma_engine: user_key() -> Result<PublicKey>; }
