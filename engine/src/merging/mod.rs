//! Asking for a merge in terms of paths and revisions, and what comes of it.

mod backports;
mod drivers;
mod eligible;
mod explain;
mod records;
mod replay;
mod selection;
mod text;
mod time_limit;
mod trees;

use std::collections::VecDeque;
use std::sync::Arc;

use foldhash::HashMap;
use serde::Serialize;
use stemma_merge::text::TextMerger;
use stemma_merge::{Change, Conflict, DiffDepth, Operation, Options, Policy, Resolution};
use stemma_model::{Branch, Entry, RepoPath, Tree};

use crate::{Edit, Error, Location, Result, Snapshot, ToLocation, ToPath};
pub use eligible::{Eligible, Holder, Holding, PickCheck, SourceChange};
pub use explain::{Explanation, HeldBy, HeldChange};
pub(crate) use records::{is_recorded_move, merge_options};
pub use replay::{
    DriverAt, MergePair, Replay, ReplayDifference, ReplayOutcome, ReplayRow, Replayed, RowOutcome,
    TestOutcome,
};
pub(crate) use replay::{Redone, Task};
use selection::Selection;
pub use stemma_merge::{
    Aspect, ChangeState, Claim, ContestedFile, DriverFailure, DriverOutcome, Evidence, FileMerger,
    FollowedEdit, MovedLine, NameFault, Note, OutlineRule,
};
pub use text::TextOptions;
pub(crate) use trees::list_tree;
pub use trees::{MergeTrees, TreeEntry};

/// Settling one conflict can cause another, and a policy that wavers could go round in circles. One that comes
/// up more often than this is reported.
const MAX_OFFERS: usize = 8;

/// Settles conflicts as a merge finds them. A closure is one.
pub trait ConflictPolicy: Send + Sync {
    /// How to settle `conflict`, or none to leave it.
    fn resolve(&self, conflict: &Conflict) -> Option<Resolution>;
}

impl<F: Fn(&Conflict) -> Option<Resolution> + Send + Sync> ConflictPolicy for F {
    fn resolve(&self, conflict: &Conflict) -> Option<Resolution> {
        self(conflict)
    }
}

/// What to merge, and how.
///
/// ```
/// # use stemma_engine::{Conflict, Merge, Policy, Repository, Resolution};
/// # let repo = Repository::in_memory()?;
/// # repo.edit("", |edit| edit.mkbranch("A"))?;
/// let source = repo.snapshot()?.locate("^/A")?;
/// let everything = Merge::of(source.clone()).policy(Policy::Strict);
/// let undo_r1 = Merge::of(source).change(1).reversed().on_conflict(|_: &Conflict| Some(Resolution::Theirs));
/// # Ok::<(), stemma_engine::Error>(())
/// ```
#[derive(Clone)]
pub struct Merge {
    pub(crate) source: Location,
    selection: Selection,
    reverse: bool,
    only_records: bool,
    /// The merges to make after this one.
    later: Vec<Merge>,
    pub(crate) base: Option<Location>,
    pub(crate) delete_source: bool,
    pub(crate) options: Options,
    resolver: Option<Arc<dyn ConflictPolicy>>,
    lists_trees: bool,
    explained: Option<RepoPath>,
}

impl Merge {
    /// A merge of all that `source` has and the target lacks. The source is a branch, or a subtree of one.
    pub fn of(source: Location) -> Self {
        let (selection, options) = (Selection::Everything, merge_options());
        Self {
            source,
            selection,
            reverse: false,
            only_records: false,
            later: Vec::new(),
            base: None,
            delete_source: false,
            options,
            resolver: None,
            lists_trees: false,
            explained: None,
        }
    }

    /// What it merges from.
    pub fn source(&self) -> &Location {
        &self.source
    }

    /// Cherry-picks only what this revision did to the source.
    pub fn change(self, revision: u64) -> Self {
        Self { selection: Selection::Change(revision), ..self }
    }

    /// Cherry-picks the difference from one revision to another. From a later to an earlier one, that is a
    /// reversal.
    pub fn range(self, from: u64, to: u64) -> Self {
        Self { selection: Selection::Range(from, to), ..self }
    }

    /// Undoes the chosen change or range.
    pub fn reversed(self) -> Self {
        Self { reverse: true, ..self }
    }

    /// Declines the chosen change or range, so that later merges leave it out. If the merge is also
    /// [`reversed`](Self::reversed), the target wants a change again that it has declined or taken back.
    pub fn record_only(self) -> Self {
        Self { only_records: true, ..self }
    }

    /// Goes on with the `next` merge into the same target, unless there is a conflict before it.
    pub fn then(mut self, mut next: Self) -> Self {
        let rest = std::mem::take(&mut next.later);
        self.later.extend([next].into_iter().chain(rest));
        self
    }

