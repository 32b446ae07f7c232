//! What the release re-exports from `stemma-model`.

use crate::*;

implements! { BranchPath:
    Clone, Debug, Default, DeserializeOwned, Eq, From<Vec<NodeId>>, Hash, Ord, PartialEq, PartialOrd, Send,
    Serialize, Sync,
}
implements! { Vec<NodeId>: From<BranchPath> }
functions! { BranchPath:
    points(it: &BranchPath) -> &[NodeId];
    depth(it: &BranchPath) -> usize;
    is_top(it: &BranchPath) -> bool;
    join(it: &BranchPath, inner: &BranchPath) -> BranchPath;
    starts_with(it: &BranchPath, outer: &BranchPath) -> bool;
}

closed_struct! { Content: id: ObjectId, size: u64 }
implements! { Content: Clone, Copy, Debug, DeserializeOwned, Eq, Hash, PartialEq, Send, Serialize, Sync }
functions! { Content: digest(reader: impl Read) -> std::result::Result<Content, ModelError>; }

implements! { CopyId:
    Clone, Copy, Debug, DeserializeOwned, Display, Eq, FromStr<Err = String>, Hash, Ord, PartialEq,
    PartialOrd, Send, Serialize, Sync,
}
const _: CopyId = CopyId::TOP;
const_functions! { CopyId:
    from_bytes(bytes: [u8; 16]) -> CopyId;
    as_bytes(it: &CopyId) -> &[u8; 16];
}

variants! { CopyKind: Copy, Branch, BranchInto }
implements! { CopyKind: Clone, Copy, Debug, DeserializeOwned, Eq, PartialEq, Send, Serialize, Sync }

closed_struct! { Element: place: Option<Place>, payload: Payload }
implements! { Element: Clone, Debug, DeserializeOwned, Eq, PartialEq, Send, Serialize, Sync }
functions! { Element:
    new(parent: NodeId, name: Name, payload: Payload) -> Element;
    parent(it: &Element) -> Option<NodeId>;
}

