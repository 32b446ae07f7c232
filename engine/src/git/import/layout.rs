//! Where imported states go in the repository's tree, without ever displacing work that was done here.

use bstr::ByteSlice;
use stemma_merge::is_ancestor;
use stemma_model::{
    Branch, BranchPath, BranchState, Entry, IdSource, Kind, Name, NodeId, Payload, RepoPath, StateId, Tree,
    limits,
};

use crate::git::details::Imported;
use crate::git::objects::Oid;
use crate::repository::trunk_ids;
use crate::{Edit, Result};

const TRUNK: &str = "trunk";
const BRANCHES: &str = "branches";
/// What the name of a side line's branch starts with. No ref of git's has a tilde.
const SIDE: &str = "side~";

/// A run of commits, each the first parent of the next.
#[derive(Clone, Debug, PartialEq)]
pub(in crate::git) enum Line {
    Trunk,
    /// That of a ref, by its short name.
    Branch(Vec<u8>),
    /// That of no ref, by its last commit. It has a branch only while it is being imported.
    Side(Oid),
}

impl Line {
    pub fn name(&self) -> Vec<u8> {
        match self {
            Self::Trunk => TRUNK.into(),
            Self::Branch(name) => name.clone(),
            Self::Side(tip) => format!("{SIDE}{tip:.12}").into(),
        }
    }

    /// The path that it gets if nothing is in the way, unless its name cannot be one.
    pub fn usual_path(&self) -> Option<RepoPath> {
        let dir = if *self == Self::Trunk { "" } else { BRANCHES };
        RepoPath::new([dir.as_bytes(), b"/", &self.name()].concat()).ok()
    }

    /// Whether its usual path is free, or has a branch that `state` only adds to.
    pub fn can_advance_to(&self, tree: &Tree, state: StateId) -> Result<bool> {
        let Some(path) = self.usual_path() else { return Ok(false) };
        match state_at(tree, &path)? {
            Some(old) if !is_unused(tree, old)? => Ok(is_ancestor(tree.store(), old, state)?),
            _ => is_available(tree, &path, state),
        }
    }

    /// The first of its usual path, `^/branches/NAME~git`, `^/branches/NAME~git2` and so on that can take
    /// `state`, and that no other line has taken.
    pub fn path(
        &self,
        tree: &Tree,
        state: StateId,
        is_taken: impl Fn(&RepoPath) -> bool,
    ) -> Result<RepoPath> {
        let (branches, name) = (RepoPath::new(BRANCHES)?, self.name().replace("/", "~"));
        let dir = match tree.lookup(&branches)? {
            Some(entry) if entry.is_root || entry.kind != Kind::Dir => RepoPath::ROOT,
            _ => branches,
        };
        let (mut candidate, mut attempt) = (self.usual_path(), 0);
        loop {
            if let Some(path) = candidate
                && !is_taken(&path)
                && is_available(tree, &path, state)?
            {
                return Ok(path);
            }
            attempt += 1;
            let tag = if attempt == 1 { "~git".into() } else { format!("~git{attempt}") };
            let kept = &name[..name.len().min(limits::NAME_BYTES - tag.len())];
            candidate = Some(dir.child(&Name::new([kept, tag.as_bytes()].concat())?));
        }
    }
}

/// Whether `path` is free in the top-level branch, or has a branch that loses no work of ours by showing `new`.
fn is_available(tree: &Tree, path: &RepoPath, new: StateId) -> Result<bool> {
    let (entry, missing) = tree.descend(path)?;
    if !missing.is_root() {
        return Ok(entry.kind == Kind::Dir && entry.site.branch.is_top());
    }
    let Some(old) = only_state(tree, &entry)? else { return Ok(false) };
    let store = tree.store();
    Ok(BranchState::load(store, old)?.family == BranchState::load(store, new)?.family
        && (is_unused(tree, old)?
            || Imported::of_state(store, old)?.is_some()
            || is_ancestor(store, old, new)?))
}