    /// Uses this base, and not the one that ancestry gives.
    pub fn base(self, base: Location) -> Self {
        Self { base: Some(base), ..self }
    }

    /// Removes the source branch in the same revision.
    pub fn delete_source(self) -> Self {
        Self { delete_source: true, ..self }
    }

    /// Sets how much is accepted without asking.
    pub fn policy(mut self, policy: Policy) -> Self {
        self.options.policy = policy;
        self
    }

    /// Merges the text of files with `merger`, and not line by line.
    pub fn text_merger(mut self, merger: impl TextMerger + 'static) -> Self {
        self.options.text = Arc::new(merger);
        self
    }

    /// Gives `merger` the last word on each text that both sides changed.
    pub fn file_merger(mut self, merger: impl FileMerger + 'static) -> Self {
        self.options.file_merger = Some(Arc::new(merger));
        self
    }

    /// Sets what else is tried on texts that conflict.
    pub fn text_options(mut self, options: TextOptions) -> Self {
        self.options.refinements = options.0;
        self
    }

    /// Offers each conflict to `policy`, and reports only those that it leaves.
    pub fn on_conflict(self, policy: impl ConflictPolicy + 'static) -> Self {
        Self { resolver: Some(Arc::new(policy)), ..self }
    }

    /// Has the report list the base, source, target and result. Unlike the merge, that reads all of each.
    pub fn with_trees(self) -> Self {
        Self { lists_trees: true, ..self }
    }

    /// Has the report account for one element: which changes to it each side holds, by which route, and what its base
    /// is. `path` is below the target or, if that has nothing there, below the source.
    ///
    /// ```
    /// # use stemma_engine::{HeldBy, Merge, Repository};
    /// let repo = Repository::in_memory()?;
    /// repo.edit("Start", |edit| edit.mkbranch("A").and_then(|()| edit.branch("A", "B")))?;
    /// repo.edit("Add", |edit| edit.put("A/file", "text".as_bytes()))?;
    /// repo.edit("Pick", |edit| edit.merge(&Merge::of(edit.locate("A")?).change(2), "B").map(drop))?;
    ///
    /// let view = repo.snapshot()?;
    /// let report = view.try_merge(&Merge::of(view.locate("A")?).explaining("file".parse()?), "B")?;
    /// let added = &report.explanation.unwrap().changes[0];
    /// assert_eq!((added.ours, added.theirs), (Some(HeldBy::Pick(Some(3))), Some(HeldBy::Descent)));
    /// # Ok::<(), stemma_engine::Error>(())
    /// ```
    pub fn explaining(self, path: RepoPath) -> Self {
        Self { explained: Some(path), ..self }
    }

    /// Merges into `target` in `tree`, conflicts or not. The source is looked up in `view`.
    pub(crate) fn apply(&self, view: &Snapshot, tree: &mut Tree, target: &RepoPath) -> Result<MergeReport> {
        self.in_turn(|merge| {
            let entry = tree.find(target)?;
            let operation = merge.operation(view, (&*tree.branch(&entry.site.branch)?, &entry, target))?;
            Self { options: view.with_own_records(&merge.options), later: Vec::new(), ..merge.clone() }
                .apply_operation(tree, &entry, operation)
        })
    }

    /// Whether it is just one merge, and does more than record.
    pub(crate) fn is_single(&self) -> bool {
        self.later.is_empty() && !self.only_records
    }

    /// Has `apply` make this merge and the later ones, up to the first that conflicts, and joins their reports.
    pub(crate) fn in_turn(&self, mut apply: impl FnMut(&Self) -> Result<MergeReport>) -> Result<MergeReport> {
        let mut report = apply(self)?;
        for merge in &self.later {
            if report.conflicts.is_empty() {
                report.append(apply(merge)?);
            } else {
                report.not_tried += 1;
            }
        }
        Ok(report)
    }

