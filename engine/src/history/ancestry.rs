//! How all the branches descend from one another, as a graph.

use foldhash::HashMap;
use serde::Serialize;
use stemma_model::{Branch, BranchPath, BranchState, CopyId, FamilyId, Pick, RepoPath, Site, StateId, Tree};

use crate::schema::extras::REBASED;
use crate::{Result, Snapshot};

/// A branch as one revision made or changed it: a node of [`Snapshot::ancestry`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BranchRevision {
    /// The revision.
    pub revision: u64,
    /// Where the branch was then.
    pub path: RepoPath,
    /// Which branch it is.
    pub copy_id: CopyId,
    /// Its family.
    pub family: FamilyId,
    /// The earlier nodes that it draws on.
    pub sources: Vec<Descent>,
}

/// An edge of [`Snapshot::ancestry`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Descent {
    /// The position of the earlier node in the list.
    pub from: usize,
    /// How the later one draws on it.
    pub kind: DescentKind,
}

/// How a state of a branch draws on an earlier one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DescentKind {
    /// It is the next state of the same branch.
    Follows,
    /// It starts a new branch, or a rebase has started the branch anew there.
    Branch,
    /// It merged all of it.
    Merge,
    /// It cherry-picked the change that ends there.
    Pick,
    /// It took one subtree of it.
    Subtree,
}

impl Snapshot {
    /// Every state that a branch has had, oldest first. Deleted and nested branches are included, and the
    /// top-level one is left out.
    pub fn ancestry(&self) -> Result<Vec<BranchRevision>> {
        let mut graph = Graph::default();
        for entry in self.log(RepoPath::ROOT, None)?.into_iter().rev() {
            let revision = entry.revision.number;
            let tree = self.tree_at(Some(revision))?;
            let before = entry.follows.first().map(|&parent| self.stored(parent)).transpose()?;
            for change in changed_branches(&tree, before.map(|stored| stored.revision.root))? {
                graph.add(self, &tree, revision, change)?;
            }
        }
        Ok(graph.nodes)
    }
}

pub(super) struct BranchChange {
    pub branch: BranchPath,
    point: Site,
    pub old: Option<StateId>,
    pub new: StateId,
}

/// The branches of `tree` that are new or changed since the top-level branch was in the state `before`.
pub(super) fn changed_branches(tree: &Tree, before: Option<StateId>) -> Result<Vec<BranchChange>> {
    let (mut changes, mut waiting) = (Vec::new(), vec![(BranchPath::default(), before)]);
    while let Some((outer, before)) = waiting.pop() {
        let now = tree.branch(&outer)?;
        let before = before.map(|state| Branch::open(tree.store(), state)).transpose()?;
        let candidates = match &before {
            Some(before) if now.has_branch_points() => before.diff(&now)?.iter().map(|it| it.node).collect(),
            _ => now.branch_points()?,
        };
        for node in candidates {
            let states = |branch: &Branch| {
                branch.get(node).map(|it| it.map(|it| it.payload.states().to_vec()).unwrap_or_default())
            };
            let was = before.as_ref().map(states).transpose()?.unwrap_or_default();
            let (branch, old, known) = (outer.nested(node), was.first().copied(), changes.len());
            for new in states(&now)?.into_iter().filter(|state| !was.contains(state)) {
                let point = Site { branch: outer.clone(), node };
                changes.push(BranchChange { branch: branch.clone(), point, old, new });
            }
            waiting.extend((changes.len() > known).then_some((branch, old)));
        }
    }
    // A state that a new branch shares with an older one was made by the older, so that comes first.
    changes.sort_by_key(|change| (change.old.is_none(), change.branch.clone()));
    Ok(changes)
}

#[derive(Default)]
struct Graph {
    nodes: Vec<BranchRevision>,
    /// The node at which each state was made.
    made: HashMap<StateId, usize>,
    /// The node at which each branch first had each of its states.
    held: HashMap<(CopyId, StateId), usize>,
}

impl Graph {
    fn add(&mut self, view: &Snapshot, tree: &Tree, revision: u64, change: BranchChange) -> Result<()> {
        let (copy_id, here) = (tree.copy_id(&change.branch), self.nodes.len());
        if *self.held.entry((copy_id, change.new)).or_insert(here) != here {
            // The branch was resurrected, or this state of it came from another replica.
            return Ok(());
        }
        let is_rebased = REBASED.get(&view.stored(revision)?.revision).is_some();
        let main_line =
            if change.old.is_some() && !is_rebased { DescentKind::Merge } else { DescentKind::Branch };
        let (mut sources, mut waiting) = (Vec::<Descent>::new(), vec![(change.new, main_line)]);
        // A branch can also jump to a state that another one made.
        if self.made.contains_key(&change.new) {
            waiting.extend(change.old.map(|old| (old, main_line)));
        }
        while let Some((id, kind)) = waiting.pop() {
            let own = self.held.get(&(copy_id, id)).copied().filter(|&at| at != here && kind == main_line);
            if let Some(from) = own.or(self.made.get(&id).copied()) {
                if from != here && sources.iter().all(|source| source.from != from) {
                    sources.push(Descent { from, kind: own.map_or(kind, |_| DescentKind::Follows) });
                }
                continue;
            }
            // One revision can make several states in a row. They all belong to this node.
            self.made.insert(id, here);
            let state = BranchState::load(&view.store, id)?;
            waiting.extend(state.picks_taken(&view.store)?.into_iter().map(|pick| match pick {
                Pick::Range { to, .. } => (to, DescentKind::Pick),
                Pick::Subtree { to, .. } => (to, DescentKind::Subtree),
            }));
            waiting.extend(state.parents.iter().skip(1).map(|&parent| (parent, DescentKind::Merge)));
            waiting.extend(state.parents.first().map(|&parent| (parent, kind)));
        }
        let (path, family) = (tree.path_of(&change.point)?, tree.branch(&change.branch)?.family());
        self.nodes.push(BranchRevision { revision, path, copy_id, family, sources });
        Ok(())
    }
}
