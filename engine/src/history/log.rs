//! The log of a branch, and the life-line of an element (M11).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use foldhash::HashSet;
use serde::Serialize;
use stemma_model::{
    Branch, BranchState, Element, Error as ModelError, Lineage, NodeId, RepoPath, Site, StateId, Tree,
};

use super::{CopiedFrom, RevisionInfo, committed_state, ids_of, last_seen};
use crate::{Result, Snapshot, ToLocation};

/// What a revision did to the subject of a log.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "event", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Event {
    /// It was created.
    Added,
    /// It was created as a copy.
    Copied {
        /// Of what.
        from: CopiedFrom,
    },
    /// It, or the branch that it is on, was made as a branch.
    Branched {
        /// Of what.
        from: CopiedFrom,
    },
    /// What it holds changed.
    Modified,
    /// It got another parent or name.
    Moved {
        /// Its path before.
        from: RepoPath,
        /// Whether what it holds changed too.
        modified: bool,
    },
    /// It was deleted.
    Deleted,
    /// It came back to life.
    Resurrected,
    /// It was declared one with another element.
    Unified,
}

/// One revision in a log.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LogEntry {
    /// The revision.
    #[serde(flatten)]
    pub revision: RevisionInfo,
    /// What it did.
    #[serde(flatten)]
    pub event: Event,
    /// The subject's path then, within the branch that holds it. Empty for a change inside a branch's log.
    pub path: RepoPath,
    /// Whether the change came by a merge or a cherry-pick.
    pub merged: bool,
    /// The revisions in this log that it directly follows: its own line first, and then those that it merged.
    /// An element's life-line is a single line.
    pub follows: Vec<u64>,
}

/// An entry before its revision is read.
struct Step {
    revision: u64,
    event: Event,
    path: RepoPath,
    merged: bool,
    follows: Vec<u64>,
}

impl Step {
    fn new(revision: u64, event: Event, path: RepoPath) -> Self {
        Self { revision, event, path, merged: false, follows: Vec::new() }
    }
}

/// Puts something that happened to a branch as a whole into the line of first parents of `steps`, which are
/// newest first.
fn splice(steps: &mut Vec<Step>, mut step: Step) {
    let at = steps.partition_point(|other| other.revision > step.revision);
    let (mut line, mut last) = (steps.first().map(|newest| newest.revision), None);
    for newer in &mut steps[..at] {
        if line == Some(newer.revision) {
            line = newer.follows.first().copied();
            last = Some(newer);
        }
    }
    step.follows.extend(line.filter(|&older| older < step.revision));
    if let Some(first) = last.and_then(|last| last.follows.first_mut()) {
        *first = step.revision.max(*first);
    }
    steps.insert(at, step);
}

impl Snapshot {
    /// The history of what is at a location, newest first, up to `limit` entries.
    ///
    /// For the repository's root, that is every revision. For a branch, it is the revisions that changed it or
    /// were merged into it. For any other element, living or deleted, it is its whole life-line. The last two
    /// also show where the branch came from.
    pub fn log(&self, location: impl ToLocation, limit: Option<usize>) -> Result<Vec<LogEntry>> {
        let (location, limit) = (location.to_location(self)?, limit.unwrap_or(usize::MAX));
        if location.path.is_root() {
            return self.all_revisions(location.revision.unwrap_or(self.head.number), limit);
        }
        let tree = self.tree_at(location.revision)?;
        let steps = match tree.lookup(&location.path)? {
            Some(entry) if entry.is_root => self.branch_log(&tree, &entry.site, limit)?,
            Some(entry) => self.element_log(&tree, &entry.site)?,
            None => match last_seen(&tree, &location.path)? {
                Some((site, _)) if tree.find_branch(&site.branch)?.is_some() => {
                    self.element_log(&tree, &site)?
                }
                _ => return Err(ModelError::NotFound(location.path).into()),
            },
        };
        let entries = steps.into_iter().take(limit).map(|Step { revision, event, path, merged, follows }| {
            Ok(LogEntry { revision: self.revision(revision)?, event, path, merged, follows })
        });
        entries.collect()
    }