    /// Runs `operation` on `entry` in `tree`, with this merge's options.
    pub(crate) fn apply_operation(
        &self,
        tree: &mut Tree,
        entry: &Entry,
        operation: Operation,
    ) -> Result<MergeReport> {
        let (store, branch) = (tree.store().clone(), &entry.site.branch);
        let before = tree.state_of(branch)?;
        let records_reversals = self.options.records_reversals || self.selection != Selection::Everything;
        let options = Options { records_reversals, ..self.options.clone() };
        let outcome = stemma_merge::merge(&store, before, operation, Some(entry.site.node), &options)?;
        let explain = |path| explain::explain(&store, (before, &entry.site), operation, path, &self.options);
        let explanation = self.explained.as_ref().map(explain).transpose()?;
        let mut merged = Tree::open(&store, outcome.state)?;
        let (mut waiting, mut conflicts) = (VecDeque::from(outcome.conflicts), Vec::new());
        let mut offers: HashMap<_, usize> = HashMap::default();
        while let Some(mut conflict) = waiting.pop_front() {
            conflict.try_syntax(&store);
            let offers =
                offers.entry((conflict.site(), conflict.kind, conflict.property.clone())).or_default();
            *offers += 1;
            match self
                .resolver
                .as_ref()
                .filter(|_| *offers <= MAX_OFFERS)
                .and_then(|policy| policy.resolve(&conflict))
            {
                Some(how) => {
                    waiting.extend(stemma_merge::resolve(&mut merged, &conflict, &how, &self.options)?)
                }
                None => conflicts.push(conflict),
            }
        }
        let after = merged.save()?;
        tree.set_state(branch, after)?;
        let [old, new] = [before, after].map(|state| Branch::open(&store, state));
        let changes = stemma_merge::diff(&old?, &new?, DiffDepth::BranchesAsOne)?;
        let list = |[base, source]: [Branch; 2]| {
            MergeTrees::list([base, source, Branch::open(&store, before)?], &merged, entry.site.node)
        };
        let trees = outcome.compared.filter(|_| self.lists_trees).map(list).transpose()?;
        let branch = branch.point().map(|point| tree.path_of(&point)).transpose()?.unwrap_or_default();
        Ok(MergeReport {
            branch,
            changes,
            conflicts,
            followed: outcome.followed,
            already_merged: before == after,
            trees,
            notes: outcome.notes,
            explanation,
            not_tried: 0,
        })
    }

    /// The source's root, if it is a branch that can be deleted after a merge into `target`.
    pub(crate) fn deletable_source(&self, tree: &Tree, target: &RepoPath) -> Result<Entry> {
        let source = tree.find(&self.source.path)?;
        if !source.is_root || self.selection != Selection::Everything || self.source.revision.is_some() {
            return Err(Error::InvalidMerge("only a branch that is merged whole can be deleted"));
        }
        if target.starts_with(&self.source.path) {
            return Err(Error::InvalidMerge("deleting the source would delete the target"));
        }
        Ok(source)
    }
}

/// What a merge did, or would do. Paths start at the root of the target's branch.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct MergeReport {
    /// The path of the target's branch.
    pub branch: RepoPath,
    /// How the target changes.
    pub changes: Vec<Change>,
    /// What could not be decided.
    pub conflicts: Vec<Conflict>,
    /// The edits that followed moved text to its new place.
    pub followed: Vec<FollowedEdit>,
    /// Whether there was nothing to change or to record.
    pub already_merged: bool,
    /// The trees, if [`Merge::with_trees`] asked for them and there was anything to compare.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trees: Option<MergeTrees>,
    /// What else its user should know.
    pub notes: Vec<Note>,
    /// The account of one element, if [`Merge::explaining`] asked for it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub explanation: Option<Explanation>,
    /// How many of the merges that [`Merge::then`] added were not made, since an earlier one conflicts.
    #[serde(skip)]
    pub not_tried: usize,
}

impl MergeReport {
    /// Takes in the report of the next merge into the same target.
    pub(crate) fn append(&mut self, next: Self) {
        self.changes.extend(next.changes);
        self.followed.extend(next.followed);
        self.notes.extend(next.notes);
        (self.conflicts, self.already_merged) = (next.conflicts, self.already_merged && next.already_merged);
    }
}

impl Snapshot {
    /// What a merge into `target` would do. Nothing is written.
    pub fn try_merge(&self, merge: &Merge, target: impl ToPath) -> Result<MergeReport> {
        self.try_merge_at(merge, target.to_repo_path()?)
    }

    /// Like [`Snapshot::try_merge`], for a target that may be in a past revision.
    pub fn try_merge_at(&self, merge: &Merge, target: impl ToLocation) -> Result<MergeReport> {
        let target = target.to_location(self)?;
        merge.apply(self, &mut self.tree_at(target.revision)?.into_owned(), &target.path)
    }
}

impl Edit {
    /// Merges into `target`. If the report has conflicts, the edit is left as it was.
    pub fn merge(&mut self, merge: &Merge, target: impl ToPath) -> Result<MergeReport> {
        let target = target.to_repo_path()?;
        if merge.source.revision.is_none()
            && let Some(source) = self.view.tree.lookup(&merge.source.path)?
        {
            // Ancestry refers to published states, and the source may have been edited just now.
            self.view.tree.publish_branch(&source.site.branch)?;
        }
        self.atomically(|view, tree| {
            let report = merge.apply(view, tree, &target)?;
            if !report.conflicts.is_empty() {
                tree.clone_from(&view.tree);
            } else if merge.delete_source {
                tree.remove_entry(&merge.deletable_source(tree, &target)?)?;
            }
            Ok(report)
        })
    }
}
