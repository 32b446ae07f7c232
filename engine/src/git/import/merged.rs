//! What a merge commit learns about identity from its parents after the first.

use std::collections::BTreeMap;

use foldhash::HashSet;
use stemma_merge::merge_bases;
use stemma_model::{Branch, Element, History, Lineage, NodeId, RepoPath};

use super::delta::{Delta, element_at};
use crate::Result;

/// The other parents of a commit, held against the first.
pub(super) struct Merged<'a>(Vec<Parent<'a>>);

struct Parent<'a> {
    branch: &'a Branch,
    /// The elements that the first parent lacks or has at another place, by their paths here.
    arrivals: BTreeMap<RepoPath, (NodeId, Element)>,
}

impl<'a> Merged<'a> {
    /// Also gives `first` the unifications of the `others`, so that each element has one id throughout.
    pub fn new(first: &mut Branch, others: &'a [Branch]) -> Result<Self> {
        let differences =
            others.iter().map(|other| first.arrivals_in(other)).collect::<Result<Vec<_>, _>>()?;
        others.iter().try_for_each(|other| adopt_aliases(first, other))?;
        let mut parents = Vec::new();
        for (branch, differences) in others.iter().zip(differences) {
            let mut arrivals = BTreeMap::new();
            for (node, element) in differences {
                arrivals.insert(branch.path_of(node)?, (first.canonical(node)?, element));
            }
            parents.push(Parent { branch, arrivals });
        }
        Ok(Self(parents))
    }

    pub fn arrivals(&self) -> impl Iterator<Item = (&RepoPath, &(NodeId, Element))> {
        self.0.iter().flat_map(|parent| &parent.arrivals)
    }

    /// Deals with moves on another parent's line that the commit's paths do not show: those from a path that
    /// is in use again, or onto one that was. Both paths are released, for the arrivals to claim.
    pub fn release_contested(&self, first: &Branch, delta: &mut Delta) -> Result<()> {
        for parent in &self.0 {
            let mut base = None;
            let mut past = Past { branch: parent.branch, lineage: None };
            for (to, (node, element)) in &parent.arrivals {
                let Some(ours) = first.get(*node)? else { continue };
                let holder = delta.staying(first, to)?;
                let payload = delta.found.get(to).or(holder.as_ref().map(|(_, holder)| &holder.payload));
                if payload.is_none_or(|payload| payload.kind() != element.payload.kind()) {
                    continue;
                }
                // Whoever merged has kept the first parent's file there, and dropped the one that moved.
                if holder
                    .as_ref()
                    .is_some_and(|(_, it)| Some(&it.payload) == payload && it.payload != element.payload)
                {
                    continue;
                }
                let from = first.path_of(*node)?;
                if from == *to || (holder.is_none() && delta.missing.contains_key(&from)) {
                    continue;
                }
                // A subtree merge is ruled out here. Its base takes a walk through all of the host's history.
                if !ours.parent().map_or(Ok(true), |dir| past.may_have_had(dir))? {
                    continue;
                }
                if base.is_none() {
                    base = Some(base_of(first, parent.branch)?);
                }
                let was = base.iter().flatten().next().map(|base| base.get(*node)).transpose()?.flatten();
                if was.is_some_and(|was| was.place == ours.place) {
                    [&from, to].into_iter().try_for_each(|path| delta.release(first, path))?;
                }
            }
        }
        Ok(())
    }

    /// Records the parents in the merged branch. Where one of them has an element at a path and the commit has
    /// another that this parent does not know, the two were added independently and are unified. They are not if the
    /// `first` parent has both, and the commit has kept its file at that path over the one that moved there.
    pub fn finish(&self, first: &Branch, merged: &mut Branch) -> Result<()> {
        for parent in &self.0 {
            adopt_aliases(merged, parent.branch)?;
            let arrived: HashSet<_> = parent.arrivals.values().map(|&(node, _)| node).collect();
            for (path, (node, element)) in &parent.arrivals {
                if !merged.contains(merged.canonical(*node)?)?
                    && let Some((twin, kept)) = element_at(merged, path)?
                    && kept.payload.kind() == element.payload.kind()
                    && !arrived.contains(&twin)
                    && !parent.branch.contains(parent.branch.canonical(twin)?)?
                    && !(first.contains(*node)?
                        && kept.payload != element.payload
                        && first.get(twin)?.is_some_and(|it| it.payload == kept.payload))
                {
                    merged.unify(*node, twin)?;
                }
            }
            parent.branch.parents().iter().for_each(|&state| merged.record_merge(state));
        }
        Ok(())
    }
}

/// A parent's history, which is read when first needed.
struct Past<'a> {
    branch: &'a Branch,
    lineage: Option<Lineage>,
}

impl Past<'_> {
    /// False only if no state in it had the element.
    fn may_have_had(&mut self, node: NodeId) -> Result<bool> {
        let Some(&tip) = self.branch.parents().first() else { return Ok(true) };
        let history = History(self.branch.store());
        if self.branch.contains(node)? || history.revision_of_state(tip)?.is_none() {
            return Ok(true);
        }
        let lineage = self.lineage.take().map_or_else(|| Lineage::full(history.0, tip), Ok)?;
        Ok(!self.lineage.insert(lineage).changes_of(node)?.is_empty())
    }
}

/// Applies the unifications of `other`, but for those whose elements are both alive in `branch`.
fn adopt_aliases(branch: &mut Branch, other: &Branch) -> Result<()> {
    Ok(other.aliases_missing_from(branch)?.into_iter().try_for_each(|(a, b)| branch.unify(a, b).map(drop))?)
}

/// The newest common ancestor of the states that two branches were opened at.
fn base_of(ours: &Branch, theirs: &Branch) -> Result<Option<Branch>> {
    let Some((&a, &b)) = ours.parents().first().zip(theirs.parents().first()) else { return Ok(None) };
    Ok(merge_bases(ours.store(), a, b)?.first().map(|&base| Branch::open(ours.store(), base)).transpose()?)
}