    fn all_revisions(&self, newest: u64, limit: usize) -> Result<Vec<LogEntry>> {
        let (mut entries, mut waiting) = (Vec::new(), std::collections::BTreeSet::from([newest]));
        while let Some(number) = waiting.pop_last().filter(|_| entries.len() < limit) {
            let revision = self.revision(number)?;
            let follows = revision.parents.clone();
            waiting.extend(&follows);
            let event = if follows.is_empty() { Event::Added } else { Event::Modified };
            entries.push(LogEntry {
                revision,
                event,
                path: RepoPath::ROOT,
                merged: follows.len() > 1,
                follows,
            });
        }
        Ok(entries)
    }

    fn branch_log(&self, tree: &Tree, root: &Site, limit: usize) -> Result<Vec<Step>> {
        let numbered = |state| {
            Ok::<_, ModelError>(self.history().revision_of_state(state)?.map(|number| (number, state)))
        };
        let mut tips = tree.stored_states(&root.branch)?;
        tips.extend(committed_state(&*tree.branch(&root.branch)?)?);
        let mut seen: HashSet<StateId> = tips.into_iter().collect();
        let mut waiting: BinaryHeap<_> =
            seen.iter().filter_map(|&tip| numbered(tip).transpose()).collect::<Result<_, _>>()?;
        let mut steps: Vec<Step> = Vec::new();
        while let Some((revision, id)) = waiting.pop().filter(|_| steps.len() <= limit) {
            let state = BranchState::load(&self.store, id)?;
            if steps.last().is_none_or(|last| last.revision != revision) {
                steps.push(Step::new(revision, Event::Modified, RepoPath::ROOT));
            }
            let Some(step) = steps.last_mut() else { continue };
            step.merged |= state.parents.len() > 1 || !state.picks.is_empty();
            if state.parents.is_empty() {
                step.event = Event::Added;
            }
            for parent in state.parents.into_iter().filter_map(|parent| numbered(parent).transpose()) {
                let (number, parent) = parent?;
                step.follows.extend(Some(number).filter(|it| *it != revision && !step.follows.contains(it)));
                waiting.extend(seen.insert(parent).then_some((number, parent)));
            }
        }
        let mut outer = self.branchings(tree, root)?;
        if let Some(point) = root.branch.point() {
            let mut own = self.life_line(&*tree.branch(&point.branch)?, point.node)?;
            own.retain(|step| step.event != Event::Added);
            outer.extend(own);
        }
        // A revision that both made or moved the branch and changed it is one entry.
        for step in outer {
            match steps.iter_mut().find(|other| other.revision == step.revision) {
                Some(other) => (other.event, other.path) = (step.event, step.path),
                None => splice(&mut steps, step),
            }
        }
        Ok(steps)
    }

    fn element_log(&self, tree: &Tree, site: &Site) -> Result<Vec<Step>> {
        // The life-line goes on past the revision in which the element was named.
        let mut branch = tree.branch(&site.branch)?;
        if let Some(now) = self.tree.find_branch(&site.branch)?
            && let Some((then, latest)) = committed_state(&branch)?.zip(committed_state(&now)?)
            && (then == latest || Lineage::full(&self.store, latest)?.contains(then)?)
        {
            branch = now;
        }
        let mut steps = self.life_line(&branch, site.node)?;
        if let Some(first) = steps.last_mut().filter(|step| step.event == Event::Added)
            && let Some(entry) = tree.entry(site)?
            && let Some(from) = self.copied_from(tree, &entry)?
        {
            first.event = Event::Copied { from };
        }
        let born = steps.last().map_or(0, |step| step.revision);
        steps.splice(..0, self.branchings(tree, site)?.into_iter().filter(|step| step.revision >= born));
        steps.sort_by_key(|step| Reverse(step.revision));
        for at in 1..steps.len() {
            steps[at - 1].follows = vec![steps[at].revision];
        }
        Ok(steps)
    }

