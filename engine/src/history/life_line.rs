//! The life-line of an element (M11), which the indexes give without a walk through the history.

use std::cmp::Reverse;
use std::sync::Arc;

use foldhash::HashSet;
use stemma_model::{Branch, BranchState, Element, Lineage, NodeId, Site, StateId, Tree};

use super::changes::Scope;
use super::log::Step;
use super::{Event, committed_state, ids_of};
use crate::{Result, Snapshot};

impl Snapshot {
    /// The life-line of the element at `site`, with the branchings that it has been through.
    pub(super) fn element_log(&self, tree: &Tree, site: &Site) -> Result<Vec<Step>> {
        // The life-line goes on past the revision in which the element was named. In a git checkout it does not,
        // since a commit belongs to no one branch there.
        let mut branch = tree.branch(&site.branch)?;
        if self.git_names.is_none()
            && let Some(now) = self.tree.find_branch(&site.branch)?
            && let Some((then, latest)) = committed_state(&branch)?.zip(committed_state(&now)?)
            && (then == latest || Lineage::full(&self.store, latest)?.contains(then)?)
        {
            branch = now;
        }
        let mut steps = self.life_line(&branch, site.node)?;
        if let Some(first) = steps.last_mut().filter(|step| step.event == Event::Added)
            && let Some(entry) = tree.entry(site)?
            && let Some(from) = self.copied_from(tree, &entry)?
            && from.revision < first.revision
        {
            first.event = Event::Copied { from };
        }
        let born = steps.last().map_or(0, |step| step.revision);
        steps.splice(..0, self.branchings(tree, site)?.into_iter().filter(|step| step.revision >= born));
        self.follow_arrival(&branch, site.node, &mut steps)?;
        steps.sort_by_key(|step| Reverse(step.revision));
        for at in 1..steps.len() {
            steps[at - 1].follows = vec![steps[at].revision];
        }
        Ok(steps)
    }

    /// Where the branch of `site` came from, where that one came from, and so on.
    pub(super) fn branchings(&self, tree: &Tree, site: &Site) -> Result<Vec<Step>> {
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
    pub(super) fn life_line(&self, branch: &Branch, node: NodeId) -> Result<Vec<Step>> {
        let Some(tip) = committed_state(branch)? else { return Ok(Vec::new()) };
        let ids: Arc<[NodeId]> = ids_of(branch, node)?.into();
        let (all, own) = (Lineage::full(&self.store, tip)?, Lineage::direct(&self.store, tip)?);
        let mut changes = Vec::new();
        for &id in ids.iter() {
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
            let scope = Scope::State(id, ids.clone());
            steps.push(Step { merged, scope, ..Step::new(revision, event, path(shown)?) });
        }
        steps.reverse();
        Ok(steps)
    }
}
