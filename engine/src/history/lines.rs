//! Which branch a revision was made on, and so what a path of another branch means in it.
//!
//! ```text
//! trunk   r1 ─────── r3 ── r4
//!           ╲             ╱
//! side       r2 ─────────╯
//! ```
//!
//! Trunk's log lists r2, yet trunk in r2 is still as r1 left it. Whoever asks for a file in r2 wants side's.

use stemma_model::{
    BranchPath, BranchState, Error as ModelError, FamilyId, Lineage, RepoPath, Site, StateId, Tree,
};

use super::ancestry::changed_branches;
use super::{committed_state, ids_of};
use crate::git::Imported;
use crate::{Location, Result, Snapshot};

/// A branch of some revision, and its state there.
struct Line {
    branch: BranchPath,
    family: FamilyId,
    state: StateId,
}

/// Which branches may stand in for another of their family.
#[derive(Clone, Copy, PartialEq)]
enum StandIn {
    Any,
    /// Only one whose state the other descends from, so that its log lists the revision.
    Ancestor,
}

/// The path of a living branch.
pub(crate) fn path_of_branch(tree: &Tree, branch: &BranchPath) -> Result<RepoPath> {
    Ok(branch.point().map(|point| tree.path_of(&point)).transpose()?.unwrap_or_default())
}

impl Snapshot {
    /// Where the element that is now at `path` was in the revision that `name` stands for.
    /// If it was nowhere, the path within its branch is taken as it is.
    ///
    /// It is looked for on the branch that the name implies. Failing that, a revision that was imported from git, or
    /// that the log of the element's branch lists, stands for the branch that it was made on.
    pub fn locate_element(&self, path: &RepoPath, name: &str) -> Result<Location> {
        let then = self.locate_revision(name)?;
        let number = then.revision.unwrap_or(self.head.number);
        let at = |path| Ok(Location { path, revision: Some(number) });
        let past = self.tree_at(Some(number))?;
        let (entry, missing) = self.tree.descend(path)?;
        let own = &entry.site.branch;
        let below = path.strip_prefix(&path_of_branch(&self.tree, own)?).unwrap_or_default();

        let stand_in = if name == "HEAD" && self.git_names.is_none() {
            None
        } else if then.path.is_root() {
            let is_imported = Imported::of(self.stored(number)?).is_some();
            let which = if is_imported { StandIn::Any } else { StandIn::Ancestor };
            self.stand_in(own, &self.lines_made_in(number)?, which)?
        } else {
            let named = past.find(&then.path)?.site.branch;
            let family = past.branch(&named)?.family();
            let lines = past.stored_states(&named)?.into_iter();
            let lines: Vec<_> = lines.map(|state| Line { branch: named.clone(), family, state }).collect();
            match self.stand_in(own, &lines, StandIn::Any)? {
                // A branch of another family has no element in common, but may have the path.
                None if !named.starts_with(own) && !own.starts_with(&named) => {
                    return at(then.path.join(&below));
                }
                found => found,
            }
        };
        let branch = stand_in.as_ref().unwrap_or(own);
        let Some(old) = past.find_branch(branch)? else {
            return if stand_in.is_none() {
                at(path.clone())
            } else {
                Err(ModelError::NotFound(below).into())
            };
        };
        if missing.is_root() {
            for id in ids_of(&*self.tree.branch(own)?, entry.site.node)? {
                let node = old.canonical(id)?;
                if old.contains(node)? {
                    return at(past.path_of(&Site { branch: branch.clone(), node })?);
                }
            }
        }
        at(path_of_branch(&past, branch)?.join(&below))
    }

    /// `location` or, if its revision is a git commit that its branch has from another line, the same path there.
    /// The order of an import is arbitrary, so what the branch itself held meanwhile means nothing.
    pub(crate) fn on_imported_line(&self, location: Location) -> Result<Location> {
        let Some(number) = location.revision else { return Ok(location) };
        if Imported::of(self.stored(number)?).is_none_or(|commit| location.path.starts_with(commit.branch()))
        {
            return Ok(location);
        }
        let own = self.tree.descend(&location.path)?.0.site.branch;
        let Some(line) = self.stand_in(&own, &self.lines_made_in(number)?, StandIn::Ancestor)? else {
            return Ok(location);
        };
        let past = self.tree_at(Some(number))?;
        if past.find_branch(&line)?.is_none() {
            return Err(ModelError::NotFound(location.path).into());
        }
        let below = location.path.strip_prefix(&path_of_branch(&self.tree, &own)?).unwrap_or_default();
        Ok(Location { path: path_of_branch(&past, &line)?.join(&below), ..location })
    }