    /// Where the branch of `site` came from, where that one came from, and so on.
    fn branchings(&self, tree: &Tree, site: &Site) -> Result<Vec<Step>> {
        let (mut steps, mut tree, mut site) = (Vec::<Step>::new(), tree.clone(), site.clone());
        while let Some((revision, from)) = self.branched_from(&tree, &site)?
            && steps.last().is_none_or(|later| revision < later.revision)
            && let Some(point) = site.branch.point()
        {
            let then = self.tree_at(Some(revision))?;
            let path =
                if then.entry(&point)?.is_some() { then.path_of(&point)? } else { tree.path_of(&point)? };
            tree = self.tree_at(Some(from.revision))?.into_owned();
            let source = tree.lookup(&from.path)?;
            steps.push(Step::new(revision, Event::Branched { from }, path));
            let Some(source) = source else { break };
            site = source.site;
        }
        Ok(steps)
    }

    /// What happened to an element on a branch and on those merged into it, newest first.
    fn life_line(&self, branch: &Branch, node: NodeId) -> Result<Vec<Step>> {
        let Some(tip) = committed_state(branch)? else { return Ok(Vec::new()) };
        let ids = ids_of(branch, node)?;
        let (all, own) = (Lineage::full(&self.store, tip)?, Lineage::direct(&self.store, tip)?);
        let mut changes = Vec::new();
        for &id in &ids {
            changes.extend(all.changes_of(id)?);
        }
        changes.sort_by_key(|&(_, revision)| Reverse(revision));
        let mut seen = HashSet::default();
        changes.retain(|&(state, _)| seen.insert(state));

        let version = |state: StateId| -> Result<Option<(NodeId, Element, Branch)>> {
            let branch = Branch::open(&self.store, state)?;
            let found = ids.iter().find_map(|&id| branch.get(id).map(|it| Some((id, it?))).transpose());
            Ok(found.transpose()?.map(|(id, element)| (id, element, branch)))
        };
        let (mut steps, mut was_deleted) = (Vec::new(), false);
        for (id, revision) in changes.into_iter().rev() {
            let state = BranchState::load(&self.store, id)?;
            let new = version(id)?;
            let mut parents = state.parents.iter().map(|&parent| version(parent));
            let old = parents.next().transpose()?.flatten();
            let same = |other: &Option<(_, Element, _)>| {
                other.as_ref().map(|it| &it.1) == new.as_ref().map(|it| &it.1)
            };
            if !own.contains(id)? && parents.collect::<Result<Vec<_>>>()?.iter().any(same) {
                // A merge between other branches only passed on a change that has its own entry.
                continue;
            }
            let merged = state.parents.len() > 1 || !state.picks.is_empty();
            let path = |(id, _, branch): &(NodeId, Element, Branch)| branch.path_of(*id);
            let (event, shown) = match (&old, &new) {
                (None, None) => continue,
                (None, Some(new)) => (if was_deleted { Event::Resurrected } else { Event::Added }, new),
                (Some(old), None) => (Event::Deleted, old),
                (Some(old), Some(new)) => {
                    let modified = new.1.payload.kind().is_some() && old.1.payload != new.1.payload;
                    let event = match path(old)? {
                        from if old.1.place != new.1.place && from != path(new)? => {
                            Event::Moved { from, modified }
                        }
                        _ if modified => Event::Modified,
                        _ if old.0 != new.0 => Event::Unified,
                        _ => continue,
                    };
                    (event, new)
                }
            };
            was_deleted |= event == Event::Deleted;
            steps.push(Step { merged, ..Step::new(revision, event, path(shown)?) });
        }
        steps.reverse();
        Ok(steps)
    }
}
