//! A branch together with all the branches nested in it, addressed by path.
//!
//! This file finds things and saves them. `edit` and `branching` hold the edits, and the refusals that keep
//! rules M1 to M14.

mod branching;
mod edit;
mod site;
mod walk;

use std::borrow::Cow;
use std::collections::BTreeMap;

pub use branching::Source;
pub use edit::check_payload;
pub use site::{BranchPath, Entry, Site};
pub use walk::Walk;

use crate::{
    Branch, CopyId, CopyRecord, Error, IdSource, Kind, Name, NodeId, Payload, RepoPath, Result, StateId,
    Store, limits,
};

/// A branch with its nested branches, and any edits made to them.
///
/// An edit that fails may have been made in part. Work on a clone, or drop the tree, to undo that.
#[derive(Clone)]
pub struct Tree {
    store: Store,
    top: Branch,
    /// The nested branches that are being edited. Their branch points lag behind until [`Tree::save`].
    edited: BTreeMap<BranchPath, Branch>,
    copy_id: CopyId,
    ids: Option<IdSource>,
    copies: Vec<CopyRecord>,
}

impl Tree {
    /// The tree whose outermost branch is `top`, taken to be the repository's top-level branch.
    pub fn new(top: Branch) -> Self {
        let store = top.store().clone();
        Self { store, top, edited: BTreeMap::new(), copy_id: CopyId::TOP, ids: None, copies: Vec::new() }
    }

    /// The tree whose outermost branch is in this state.
    pub fn open(store: &Store, state: StateId) -> Result<Self> {
        Branch::open(store, state).map(Self::new)
    }

    /// Says which branch the outermost one is, where that is not the top-level branch.
    pub fn with_copy_id(self, copy_id: CopyId) -> Self {
        Self { copy_id, ..self }
    }

    /// Takes new ids from `ids`, and not at random.
    pub fn with_ids(self, ids: IdSource) -> Self {
        Self { ids: Some(ids), ..self }
    }

    /// Where new ids come from.
    pub fn ids(&mut self) -> &mut IdSource {
        self.ids.get_or_insert_with(IdSource::random)
    }

    /// The store it reads from and saves to.
    pub fn store(&self) -> &Store {
        &self.store
    }

    /// The copy-id of a branch (M13).
    pub fn copy_id(&self, branch: &BranchPath) -> CopyId {
        branch.copy_id(self.copy_id)
    }

    /// Hands over the records of the copies and branches made so far.
    pub fn take_copies(&mut self) -> Vec<CopyRecord> {
        std::mem::take(&mut self.copies)
    }

    /// Puts back records that were taken, ahead of any made since.
    pub fn restore_copies(&mut self, mut earlier: Vec<CopyRecord>) {
        earlier.append(&mut self.copies);
        self.copies = earlier;
    }