/// Whether a branch has the kind of name that [`Line::path`] gives to a side line, or in place of a usual path.
pub(in crate::git) fn is_stand_in(path: &RepoPath) -> bool {
    let Some((_, name)) = path.split_last() else { return false };
    let number = name.as_bytes().rsplit_once_str("~git").map(|(_, number)| number);
    name.as_bytes().starts_with_str(SIDE)
        || number.is_some_and(|number| number.iter().all(u8::is_ascii_digit))
}

/// The state of the branch that is rooted at `entry`, if it lies directly in the top-level one and is not diverged.
fn only_state(tree: &Tree, entry: &Entry) -> Result<Option<StateId>> {
    Ok(match tree.stored_states(&entry.site.branch)?[..] {
        [state] if entry.is_root && entry.site.branch.depth() == 1 => Some(state),
        _ => None,
    })
}

/// Whether a state is the empty one that founded its family.
pub(in crate::git) fn is_unused(tree: &Tree, state: StateId) -> Result<bool> {
    let branch = Branch::open(tree.store(), state)?;
    Ok(BranchState::load(tree.store(), state)?.parents.is_empty()
        && branch.element(branch.root())?.payload == Payload::DIR
        && branch.children(branch.root())?.is_empty())
}

/// The state of the branch at `path`, if there is one.
pub(in crate::git) fn state_at(tree: &Tree, path: &RepoPath) -> Result<Option<StateId>> {
    tree.lookup(path)?.map_or(Ok(None), |entry| only_state(tree, &entry))
}

/// Trunk's state, unless there is no trunk or nothing was ever committed to it.
pub(in crate::git) fn trunk_in_use(tree: &Tree) -> Result<Option<StateId>> {
    let Some(state) = state_at(tree, &RepoPath::new(TRUNK)?)? else { return Ok(None) };
    Ok((!is_unused(tree, state)?).then_some(state))
}

/// The root for a first import: trunk's, so that the two can merge, or else the one that `init` gives trunk.
pub(in crate::git) fn first_root(tree: &Tree) -> Result<NodeId> {
    Ok(match tree.lookup(&RepoPath::new(TRUNK)?)? {
        Some(trunk) if trunk.kind == Kind::Dir && only_state(tree, &trunk)?.is_some() => trunk.site.node,
        _ => trunk_ids().next_node(),
    })
}

/// Has the branch at `path`, which [`Line::path`] chose, show `state`.
pub(in crate::git) fn show(edit: &mut Edit, path: &RepoPath, state: StateId) -> Result<()> {
    // With the number in the seed, a branch that was moved away is not brought to life a second time.
    let seed = [&state.as_bytes()[..], &edit.head.number.to_be_bytes(), path.as_bytes()].concat();
    let tree = &mut edit.view.tree;
    match tree.lookup(path)? {
        Some(entry) => tree.set_state(&entry.site.branch, state)?,
        None => {
            let mut ids = trunk_ids();
            let (_root, point) = (ids.next_node(), ids.clone().next_node());
            if path.as_bytes() != TRUNK.as_bytes() || tree.branch(&BranchPath::default())?.contains(point)? {
                ids = IdSource::derived(0, &seed);
            }
            let own = std::mem::replace(tree.ids(), ids);
            tree.create(path, Payload::branch_point(state))?;
            *tree.ids() = own;
        }
    }
    Ok(())
}

/// Removes the branches of side lines, this import's or an interrupted one's, and sees that `^/branches` exists.
pub(in crate::git) fn tidy(tree: &mut Tree) -> Result<()> {
    let branches = RepoPath::new(BRANCHES)?;
    let Some(dir) = tree.lookup(&branches)? else { return Ok(tree.ensure_dir(&branches).map(drop)?) };
    for (name, entry) in tree.list(&dir.site)? {
        if name.as_bytes().starts_with_str(SIDE)
            && let Some(state) = only_state(tree, &entry)?
            && Imported::of_state(tree.store(), state)?.is_some()
        {
            tree.remove_entry(&entry)?;
        }
    }
    Ok(())
}
