//! From `svn:mergeinfo` to ancestry.
//!
//! A source's state has been merged if the mergeinfo lists every revision that leads up to it from what the target
//! had already. The newest such state becomes a parent, and listed revisions beyond it become picks (G6).

use foldhash::HashSet;
use stemma_merge::{is_ancestor, merge_bases};
use stemma_model::{
    Branch, BranchPath, BranchState, Lineage, NodeId, Pick, RepoPath, Site, StateId, Store, Tree,
};

use super::ancestry::{decline, has_subtree, take};
use super::mergeinfo::MergeinfoChange;
use super::past::Past;
use crate::Result;

/// How many merges and picks a revision turned out to hold.
#[derive(Default)]
pub(super) struct Recorded {
    pub merges: u64,
    pub picks: u64,
}

pub(super) fn record(tree: &mut Tree, past: &Past, changes: &[MergeinfoChange]) -> Result<Recorded> {
    let (store, mut recorded) = (tree.store().clone(), Recorded::default());
    let mut outer: Vec<(BranchPath, &MergeinfoChange)> = Vec::new();
    let mut changes: Vec<_> = changes.iter().filter(|change| change.gains().next().is_some()).collect();
    changes.sort_by_key(|change| &change.target);
    for change in changes {
        let Some(target) = tree.lookup(&change.target)?.filter(|it| !it.site.branch.is_top()) else {
            continue;
        };
        let Site { branch: path, node: root } = target.site;
        // A merge also updates the mergeinfo of directories further down on its branch. That says nothing new,
        // unless the same revision merges into one of them from another family, as from a vendor branch.
        let above =
            outer.iter().find(|(branch, it)| *branch == path && change.target.starts_with(&it.target));
        if above.is_some_and(|(_, above)| past.is_flat || change.follows_from(above)) {
            continue;
        }
        let branch = tree.branch(&path)?.into_owned();
        let (merged, picks, blocks) = Search::new(&store, past, change, &branch, root)?.run()?;
        for pick in blocks.into_iter().filter(|_| above.is_none()) {
            decline(tree, &path, pick)?;
        }
        for pick in merged.into_iter().map(|to| Pick::Subtree { to, root }).chain(picks) {
            if above.is_some() {
                let is_relative = BranchState::load(&store, pick.to())?.family == branch.family();
                if is_relative || has_subtree(&branch, pick.to(), root)? {
                    continue;
                }
            }
            if take(tree, &path, pick)? {
                match pick {
                    Pick::Subtree { .. } => recorded.merges += 1,
                    Pick::Range { .. } => recorded.picks += 1,
                }
            }
        }
        if above.is_none() {
            outer.push((path, change));
        }
    }
    Ok(recorded)
}

/// The search for what one change of mergeinfo has merged into the directory `root` of `target`.
struct Search<'a> {
    store: &'a Store,
    past: &'a Past,
    change: &'a MergeinfoChange,
    target: &'a Branch,
    root: NodeId,
    /// What the target descends from, unless this revision founds it.
    lineage: Option<Lineage>,
}

/// A state of the source that the target does not descend from.
struct Unmerged {
    state: StateId,
    previous: Option<StateId>,
    is_listed: bool,
    is_newly_listed: bool,
}

impl<'a> Search<'a> {
    fn new(
        store: &'a Store,
        past: &'a Past,
        change: &'a MergeinfoChange,
        target: &'a Branch,
        root: NodeId,
    ) -> Result<Self> {
        let lineage = target.parents().first().map(|&state| Lineage::full(store, state)).transpose()?;
        Ok(Self { store, past, change, target, root, lineage })
    }

    /// The states that were merged whole, the picks, and the changes among the merged ones that were only recorded.
    fn run(&self) -> Result<(Vec<StateId>, Vec<Pick>, Vec<Pick>)> {
        let (mut merged, mut picks, mut blocks) = (Vec::new(), Vec::new(), Vec::new());
        let before =
            self.target.parents().first().map(|&state| Branch::open(self.store, state)).transpose()?;
        let is_unchanged =
            before.map_or(Ok(false), |before| before.diff(self.target).map(|all| all.is_empty()))?;
        for (path, first_gained, ranges) in self.change.gains() {
            let tip = ranges.last().map(|last| self.source_state(path, last)).transpose()?.flatten();
            let Some(tip) = tip.map_or_else(|| self.source_state(path, first_gained), |it| Ok(Some(it)))?
            else {
                continue;
            };
            let line = self.unmerged(tip, first_gained)?;
            let (whole, rest) = line.split_at(line.iter().take_while(|it| it.is_listed).count());
            if whole.iter().any(|it| it.is_newly_listed) {
                merged.extend(whole.last().map(|it| it.state).filter(|state| !merged.contains(state)));
            }
            // A block of the oldest revisions looks like a merge of them. They are declined all the same.
            let blocked =
                line.iter().filter(|it| is_unchanged && it.is_newly_listed && it.previous.is_some());
            blocks.extend(blocked.map(|it| Pick::new(it.previous, it.state, self.root)));
            let picked = rest.iter().filter(|it| it.is_newly_listed && it.previous.is_some());
            picks.extend(picked.map(|it| Pick::new(it.previous, it.state, self.root)));
        }
        // Merging a branch brings along its own mergeinfo, which names what it had merged itself.
        let mut implied = HashSet::default();
        for &state in &merged {
            for other in merged.iter().copied().chain(picks.iter().map(|pick| pick.to())) {
                if other != state && is_ancestor(self.store, other, state)? {
                    implied.insert(other);
                }
            }
        }
        merged.retain(|state| !implied.contains(state));
        picks.retain(|pick| !implied.contains(&pick.to()) && !merged.contains(&pick.to()));
        picks.sort();
        picks.dedup();
        Ok((merged, picks, blocks))
    }