    /// The branch that takes the place of `own`, if one of `lines` takes that of `own` or of a branch around it.
    fn stand_in(&self, own: &BranchPath, lines: &[Line], which: StandIn) -> Result<Option<BranchPath>> {
        for depth in (1..=own.depth()).rev() {
            let (outer, inner) = own.points().split_at(depth);
            let outer = BranchPath::from(outer.to_vec());
            if lines.iter().any(|line| line.branch == outer) {
                break;
            }
            let branch = self.tree.branch(&outer)?;
            for line in lines.iter().filter(|line| line.family == branch.family()) {
                let is_ancestor = || match committed_state(&branch)? {
                    Some(tip) => Ok(Lineage::full(&self.store, tip)?.contains(line.state)?),
                    None => Ok::<_, crate::Error>(false),
                };
                if which == StandIn::Any || is_ancestor()? {
                    return Ok(Some(line.branch.join(&inner.to_vec().into())));
                }
            }
        }
        Ok(None)
    }

    /// The branches that a revision gave a state which none had before.
    fn lines_made_in(&self, revision: u64) -> Result<Vec<Line>> {
        let stored = self.stored(revision)?;
        let parent = stored.revision.parents.first().map(|&id| self.history().by_id(id)).transpose()?;
        let mut lines = Vec::<Line>::new();
        for change in changed_branches(&stored.tree(&self.store)?, parent.map(|it| it.revision.root))? {
            let state = change.new;
            let is_new = self.history().revision_of_state(state)? == Some(revision);
            if is_new && lines.iter().all(|line| line.state != state) {
                let family = BranchState::load(&self.store, state)?.family;
                lines.push(Line { branch: change.branch, family, state });
            }
        }
        Ok(lines)
    }

    /// The path of the branch that a revision was made on, if there is just one, apart from those nested in it.
    pub(crate) fn made_on(&self, revision: u64) -> Result<Option<RepoPath>> {
        let lines = self.lines_made_in(revision)?;
        match lines.iter().map(|line| &line.branch).min_by_key(|branch| branch.depth()) {
            Some(outermost) if lines.iter().all(|line| line.branch.starts_with(outermost)) => {
                path_of_branch(&*self.tree_at(Some(revision))?, outermost).map(Some)
            }
            _ => Ok(None),
        }
    }

    /// The states that a revision has given to branches.
    pub(crate) fn states_made_in(&self, revision: u64) -> Result<Vec<StateId>> {
        match Imported::of(self.stored(revision)?) {
            Some(commit) => Ok(vec![commit.state(&self.store)?]),
            None => Ok(self.lines_made_in(revision)?.into_iter().map(|line| line.state).collect()),
        }
    }

    /// The revision that made a committed state, and the branch on which it did.
    pub(crate) fn locate_state(&self, state: StateId) -> Result<Location> {
        let number = self.revision_that_made(state)?;
        let family = BranchState::load(&self.store, state)?.family;
        let lines = self.lines_made_in(number)?;
        // A revision may have gone on from this state to another, and shows only the last.
        let line = lines.iter().filter(|line| line.family == family).min_by_key(|line| line.state != state);
        let branch = line.map(|line| line.branch.clone()).unwrap_or_default();
        Ok(Location { path: path_of_branch(&*self.tree_at(Some(number))?, &branch)?, revision: Some(number) })
    }

    /// The parents of a committed state, with all the states that its revision made in a row taken as one: first
    /// what the branch had before, and then what was merged.
    pub(crate) fn earlier_parents(&self, state: StateId) -> Result<Vec<StateId>> {
        let revision = self.revision_that_made(state)?;
        let mut parents = vec![state];
        while let Some(&first) = parents.first()
            && self.revision_that_made(first)? == revision
        {
            parents.splice(..1, BranchState::load(&self.store, first)?.parents);
        }
        Ok(parents)
    }

    fn revision_that_made(&self, state: StateId) -> Result<u64> {
        let unindexed = || ModelError::Damaged(format!("state {state} is not indexed"));
        Ok(self.history().revision_of_state(state)?.ok_or_else(unindexed)?)
    }
}