variants! { ModelError:
    InvalidName { name: String, reason: &'static str },
    TooLarge { what: &'static str, size: usize, limit: usize }, NotFound(RepoPath),
    AlreadyExists(RepoPath), WrongKind { path: RepoPath, found: Kind, expected: Kind },
    NoProperties(RepoPath), Root(&'static str), MoveIntoItself { from: RepoPath, to: RepoPath },
    MoveAcrossBranches { from: RepoPath, to: RepoPath }, NotABranch(RepoPath), IsABranch(RepoPath),
    ContainsBranch(RepoPath), NonUniformNesting { from: RepoPath, to: RepoPath },
    DifferentFamilies(RepoPath, RepoPath), AlreadyAlive(RepoPath),
    CannotUnify { one: RepoPath, other: RepoPath, reason: &'static str }, Diverged(RepoPath),
    Damaged(String), NewerFormat { found: u32, supported: u32 }, Busy(u64),
    Io { action: String, source: io::Error },
}
implements! { ModelError: Debug, Display, Send, Sync, std::error::Error }
functions! { ModelError: hint(it: &ModelError) -> Option<&'static str>; }

implements! { FamilyId:
    Clone, Copy, Debug, DeserializeOwned, Display, Eq, FromStr<Err = String>, Hash, Ord, PartialEq,
    PartialOrd, Send, Serialize, Sync,
}
const _: FamilyId = FamilyId::TOP;
const_functions! { FamilyId:
    from_bytes(bytes: [u8; 16]) -> FamilyId;
    as_bytes(it: &FamilyId) -> &[u8; 16];
}

variants! { Kind: Dir, File, Symlink }
closed_enum! { Kind: Dir, File, Symlink }
implements! { Kind:
    Clone, Copy, Debug, DeserializeOwned, Display, Eq, Hash, PartialEq, Send, Serialize, Sync,
}

implements! { Name:
    Clone, Debug, DeserializeOwned, Display, Eq, Hash, Ord, PartialEq, PartialOrd, Send, Serialize, Sync,
}
implements! { RepoPath: FromIterator<Name> }
functions! { Name:
    new(bytes: impl AsRef<[u8]>) -> std::result::Result<Name, ModelError>;
    as_bytes(it: &Name) -> &[u8];
}

implements! { NodeId:
    Clone, Copy, Debug, DeserializeOwned, Display, Eq, FromStr<Err = String>, Hash, Ord, PartialEq,
    PartialOrd, Send, Serialize, Sync,
}
const _: NodeId = NodeId::ROOT;
const_functions! { NodeId:
    from_bytes(bytes: [u8; 16]) -> NodeId;
    as_bytes(it: &NodeId) -> &[u8; 16];
}

implements! { ObjectId:
    Clone, Copy, Debug, DeserializeOwned, Display, Eq, From<RevisionId>, From<StateId>,
    FromStr<Err = String>, Hash, Ord, PartialEq, PartialOrd, Send, Serialize, Sync,
}
implements! { StateId: From<ObjectId> }
implements! { RevisionId: From<ObjectId> }
const_functions! { ObjectId:
    from_bytes(bytes: [u8; 32]) -> ObjectId;
    as_bytes(it: &ObjectId) -> &[u8; 32];
}

variants! { Payload:
    Dir { properties: PropertiesId },
    File { content: Content, executable: bool, properties: PropertiesId }, Symlink { target: Vec<u8> },
    BranchPoint { states: Vec<StateId> },
}
closed_enum! { Payload: Dir, File, Symlink, BranchPoint }
implements! { Payload: Clone, Debug, DeserializeOwned, Eq, PartialEq, Send, Serialize, Sync }
const _: Payload = Payload::DIR;
functions! { Payload:
    file(content: Content, executable: bool) -> Payload;
    kind(it: &Payload) -> Option<Kind>;
    is_dir(it: &Payload) -> bool;
    content(it: &Payload) -> Option<Content>;
    is_executable(it: &Payload) -> bool;
    properties(it: &Payload) -> PropertiesId;
}

closed_struct! { Place: parent: NodeId, name: Name }
implements! { Place:
    Clone, Debug, DeserializeOwned, Eq, Hash, Ord, PartialEq, PartialOrd, Send, Serialize, Sync,
}

const _: () = {
    fn alias(it: Properties) -> BTreeMap<String, Vec<u8>> {
        it
    }
};

implements! { PropertiesId: Clone, Copy, Debug, DeserializeOwned, Eq, PartialEq, Send, Serialize, Sync }
const _: PropertiesId = PropertiesId::NONE;

implements! { PublicKey:
    Clone, Copy, Debug, DeserializeOwned, Display, Eq, FromStr<Err = String>, Hash, Ord, PartialEq,
    PartialOrd, Send, Serialize, Sync,
}
const_functions! { PublicKey:
    from_bytes(bytes: [u8; 32]) -> PublicKey;
    as_bytes(it: &PublicKey) -> &[u8; 32];
}

implements! { RepoPath:
    Clone, Debug, Default, DeserializeOwned, Display, Eq, FromIterator<Name>, FromStr<Err = ModelError>,
    Hash, Ord, PartialEq, PartialOrd, Send, Serialize, Sync,
}
const _: RepoPath = RepoPath::ROOT;
functions! { RepoPath:
    new(bytes: impl AsRef<[u8]>) -> std::result::Result<RepoPath, ModelError>;
    as_bytes(it: &RepoPath) -> &[u8];
    is_root(it: &RepoPath) -> bool;
    names(it: &RepoPath) -> impl DoubleEndedIterator<Item = Name> + '_;
    child(it: &RepoPath, name: &Name) -> RepoPath;
    join(it: &RepoPath, rest: &RepoPath) -> RepoPath;
    split_last(it: &RepoPath) -> Option<(RepoPath, Name)>;
    starts_with(it: &RepoPath, ancestor: &RepoPath) -> bool;
    strip_prefix(it: &RepoPath, ancestor: &RepoPath) -> Option<RepoPath>;
}

implements! { RevisionId:
    Clone, Copy, Debug, DeserializeOwned, Display, Eq, From<ObjectId>, FromStr<Err = String>, Hash, Ord,
    PartialEq, PartialOrd, Send, Serialize, Sync,
}
implements! { ObjectId: From<RevisionId> }
const_functions! { RevisionId:
    from_bytes(bytes: [u8; 32]) -> RevisionId;
    as_bytes(it: &RevisionId) -> &[u8; 32];
}

closed_struct! { Site: branch: BranchPath, node: NodeId }
implements! { Site:
    Clone, Debug, DeserializeOwned, Eq, Hash, Ord, PartialEq, PartialOrd, Send, Serialize, Sync,
}

implements! { StateId:
    Clone, Copy, Debug, DeserializeOwned, Display, Eq, From<ObjectId>, FromStr<Err = String>, Hash, Ord,
    PartialEq, PartialOrd, Send, Serialize, Sync,
}
implements! { ObjectId: From<StateId> }
const_functions! { StateId:
    from_bytes(bytes: [u8; 32]) -> StateId;
    as_bytes(it: &StateId) -> &[u8; 32];
}

closed_struct! { Time: seconds: i64, offset_minutes: i16 }
implements! { Time: From<jiff::ZonedDateTime> }
implements! { Time:
    Clone, Copy, Debug, DeserializeOwned, Display, Eq, Ord, PartialEq, PartialOrd, Send, Serialize, Sync,
}
functions! { Time: now() -> Time; }

implements! { TxnId:
    Clone, Copy, Debug, DeserializeOwned, Display, Eq, FromStr<Err = String>, Hash, Ord, PartialEq,
    PartialOrd, Send, Serialize, Sync,
}
const_functions! { TxnId:
    from_bytes(bytes: [u8; 16]) -> TxnId;
    as_bytes(it: &TxnId) -> &[u8; 16];
}

functions! { stemma_engine: escape(bytes: &[u8]) -> String; }

const _: usize = limits::NAME_BYTES;
const _: usize = limits::PATH_DEPTH;
const _: usize = limits::BRANCH_NESTING;
const _: usize = limits::SYMLINK_BYTES;
const _: usize = limits::MESSAGE_BYTES;
const _: usize = limits::OBJECT_BYTES;

functions! { stemma_engine: panic_is_handled() -> bool; }