    /// The state of the branch that holds `path` in a revision, if the target's element is there.
    fn source_state(&self, path: &RepoPath, revision: u64) -> Result<Option<StateId>> {
        let Some(stored) = self.past.as_of(self.store, revision)? else { return Ok(None) };
        let tree = stored.tree(self.store)?;
        let Some(entry) = tree.lookup(path)? else { return Ok(None) };
        let is_same = self.target.canonical(entry.site.node)? == self.root
            || tree.branch(&entry.site.branch)?.canonical(self.root)? == entry.site.node;
        if is_same && entry.site.branch.is_top() && !self.past.is_flat {
            return Ok(Some(stored.revision.root));
        }
        Ok(tree.stored_states(&entry.site.branch)?.first().copied().filter(|_| is_same))
    }

    /// The states up to `tip` that the target lacks, oldest first. Before the revision `first_gained`, one that is
    /// not listed ends the search: nothing new can be complete then.
    fn unmerged(&self, tip: StateId, first_gained: u64) -> Result<Vec<Unmerged>> {
        // A branch made from a subtree descends from its source by a pick, which no lineage shows.
        let bases = match self.target.parents().first() {
            Some(&ours) if BranchState::load(self.store, tip)?.family != self.target.family() => {
                merge_bases(self.store, ours, tip)?
            }
            _ => Vec::new(),
        };
        let is_known = |state| {
            let in_lineage = self.lineage.as_ref().map(|it| it.contains(state)).transpose();
            in_lineage.map(|found| found == Some(true) || bases.contains(&state))
        };
        let (mut line, mut next) = (Vec::new(), Some(tip));
        while let Some(state) = next
            && !is_known(state)?
        {
            next = BranchState::load(self.store, state)?.parents.first().copied();
            let revision = self.past.maker_of(self.store, state)?;
            let source = revision.map(|it| self.listed_under(state, it)).transpose()?.flatten();
            let was_listed = source.and_then(|it| self.change.old.get(it)).zip(revision);
            let is_newly_listed = source.is_some() && !was_listed.is_some_and(|(old, it)| old.contains(it));
            let is_listed = source.is_some() || !self.matters(next, state)?;
            if !is_listed && self.has_by_subtree_merge(state)? {
                break;
            }
            line.push(Unmerged { state, previous: next, is_listed, is_newly_listed });
            if !is_listed && revision.is_some_and(|it| it < first_gained) {
                break;
            }
        }
        line.reverse();
        Ok(line)
    }

    /// Whether `state` is of another family, and the target was copied from it or has merged it.
    fn has_by_subtree_merge(&self, state: StateId) -> Result<bool> {
        let is_stranger = BranchState::load(self.store, state)?.family != self.target.family();
        Ok(is_stranger && !self.past.is_flat && has_subtree(self.target, state, self.root)?)
    }

    /// The path under which the mergeinfo lists the revision that made `state`. The source may have been renamed
    /// or branched since.
    fn listed_under(&self, state: StateId, revision: u64) -> Result<Option<&'a RepoPath>> {
        for (path, _) in self.change.new.iter().filter(|(_, ranges)| ranges.contains(revision)) {
            if self.source_state(path, revision)? == Some(state) {
                return Ok(Some(path));
            }
        }
        Ok(None)
    }

    /// Whether a step of the source changed anything that the merge would have to bring.
    fn matters(&self, previous: Option<StateId>, state: StateId) -> Result<bool> {
        let new = Branch::open(self.store, state)?;
        let Some(previous) = previous else {
            // A branch that was made from a subtree starts with nothing of its own.
            let is_made_from_subtree = !BranchState::load(self.store, state)?.picks.is_empty();
            return Ok(!is_made_from_subtree && !new.children(new.root())?.is_empty());
        };
        let old = Branch::open(self.store, previous)?;
        for change in old.diff(&new)? {
            if old.is_within(change.node, self.root)? || new.is_within(change.node, self.root)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