    /// A branch, if it and all those around it are alive. A diverged branch shows its first state.
    pub fn find_branch(&self, path: &BranchPath) -> Result<Option<Cow<'_, Branch>>> {
        if path.is_top() {
            return Ok(Some(Cow::Borrowed(&self.top)));
        }
        limits::check("the nesting of branches", path.depth(), limits::BRANCH_NESTING)?;
        if let Some(branch) = self.edited.get(path) {
            return Ok(Some(Cow::Borrowed(branch)));
        }
        let state = self.stored_states(path)?.first().copied();
        state.map(|state| Branch::open(&self.store, state).map(Cow::Owned)).transpose()
    }

    /// A branch that must be alive.
    pub fn branch(&self, path: &BranchPath) -> Result<Cow<'_, Branch>> {
        self.find_branch(path)?.ok_or_else(|| Error::damaged("a branch is referred to but absent"))
    }

    /// The states at a nested branch's branch point, as of the last save: none if it is absent, and several
    /// if it is diverged.
    pub fn stored_states(&self, path: &BranchPath) -> Result<Vec<StateId>> {
        let Some(point) = path.point() else { return Ok(Vec::new()) };
        let Some(outer) = self.find_branch(&point.branch)? else { return Ok(Vec::new()) };
        Ok(outer.get(point.node)?.map(|element| element.payload.states().to_vec()).unwrap_or_default())
    }

    /// A branch to change directly. The caller keeps it a tree.
    pub fn branch_mut(&mut self, path: &BranchPath) -> Result<&mut Branch> {
        let Some(point) = path.point() else { return Ok(&mut self.top) };
        let branch = match self.edited.contains_key(path) {
            true => None,
            false if self.stored_states(path)?.len() > 1 => {
                return Err(Error::Diverged(self.path_of(&point)?));
            }
            false => Some(self.branch(path)?.into_owned()),
        };
        if let Some(branch) = branch {
            self.branch_mut(&point.branch)?;
            self.edited.insert(path.clone(), branch);
        }
        self.edited.get_mut(path).ok_or_else(|| Error::damaged("a branch is referred to but absent"))
    }

    /// Puts a living branch into another state, which also ends any divergence.
    pub fn set_state(&mut self, path: &BranchPath, state: StateId) -> Result<()> {
        self.forget_edits(path);
        match path.point() {
            Some(point) => {
                self.branch_mut(&point.branch)?.set_payload(point.node, Payload::branch_point(state))
            }
            None => Branch::open(&self.store, state).map(|top| self.top = top),
        }
    }

    fn forget_edits(&mut self, within: &BranchPath) {
        self.edited.retain(|path, _| !path.starts_with(within));
    }

    /// The element at a site, if it is alive. A branch point gives the root of its branch.
    pub fn entry(&self, site: &Site) -> Result<Option<Entry>> {
        match self.find_branch(&site.branch)? {
            Some(branch) => self.entry_in(&site.branch, &branch, site.node),
            None => Ok(None),
        }
    }

    fn entry_in(&self, path: &BranchPath, branch: &Branch, node: NodeId) -> Result<Option<Entry>> {
        let Some(element) = branch.get(node)? else { return Ok(None) };
        let Some(kind) = element.payload.kind() else { return self.root_of(&path.nested(node)).map(Some) };
        let site = Site { branch: path.clone(), node };
        Ok(Some(Entry { site, kind, is_root: element.place.is_none(), payload: element.payload }))
    }

    /// The root element of a living branch.
    pub fn root_of(&self, path: &BranchPath) -> Result<Entry> {
        let branch = self.branch(path)?;
        let payload = branch.element(branch.root())?.payload;
        let kind = payload.kind().ok_or_else(|| Error::damaged("a branch is rooted at a branch point"))?;
        Ok(Entry { site: Site { branch: path.clone(), node: branch.root() }, kind, payload, is_root: true })
    }

    /// The entry of this name in a directory.
    pub fn child(&self, dir: &Site, name: &Name) -> Result<Option<Entry>> {
        let branch = self.branch(&dir.branch)?;
        branch.child(dir.node, name)?.map_or(Ok(None), |node| self.entry_in(&dir.branch, &branch, node))
    }

    /// The entries of a directory, by name.
    pub fn list(&self, dir: &Site) -> Result<Vec<(Name, Entry)>> {
        let branch = self.branch(&dir.branch)?;
        let entry = |node| self.entry_in(&dir.branch, &branch, node);
        let absent = || Error::damaged(format!("directory {} lists an absent element", dir.node));
        let children = branch.children(dir.node)?.into_iter();
        children.map(|(name, node)| Ok((name, entry(node)?.ok_or_else(absent)?))).collect()
    }

    /// The deepest thing that exists along `path`, and the rest of the path.
    pub fn descend(&self, path: &RepoPath) -> Result<(Entry, RepoPath)> {
        let mut entry = self.root_of(&BranchPath::default())?;
        let mut names = path.names();
        while let Some(name) = names.next() {
            match self.child(&entry.site, &name)? {
                Some(child) => entry = child,
                None => return Ok((entry, [name].into_iter().chain(names).collect())),
            }
        }
        Ok((entry, RepoPath::ROOT))
    }

    /// What is at `path`, if anything.
    pub fn lookup(&self, path: &RepoPath) -> Result<Option<Entry>> {
        self.descend(path).map(|(entry, rest)| rest.is_root().then_some(entry))
    }

    /// What is at `path`, or an error that names it.
    pub fn find(&self, path: &RepoPath) -> Result<Entry> {
        self.lookup(path)?.ok_or_else(|| Error::NotFound(path.clone()))
    }

    /// What is at `path`, which must be of this kind.
    pub fn find_kind(&self, path: &RepoPath, expected: Kind) -> Result<Entry> {
        match self.find(path)? {
            entry if entry.kind == expected => Ok(entry),
            entry => Err(Error::WrongKind { path: path.clone(), found: entry.kind, expected }),
        }
    }

    /// The path of a living element.
    pub fn path_of(&self, site: &Site) -> Result<RepoPath> {
        let inner = self.branch(&site.branch)?.path_of(site.node)?;
        Ok(match site.branch.point() {
            Some(point) => self.path_of(&point)?.join(&inner),
            None => inner,
        })
    }

    /// All that is below `top`, in path order, with paths relative to it.
    pub fn walk(&self, top: &Entry) -> Walk<'_> {
        Walk::new(self, top)
    }

    /// Stores the edits as drafts, and returns the state of the outermost branch.
    pub fn save(&mut self) -> Result<StateId> {
        self.close_nested()?;
        self.top.save()
    }

    /// Stores the edits as the states that this tree's transaction made.
    pub fn publish(&mut self) -> Result<StateId> {
        self.publish_branch(&BranchPath::default())
    }

    /// Publishes the edits to one branch and to those in it, so that its state can be branched or merged.
    pub fn publish_branch(&mut self, path: &BranchPath) -> Result<StateId> {
        let draft = self.state_of(path)?;
        let state = Branch::publish_draft(&self.store.clone(), draft, self.ids().txn())?;
        if state != draft {
            self.set_state(path, state)?;
        }
        Ok(state)
    }

    /// Saves the edits, and returns the state of a living branch that is not diverged.
    pub fn state_of(&mut self, path: &BranchPath) -> Result<StateId> {
        let Some(point) = path.point() else { return self.save() };
        self.close_nested()?;
        match self.stored_states(path)?[..] {
            [state] => Ok(state),
            _ => Err(Error::Diverged(self.path_of(&point)?)),
        }
    }

    /// Brings the branch points up to date. A branch sorts after the one around it, so it is closed first.
    fn close_nested(&mut self) -> Result<()> {
        while let Some((path, mut branch)) = self.edited.pop_last() {
            let Some(point) = path.point() else { continue };
            let payload = Payload::branch_point(branch.save()?);
            self.branch_mut(&point.branch)?.set_payload(point.node, payload)?;
        }
        Ok(())
    }
}
