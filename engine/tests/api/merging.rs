//! Merging and replay, with what the release re-exports from `stemma-merge`.

use crate::*;

impl ConflictPolicy for Minimal {
    fn resolve(&self, _: &Conflict) -> Option<Resolution> {
        unreachable!()
    }
}
const _: Option<&dyn ConflictPolicy> = None;
const _: () = {
    fn blanket<F: Fn(&Conflict) -> Option<Resolution> + Send + Sync>() {
        fn has<U: ConflictPolicy + ?Sized>() {}
        has::<F>();
    }
};
functions! { T: resolve[T: ConflictPolicy](it: &T, conflict: &Conflict) -> Option<Resolution>; }

implements! { Merge: Clone, Send, Sync }
functions! { Merge:
    of(source: Location) -> Merge;
    change(it: Merge, revision: u64) -> Merge;
    range(it: Merge, from: u64, to: u64) -> Merge;
    reversed(it: Merge) -> Merge;
    base(it: Merge, base: Location) -> Merge;
    delete_source(it: Merge) -> Merge;
    policy(it: Merge, policy: Policy) -> Merge;
    text_merger(it: Merge, merger: impl TextMerger + 'static) -> Merge;
    on_conflict(it: Merge, policy: impl ConflictPolicy + 'static) -> Merge;
    with_trees(it: Merge) -> Merge;
}

open_struct! { MergeReport:
    branch: RepoPath, changes: Vec<Change>, conflicts: Vec<Conflict>, already_merged: bool,
    trees: Option<MergeTrees>,
}
implements! { MergeReport: Clone, Debug, Default, Send, Serialize, Sync }

open_struct! { MergeTrees:
    base: Vec<TreeEntry>, source: Vec<TreeEntry>, target: Vec<TreeEntry>, result: Vec<TreeEntry>,
}
implements! { MergeTrees: Clone, Debug, Send, Serialize, Sync }

open_struct! { TreeEntry:
    path: RepoPath, branch: BranchPath, node_id: NodeId, kind: Kind, is_branch: bool, payload: Payload,
}
implements! { TreeEntry: Clone, Debug, Send, Serialize, Sync }
functions! { TreeEntry: site(it: &TreeEntry) -> Site; }

implements! { Replay: Clone, Default, Send, Sync }
functions! { Replay:
    revision(it: Replay, number: u64) -> Replay;
    with_hunks(it: Replay, context: usize) -> Replay;
    policy(it: Replay, policy: Policy) -> Replay;
    text_merger(it: Replay, merger: impl TextMerger + 'static) -> Replay;
}

open_struct! { ReplayDifference:
    path: RepoPath, replayed: Option<Payload>, recorded: Option<Payload>, hunks: Option<String>,
}
implements! { ReplayDifference: Clone, Debug, Send, Serialize, Sync }

variants! { ReplayOutcome: Same, Different, Conflict }
closed_enum! { ReplayOutcome: Same, Different, Conflict }
implements! { ReplayOutcome: Clone, Copy, Debug, Eq, Hash, Ord, PartialEq, PartialOrd, Send, Serialize, Sync }

open_struct! { Replayed:
    revision: u64, git_commit: Option<String>, outcome: ReplayOutcome, ours: u64, theirs: u64,
    bases: Vec<u64>, conflicts: Vec<Conflict>, differences: Vec<ReplayDifference>,
}
implements! { Replayed: Clone, Debug, Send, Serialize, Sync }

const _: LineMerger = LineMerger;
implements! { LineMerger: Clone, Copy, Debug, Default, Send, Sync, TextMerger }

variants! { MergedText: Clean(Vec<u8>), Conflicted(Vec<u8>) }
closed_enum! { MergedText: Clean, Conflicted }
implements! { MergedText: Clone, Debug, Eq, PartialEq, Send, Sync }

impl TextMerger for Minimal {
    fn merge(&self, _: Texts<'_>) -> MergedText {
        unreachable!()
    }
}
const _: Option<&dyn TextMerger> = None;
implements! { LineMerger: TextMerger }
functions! { T: merge[T: TextMerger](it: &T, texts: Texts<'_>) -> MergedText; }

closed_struct! { Texts: base: &[u8], ours: &[u8], theirs: &[u8] }
implements! { Texts<'static>: Clone, Copy, Debug, Send, Sync }

variants! { Action: Deleted, Added, Moved, Modified }
implements! { Action: Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd, Send, Serialize, Sync }

open_struct! { Change:
    action: Action, path: RepoPath, old_path: Option<RepoPath>, kind: Kind, is_branch: bool,
    node_id: NodeId, branch: BranchPath, old: Option<Payload>, new: Option<Payload>,
}
implements! { Change: Clone, Debug, PartialEq, Send, Serialize, Sync }
functions! { Change:
    is_modified(it: &Change) -> bool;
    site(it: &Change) -> Site;
}

open_struct! { Conflict:
    kind: ConflictKind, path: RepoPath, branch: BranchPath, subject: Involved, others: Vec<Involved>,
    property: Option<String>, picked: bool,
}
implements! { Conflict: Clone, Debug, DeserializeOwned, Display, PartialEq, Send, Serialize, Sync }
functions! { Conflict:
    site(it: &Conflict) -> Site;
    remedies(it: &Conflict) -> &'static str;
}

variants! { ConflictKind:
    MoveMove, MoveDelete, EditDelete, AddAdd, Text, Property, Clash, Cycle, Orphan, Duplicate,
}
implements! { ConflictKind:
    Clone, Copy, Debug, DeserializeOwned, Display, Eq, Hash, Ord, PartialEq, PartialOrd, Send, Serialize,
    Sync,
}

open_struct! { Involved:
    node_id: NodeId, base: Option<Version>, ours: Option<Version>, theirs: Option<Version>,
}
implements! { Involved: Clone, Debug, DeserializeOwned, PartialEq, Send, Serialize, Sync }
functions! { Involved: on(it: &Involved, side: Side) -> Option<&Version>; }

variants! { Policy: Permissive, Strict }
implements! { Policy: Clone, Copy, Debug, Default, DeserializeOwned, Eq, PartialEq, Send, Serialize, Sync }

variants! { Resolution: Ours, Theirs, Unify, MoveTo(RepoPath), Text(Vec<u8>), Done }
implements! { Resolution: Clone, Debug, PartialEq, Send, Sync }

variants! { ResolveError:
    Unsuitable { kind: ConflictKind, path: RepoPath, remedies: &'static str }, Model(ModelError),
}
implements! { ResolveError: Debug, Display, From<ModelError>, Send, Sync, std::error::Error }

variants! { Side: Ours, Theirs }
closed_enum! { Side: Ours, Theirs }
implements! { Side: Clone, Copy, Debug, DeserializeOwned, Display, Eq, PartialEq, Send, Serialize, Sync }

open_struct! { Version: path: RepoPath, element: Element }
implements! { Version: Clone, Debug, DeserializeOwned, PartialEq, Send, Serialize, Sync }
